"""How often `fit` and `significance` say yes."""

import numpy as np
import xarray as xr

import mfcca_xr as mx
from mfcca_xr.synthetic import arfima, msm

SHIFTS = [10, 20, 40, 80, 160]


def independent_models(size):
    """Each makes a series from a seed."""

    def white(seed):
        return arfima(0.5, seed=seed, **size)

    def heavy_tailed(seed):
        draws = np.random.default_rng(seed).standard_t(3, (size["realizations"], size["n"]))
        return xr.DataArray(draws, dims=("realization", "time")).chunk(realization=10)

    return {
        "white": white,
        "heavy-tailed (Student, 3)": heavy_tailed,
        "volatility-clustered": lambda seed: msm(1.4, sign="gaussian", seed=seed, **size),
        "ARFIMA, H = 0.9": lambda seed: arfima(0.9, seed=seed, **size),
        "random walks": lambda seed: white(seed).cumsum("time"),
        "MSM 1.2": lambda seed: msm(1.2, output="variance", seed=seed, **size),
    }


def verdicts(size, seed):
    """For each case, the share of pairs that pass, by what is asked of them."""

    def fitted(x, y, **options):
        return mx.fit(mx.mfcca(x, y, **options)).compute()

    models = independent_models(size)
    for name, model in models.items():
        scaling = fitted(model(seed), model(seed + 1)).is_scaling
        yield f"independent: {name}", "scale at q = 2", scaling.sel(q=2).mean()
        yield f"independent: {name}", "scale at any q", scaling.any("q").mean()

    x, noise = models["white"](seed), models["white"](seed + 1)
    for r in (0.35, -0.5):
        at_two = fitted(x, r * x + np.sqrt(1 - r * r) * noise).sel(q=2)
        right = at_two.is_scaling & (at_two.sign == np.sign(r))
        yield f"white, correlation {r}", "scale at q = 2, right sign", right.mean()

    shared = {f"ARFIMA 0.5 with {H}": (x, arfima(H, seed=seed, **size)) for H in (0.6, 0.7, 0.9)}
    for output in ("variance", "volatility"):
        pair = [msm(m0, output=output, seed=seed, **size) for m0 in (1.2, 1.35)]
        shared[f"MSM 1.2 with 1.35, {output}"] = pair
    for name, pair in shared.items():
        yield name, "scale at every q", fitted(*pair).is_scaling.all("q").mean()

    modulus = fitted(models["MSM 1.2"](seed), models["MSM 1.2"](seed + 1), method="modulus")
    yield "independent: MSM 1.2, modulus", "scale at q = 2", modulus.is_scaling.sel(q=2).mean()


def report(seed, pairs):
    short = {"n": 5000, "realizations": pairs}
    long = {"n": 131_072, "realizations": max(pairs // 5, 1)}

    print(
        "\n| pairs | share that |",
        *(f"N = {c['n']:,} ({c['realizations']}) |" for c in (short, long)),
    )
    print("| --- | --- | --- | --- |")
    rows = zip(verdicts(short, seed), verdicts(long, seed), strict=True)
    for (case, asked, first), (_, _, second) in rows:
        print(f"| {case} | {asked} | {float(first):.1%} | {float(second):.1%} |")

    x = msm(1.2, output="variance", seed=seed, **long)
    s_min = mx.fit(mx.mfcca(x, x, lag=SHIFTS)).s_min.compute().squeeze("pair")
    print(f"\nMSM against itself, shifted by {SHIFTS}")
    print("  median s_min:", s_min.median("realization").values)
    print("  share with a range:", s_min.notnull().mean("realization").values)

    x, y = (arfima(0.9, seed=seed + k, **short) for k in (0, 1))
    print("\nIndependent ARFIMA pairs, H = 0.9, N = 5000: share with p <= 0.05")
    for kind in ("shift", "shuffle"):
        tested = mx.significance(x, y, kind=kind, seed=seed, q=[-2, 2, 4], s=[16, 64, 256, 1000])
        rejected = (tested.p_value <= 0.05).mean("realization").compute()
        print(
            f"  {kind}: {float(rejected.mean()):.1%} over all (q, s), "
            f"from {float(rejected.min()):.1%} to {float(rejected.max()):.1%} in a cell"
        )
