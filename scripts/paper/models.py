"""Figs. 1 to 11: ARFIMA and MSM.

The paper gives neither k nor its ranges. We use k = 10, sigma squared, and one range per model.
"""

from functools import partial

import numpy as np
import xarray as xr

import mfcca_xr as mx
from mfcca_xr import plot

from .sheet import listed, spread_over_q

SEED = 1
ARFIMA_RANGE, MSM_RANGE = (20, 20_000), (30, 3000)
DELTAS = np.arange(1, 15) / 20
PAIRED = [1.35, 1.6]
METHODS = ("signed", "modulus", "modulus-pointwise")


def draw_all(sheet, quick):
    size = {"n": 2**14, "realizations": 2} if quick else {}
    msm = partial(mx.synthetic.msm, output="variance", seed=SEED, **size)
    arfima(sheet, partial(mx.synthetic.arfima, seed=SEED, **size))
    sweep = analysed(msm(1.2), msm(1.2 + DELTAS), MSM_RANGE)
    two_pairs(sheet, sweep, msm)
    by_delta = sweep.rename(m0="delta_m").assign_coords(delta_m=DELTAS)
    against_delta(sheet, by_delta)
    prefactors(sheet, by_delta)
    shifted(sheet, msm)
    independent(sheet, msm)
    signed(sheet, msm)


def analysed(x, y, s_range, **options):
    result = mx.mfcca(x, y, **options)
    merged = xr.merge([result, mx.fit(result, s_range=s_range)])
    return merged.isel(pair=0, lag=0, drop=True).compute()


def family_and_exponents(axes, result, dim):
    for (left, right), value in zip(axes, result[dim].values, strict=True):
        plot.fluctuations(result.sel({dim: value, "realization": 0}), ax=left)
        plot.exponents(result.sel({dim: value}), ax=right)


def arfima(sheet, generate):
    result = analysed(generate(0.5), generate([0.6, 0.7, 0.9]), ARFIMA_RANGE)
    with sheet.figure(1, 3, 2) as axes:
        family_and_exponents(axes, result, "H")
    mean = result[["lambda_q", "h_xy"]].mean("realization")
    what = "ARFIMA, H = 0.5 with 0.6, 0.7, 0.9: range of lambda_q"
    sheet.claim(1, what, "0.005, 0.007, 0.011", listed(spread_over_q(mean.lambda_q)))
    gap = (mean.lambda_q - mean.h_xy).sel(q=2)
    sheet.claim(1, "lambda_2 - h_xy(2)", "grows in size", listed(gap, 4))


def two_pairs(sheet, sweep, msm):
    result = sweep.sel(m0=PAIRED)
    gap = (result.h_xy - result.lambda_q).rename("h_xy - lambda_q")
    with sheet.figure(2, 2, 3) as axes:
        family_and_exponents(axes[:, :2], result, "m0")
        for ax, m0 in zip(axes[:, 2], PAIRED, strict=True):
            plot.against(gap.sel(m0=m0), "q", ax=ax)

    sigma = analysed(*(msm(m0, output="volatility") for m0 in (1.2, PAIRED)), MSM_RANGE)
    stated = [("0.81, 1.25", "0.02 at q = 2.2"), ("0.75, 1.7", "0.07 at q = -2")]
    for m0, (ends, widest) in zip(PAIRED, stated, strict=True):
        ours = [r.lambda_q.sel(m0=m0, q=[4, -4]).mean("realization") for r in (result, sigma)]
        text = f"sigma²: {listed(ours[0], 2)}; sigma: {listed(ours[1], 2)}"
        sheet.claim(2, f"MSM 1.2 with {m0}: lambda_4, lambda_-4", ends, text)
        size = abs(gap.sel(m0=m0).mean("realization"))
        text = f"{float(size.max()):.3f} at q = {float(size.idxmax('q')):g}"
        sheet.claim(2, "its largest gap to h_xy", widest, text)


def against_delta(sheet, sweep):
    at_two, some = sweep.sel(q=2), [0.15, 0.4, 0.7]
    gap = (at_two.lambda_q - at_two.h_xy).rename("lambda_q - h_xy")
    with sheet.figure(3, 1, 2) as [(left, right)]:
        plot.against(gap, "delta_m", ax=left)
        plot.against(at_two.lambda_q, "delta_m", label="λ", ax=right)
        plot.against(at_two.h_xy, "delta_m", label="h_xy", ax=right).set_ylabel("exponent")
    ours = listed(gap.sel(delta_m=some).mean("realization"))
    sheet.claim(3, "lambda_2 - h_xy(2) at Δm12 = 0.15, 0.4, 0.7", "rises", ours)
    changes = (sweep["sign"] == 0).sel(delta_m=[0.5, 0.6, 0.7])
    counts = [
        listed(changes.sel(q=q).any("q").sum("realization"), 0)
        for q in (slice(-4, 0), slice(0.1, 4))
    ]
    what = f"runs of {sweep.sizes['realization']} with a sign change at Δm12 = 0.5, 0.6, 0.7"
    sheet.claim(3, what, "beyond 0.6", f"q <= 0: {counts[0]}; q > 0: {counts[1]}")

    bound = np.sqrt(at_two.Fxx * at_two.Fyy)
    with sheet.figure(4, 2, 2) as axes:
        for ax, delta in zip(axes.flat, [0.1, 0.3, 0.5, 0.7], strict=True):
            one = {"delta_m": delta, "realization": 0}
            plot.against(at_two.Fxy.sel(one), "s", label="Fxy", ax=ax)
            plot.against(bound.sel(one), "s", label="√(Fxx Fyy)", ax=ax)
            ax.set(yscale="log", ylabel="$F(2, s)$")
    ours = f"{float((at_two.Fxy / bound).max()):.4f}"
    sheet.claim(4, "greatest Fxy / sqrt(Fxx Fyy) at q = 2", "at most 1", ours)

    with sheet.figure(7, 1, 2) as [axes]:
        for ax, reach in zip(axes, (2, 4), strict=True):
            inside = sweep.sel(q=slice(-reach, reach))
            complete = inside.lambda_q.notnull().all("q")
            widths = [spread_over_q(inside[name]).where(complete) for name in ("lambda_q", "h_xy")]
            for width, label in zip(widths, ("Δλ", "Δh_xy"), strict=True):
                plot.against(width, "delta_m", label=label, ax=ax)
            ax.set(title=f"$|q| \\leq {reach}$", ylabel="range of the exponent")
            ours = listed(
                (widths[1] - widths[0]).sel(delta_m=[0.15, 0.4, 0.55]).mean("realization")
            )
            what = f"Δh_xy - Δlambda for q within ±{reach}, at Δm12 = 0.15, 0.4, 0.55"
            sheet.claim(7, what, "grows" if reach == 2 else "near 0", ours)


def prefactors(sheet, sweep):
    with sheet.figure(5) as [[ax]]:
        plot.against(sweep.ln_Ar.sel(q=2), "delta_m", ax=ax)
    mean = sweep.ln_Ar.mean("realization")
    ours = listed(mean.sel(q=2, delta_m=[0.15, 0.4, 0.7]))
    sheet.claim(5, "ln A_r at q = 2, Δm12 = 0.15, 0.4, 0.7", "positive, rises", ours)
    with sheet.figure(6) as [[ax]]:
        plot.against(mean.sel(delta_m=[0.1, 0.2, 0.3, 0.4, 0.5]), "q", hue="delta_m", ax=ax)
    ours = listed(mean.sel(delta_m=0.4, q=[-2, 2]))
    sheet.claim(6, "ln A_r at q = -2, 2 for Δm12 = 0.4", "negative and larger, positive", ours)


def shifted(sheet, msm):
    x, shifts = msm(1.2), [0, 10, 20, 40, 80, 160]
    s = np.unique(np.rint(np.geomspace(16, x.sizes["time"] // 5, 60)))
    with sheet.figure(8) as [[ax]]:
        for method, stated in zip(
            METHODS, ("rises, nearly linearly", "level", "level"), strict=True
        ):
            s_min = mx.fit(mx.mfcca(x, x, lag=shifts, q=2, s=s, method=method)).s_min.compute()
            plot.against(s_min, "lag", label=method, ax=ax).set(title="", xlabel="shift")
            ours = listed(s_min.median("realization").squeeze(), 0)
            sheet.claim(8, f"median s_min at shifts {listed(shifts, 0)}: {method}", stated, ours)


def independent(sheet, msm):
    x, y = msm(1.2), msm(1.2, seed=SEED + 1)
    results = {method: analysed(x, y, None, method=method) for method in METHODS}
    every_scale = mx.mfcca(x[0], y[0], q=2, s=range(10, 2000, 5))
    with sheet.figure(9, 1, 3) as [(left, *others)]:
        plot.against(mx.moment(every_scale).isel(pair=0, drop=True), "s", ax=left)
        left.set(xscale="linear", ylabel="$F_{xy}^2(s)$", title="signed")
        left.axhline(0, color="0.6", linewidth=0.8)
        for ax, method in zip(others, METHODS[1:], strict=True):
            plot.fluctuations(results[method].sel(realization=0), ax=ax).set_title(method)
    for (method, result), stated in zip(results.items(), ("none", "all", "all"), strict=True):
        ours = listed([result.is_scaling.sel(q=2).sum(), result.is_scaling.all("q").sum()], 0)
        what = f"of {x.sizes['realization']} independent pairs, those that scale at q = 2, at all q"
        sheet.claim(9, f"{what}: {method}", stated, ours)


def signed(sheet, msm):
    values = [1.2, *PAIRED]
    with sheet.figure(10, 1, 3) as [axes]:
        for sign in (None, "gaussian", "random"):
            h = mx.fit(mx.mfdfa(msm(values, sign=sign)), s_range=MSM_RANGE).h.compute()
            for ax, m0 in zip(axes, values, strict=True):
                plot.against(h.sel(m0=m0), "q", label=sign or "unsigned", ax=ax)
            if sign:
                ours = listed(h.sel(q=2).mean("realization"))
                sheet.claim(10, f"h(2) for m0 = 1.2, 1.35, 1.6: {sign} sign", "0.5", ours)

    with sheet.figure(11, 2, 2) as axes:
        for column, sign in zip(axes.T, ("gaussian", "random"), strict=True):
            result = analysed(msm(1.2, sign=sign), msm(PAIRED, sign=sign), MSM_RANGE)
            for ax, m0 in zip(column, PAIRED, strict=True):
                plot.exponents(result.sel(m0=m0).assign_coords(signs=sign), ax=ax)
            gap = abs((result.lambda_q - result.h_xy).mean("realization")).max("q")
            what = f"largest gap to h_xy for 1.35, 1.6: {sign} sign"
            sheet.claim(11, what, "as unsigned, somewhat larger", listed(gap))
    apart = analysed(
        msm(1.2, sign="gaussian"), msm(1.35, sign="gaussian", sign_seed=SEED + 1), None
    )
    scaling = apart.is_scaling.sel(q=2)
    ours = f"{int(scaling.sum())} of {scaling.size}"
    sheet.claim(11, "pairs that scale with independent signs", "none", ours)
