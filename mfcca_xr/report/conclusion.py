"""The conclusion on one pair or one series. No sentence claims what no interval or test shows."""

import numpy as np
import xarray as xr

from ..analysis.contents import anchor_q, has_functions
from ..analysis.derived import rho
from ..kernel.reasons import Reason
from .words import LEVEL, decimal, excludes_zero, stated, with_error

_SHORT_RANGE = 200  # below this ratio of scales, the test misses most multifractals
_FEWEST_VALID = 19  # fewer surrogates cannot give p <= 0.05
_KEPT = {
    "iaaft": "the values and their linear memory",
    "phase": "the linear memory",
    "shuffle": "the values",
}
_WHY_NO_LAW = {
    Reason.SIGN_CHANGES: "the covariance changes its sign from scale to scale",
    Reason.NOT_SIGNIFICANT: "the signs of the boxes could be chance",
    Reason.NOT_A_STRAIGHT_LINE: "the fluctuation function is not straight on log axes",
    Reason.TOO_FEW_SCALES: "there are too few scales, as a law needs six that span a decade",
    Reason.NO_DATA: "every box is flat or has a missing value",
    Reason.LOOKS_LIKE_A_CYCLE: (
        "the straight part is so flat or so steep that it looks like the mark of a cycle, which "
        "deseasonalize (--deseasonalize) can remove"
    ),
}


def on_pair(pair: xr.Dataset, pairs: int = 1) -> list[str]:
    """On a computed pair, on (lag, q, s), that is one of so many whose leads are looked at."""
    one = pair.sel(lag=main_lag(pair))
    return [*_relation(one), *_law(one, "lambda_q"), *_bend(one), *_width(one), *_lead(pair, pairs)]


def on_series(series: xr.Dataset) -> list[str]:
    """On one computed series, on (q, s)."""
    return [*_law(series, "h"), *_bend(series), *_width(series)]


def main_lag(pair: xr.Dataset) -> int:
    """The lag to describe: 0 if it is there and scales, and otherwise that of the strongest rho."""
    lags = pair.lag.values[np.argsort(abs(pair.lag.values), kind="stable")]
    one = pair.sel(q=anchor_q(pair), lag=lags)
    if not has_functions(pair) or (lags[0] == 0 and one.is_scaling[0]):
        return int(lags[np.argmax(one.is_scaling.values)])
    sizes = abs(rho(one).sel(s=one.s.min()).fillna(0).values)
    if "rho_error" in one.data_vars:  # or the strongest of many lags would pass for a relation
        sizes *= excludes_zero(sizes, one.rho_error.sel(s=one.s.min()), tests=len(lags))
    return int(lags[np.argmax(sizes)])


def _relation(one: xr.Dataset) -> list[str]:
    if not has_functions(one):
        return []
    q, lag = anchor_q(one), int(one.lag)
    one = one.assign(rho=rho(one)).sel(q=q).sortby("s").dropna("s", subset=["rho"])
    who = f"{one.series_x.item()} and {one.series_y.item()}" + (f", at lag {lag}," if lag else "")
    if not one.sizes["s"]:
        return [f"{who} have no box in common in which both vary."]
    ends = (one.isel(s=k) for k in sorted({0, one.sizes["s"] - 1}))
    values = " and ".join(f"{stated(end, 'rho')} at s = {int(end.s)}" for end in ends)
    size = f"The correlation rho at q = {q:g} is {values}"
    if one.attrs.get("method", "signed") != "signed":
        return [f"{size}. Under this method it is positive for unrelated series too."]
    if "rho_error" not in one.data_vars:
        return [f"{size}, for {who.rstrip(',')}."]
    is_clear = excludes_zero(one.rho, one.rho_error)
    # The least scale has the most boxes. The others are many tests, and must show more.
    is_strong = excludes_zero(one.rho, one.rho_error, level=0.99, tests=one.sizes["s"])
    if not (is_clear[0] or is_strong.any()):
        return [f"{who} show no clear relation. {size}."]
    first = last = 0 if is_clear[0] else int(is_strong.argmax())
    is_alike = is_clear & (np.sign(one.rho.values) == np.sign(one.rho.values[first]))
    while first > 0 and is_alike[first - 1]:
        first -= 1
    while last + 1 < len(is_alike) and is_alike[last + 1]:
        last += 1
    way = "together" if one.rho[first] > 0 else "against each other"
    low, high = one.s.values[[first, last]]
    scales = f"on scales from {low} to {high}" if low < high else f"at the scale of {low}"
    return [f"{who} move {way} {scales} samples. {size}."]


def _law(one: xr.Dataset, name: str) -> list[str]:
    q = anchor_q(one)
    at_anchor = one.sel(q=q)
    symbol = f"lambda_{q:g}" if name == "lambda_q" else f"h({q:g})"
    if not at_anchor.is_scaling:
        why = _WHY_NO_LAW[Reason(int(at_anchor.reason))]
        return [f"No power law is shown, so there is no exponent to quote: {why}."]
    orders = one.q.values[one.is_scaling.values]
    which = f"q from {orders.min():g} to {orders.max():g}" if len(orders) > 1 else f"q = {q:g}"
    sentence = (
        f"{_subject(one, name)} follow a power law on "
        f"scales from {int(one.s_min)} to {int(one.s_max)} for {which}, with the exponent "
        f"{symbol} = {stated(at_anchor, name)}."
    )
    value, error = float(at_anchor[name]), at_anchor.data_vars.get(f"{name}_error")
    # At a lag, the relation takes time to build up, which steepens the line without any memory.
    if error is None or np.isnan(error) or q != 2 or one.coords.get("lag", 0):
        return [sentence]
    moves = "the moves that they share" if name == "lambda_q" else "its moves"
    if not excludes_zero(value - 0.5, error):
        meaning = "That does not differ clearly from 0.5, the value for series without memory."
    elif value > 1:
        meaning = "A value above 1 means that the series wander, as prices do and returns do not."
    elif value > 0.5:
        meaning = f"That is above 0.5, so {moves} tend to persist."
    else:
        meaning = f"That is below 0.5, so {moves} tend to be reversed."
    return [f"{sentence} {meaning}"]


def _subject(one: xr.Dataset, name: str) -> str:
    if name == "lambda_q":
        return "Their joint fluctuations"
    return "The fluctuations" + (f" of {one.series.item()}" if "series" in one.coords else "")


def _bend(one: xr.Dataset) -> list[str]:
    if not {"s_cross", "slope_below", "slope_above", "bend_error"} <= set(one):
        return []
    one = one.sel(q=anchor_q(one))
    is_noise = Reason(int(one.reason)) in (Reason.SIGN_CHANGES, Reason.NOT_SIGNIFICANT)
    if is_noise or not excludes_zero(one.slope_above - one.slope_below, one.bend_error):
        return []
    return [
        f"There is a crossover, a bend in the line, near s = {float(one.s_cross):.0f}: the slope "
        f"is {stated(one, 'slope_below')} below it and {stated(one, 'slope_above')} above it. Fit "
        "each regime by itself, with s_range (--fit-range)."
    ]


def _width(one: xr.Dataset) -> list[str]:
    if not {"width", "width_p_value", "width_n_valid", "width_s_min", "width_s_max"} <= set(one):
        return []
    test = one.width_p_value
    if np.isnan(one.width_s_min):
        return []
    if not one.is_scaling.sel(q=anchor_q(one)):
        return ["Without a power law, nothing can be called multifractal."]
    if np.isnan(test) or one.width_n_valid < _FEWEST_VALID:
        return [
            "Whether the scaling is multifractal cannot be told: too few surrogates have a slope."
        ]
    (least, greatest), kept = test.attrs["width_q"], _KEPT[test.attrs["kind"]]
    evidence = (
        f"the exponent falls by {decimal(one.width)} from q = {least:g} to q = {greatest:g}, where "
        f"{int(one.width_n_valid)} surrogates (random series that keep only {kept}) "
        f"give {decimal(one.width_low)} to {decimal(one.width_high)}, so "
        f"p = {float(test):.2g}"
    )
    if test <= round(1 - LEVEL, 10):
        meaning = "which means that large and small moves have different exponents"
        return [f"The scaling is multifractal, {meaning}: {evidence}."]
    is_short = one.width_s_max / one.width_s_min < _SHORT_RANGE
    caveat = " On so short a range of scales the test misses much, so that says little."
    return [f"The scaling is not shown to be multifractal: {evidence}.{caveat * bool(is_short)}"]


def _lead(pair: xr.Dataset, pairs: int) -> list[str]:
    if not pair.lag.values.any():
        return []
    if not {"lead", "lead_error"} <= set(pair):
        return [
            "Whether one series is ahead of the other has not been tested. To do so, use analyze "
            "with --errors, or take the interval of rho at a lag less rho at the opposite lag."
        ]
    distances = np.unique(abs(pair.lag.values[pair.lag.values != 0]))
    is_shown = excludes_zero(pair.lead, pair.lead_error, tests=len(distances) * pairs)
    if not is_shown.any():
        return ["Neither series is shown to be ahead of the other at these lags."]
    names, sentences = (pair.series_x.item(), pair.series_y.item()), []
    ahead = pair.lead.values * np.sign(pair.lag.values) * is_shown
    for sign, (first, second) in ((1, names), (-1, names[::-1])):
        if np.nanmax(sign * ahead) > 0:
            one = pair.isel(lag=int(np.nanargmax(sign * ahead)))
            k = abs(int(one.lag))
            sentences.append(
                f"{first} leads {second} by {k} sample{'s' * (k > 1)}: their plain correlation is "
                f"stronger by {with_error(abs(one.lead), one.lead_error)} with {first} first than "
                f"with {second} first."
            )
    return sentences
