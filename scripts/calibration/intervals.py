"""How often 95% intervals hold the truth.

The truth is what the same formula gives for the mean moments of all the pairs, which is the value
for a series of unlimited length on the same scales.
"""

import numpy as np

import mfcca_xr as mx

from .common import gaussian_pair, heading, msm_pair, row


def pooled(result):
    """The result that the mean moments over all realizations give."""
    whole = result.sel(left_out=0, drop=True)
    F = whole[["Fxy", "Fxx", "Fyy"]]
    moments = (np.sign(F) * abs(F) ** whole.q).mean("realization")
    roots = np.sign(moments) * abs(moments) ** (1 / whole.q)
    return whole.isel(realization=0, drop=True).assign(roots)


def quantities(result):
    rho, every_scale = mx.rho(result), (result.s[0], result.s[-1])
    at_zero = result.sel(lag=0)
    slopes = {w: mx.fit(at_zero, s_range=every_scale, weights=w).slope for w in ("boxes", "equal")}
    return {
        "rho": rho.sel(lag=0),
        "rho at the least scale": rho.sel(lag=0).isel(s=0),
        "rho at the greatest scale": rho.sel(lag=0).isel(s=-1),
        "rho at lag 1 less rho at lag -1": rho.sel(lag=1) - rho.sel(lag=-1),
        "slope, box weights": slopes["boxes"],
        "slope, equal weights": slopes["equal"],
    }


def coverage(pair, boxes):
    result = mx.mfcca(*pair, q=[2, 4], lag=[-1, 0, 1], boxes=boxes, jackknife=8)
    truth, shares = quantities(pooled(result)), {}
    for name, values in quantities(result).items():
        found = mx.interval(values)
        holds = (found.low <= truth[name]) & (truth[name] <= found.high)  # NaN is a miss
        shares[name] = holds.mean([dim for dim in holds.dims if dim != "q"])
    return shares


def report(seed, pairs):
    for boxes, n, count in [
        ("forward", 5000, pairs),
        ("forward", 32_768, max(pairs // 2, 2)),
        ("sliding", 5000, max(pairs // 2, 2)),
    ]:
        size = {"n": n, "realizations": count}
        models = {
            "white": gaussian_pair(0.5, seed, **size),
            "H = 0.8": gaussian_pair(0.8, seed + 2, **size),
            "MSM 1.4": msm_pair(seed + 4, **size),
        }
        found = {name: coverage(pair, boxes) for name, pair in models.items()}
        cases = [(name, q) for q in (2, 4) for name in models]
        title = f"Coverage of 95% intervals: {boxes} boxes, N = {n:,}, {count} pairs"
        heading(title, "quantity", *(f"{name}, q = {q}" for name, q in cases))
        for quantity in found["white"]:
            row(quantity, *(found[name][quantity].sel(q=q) for name, q in cases))
