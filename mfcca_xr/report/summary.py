"""A result in a few sentences and small tables, for the terminal and for the report alike."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.contents import (
    anchor_q,
    has_functions,
    has_verdict,
    swept_dims,
    with_fit,
    with_selected_dims,
)
from ..analysis.derived import rho
from ..analysis.fitting import box_copies
from ..kernel.reasons import Reason

FITTED_NOW = "No fit is stored, so this one was made now, with automatic ranges."

_SHOWN_Q = (-4, -2, -1, 0, 1, 2, 3, 4)
_STRONGEST = 10
_MOST_ROWS = 60
_VERDICTS = {"lambda_q", "h_xy", "ln_Ar", "is_scaling", "reason", "sign", "s_min", "s_max"}


@dataclass(frozen=True)
class Section:
    """Sentences, and perhaps a table of ready text below them."""

    lines: list[str]
    table: pd.DataFrame | None = None


def kind_of(result: xr.Dataset) -> str:
    """Whether a result with its fit is a "pair", a "panel" or a "sweep", or something "other"."""
    is_whole = {*_VERDICTS, "series_x", "series_y"} <= set(result.variables) and has_verdict(result)
    if not (is_whole and {"pair", "lag", "q"} <= set(result.indexes)):
        return "other"
    if swept_dims(result):
        return "sweep"
    return "pair" if result.sizes["pair"] == 1 else "panel"


def extent(result: xr.Dataset) -> str:
    """How much a result holds, such as "3 pairs"."""
    pairs = math.prod(size for dim, size in result.sizes.items() if dim not in ("lag", "q", "s"))
    return f"{pairs:,} pair{'s' * (pairs > 1)}"


def summarise(result: xr.Dataset) -> list[Section]:
    """What a reader wants to know first."""
    sizes = ", ".join(f"{dim} {size:,}" for dim, size in result.sizes.items())
    notes, result = [f"Dimensions: {sizes}."], with_selected_dims(result)
    if (method := result.attrs.get("method", "signed")) != "signed":
        notes.append(f"Method: {method}, which finds scaling in independent series too.")
    if (fitted := with_fit(result)) is not result:
        notes.append(FITTED_NOW)
    body = {"pair": _pair, "panel": _panel, "sweep": _sweep, "other": _other}[kind_of(fitted)]
    return [Section(notes + _box_notes(result)), *body(fitted)]


def verdict_sentence(fitted: xr.Dataset) -> str:
    """The verdict of one pair at one lag."""
    scaling = fitted.q.values[fitted.is_scaling.values]
    at_anchor = fitted.sel(q=anchor_q(fitted))
    if not len(scaling):
        return f"no scaling: {_words(int(at_anchor.reason))}"
    low, high = scaling.min(), scaling.max()
    return (
        f"scales for {f'{low:g} <= q <= {high:g}' if low < high else f'q = {low:g}'} "
        f"on s = {int(fitted.s_min)} to {int(fitted.s_max)}"
        + (", with negative sign" if int(at_anchor.get("sign", 1)) < 0 else "")
    )


def _words(reason: int) -> str:
    return Reason(reason).name.lower().replace("_", " ")


def _decimal(value: Any) -> str:
    return "-" if np.isnan(value) else f"{float(value):.3f}"


def _box_notes(result: xr.Dataset) -> list[str]:
    if not ({"n_boxes", "n_flat"} <= set(result) and "s" in result.dims):
        return []
    if result.n_boxes.dtype.kind != "i":
        return []
    least = result[["n_boxes", "n_flat"]].isel(s=int(np.argmin(result.s.values))).compute()
    s, notes = int(least.s), []
    if flat := int(least.n_flat.sum()):
        notes.append(
            f"Flat boxes: {flat:,} of {int(least.n_boxes.sum()):,} at s = {s}; they are left out "
            "for q <= 0."
        )
    # A study of several periods has the length as a coordinate.
    if (length := least.coords.get("n_samples", result.attrs.get("n_samples"))) is not None:
        overlap = length - abs(least.get("lag", 0))
        laid = xr.zeros_like(least.n_boxes) + overlap // s * box_copies(least)
        if missing := int((laid - least.n_boxes).sum()):
            notes.append(
                f"Missing boxes: {missing:,} of {int(laid.sum()):,} at s = {s} have a gap, or lie "
                "beyond the ends of a series; they are left out."
            )
    return notes


def _pair(result: xr.Dataset) -> list[Section]:
    result = result.isel(pair=0).compute()
    x, y, q = result.series_x.item(), result.series_y.item(), anchor_q(result)
    shown: Any = [k for k in _SHOWN_Q if k in result.q]
    if len(shown) < len(_SHOWN_Q):
        shown = result.q.values[np.unique(np.linspace(0, len(result.q) - 1, 9).round().astype(int))]
    sections = []
    for lag in result.lag.values:
        one = result.sel(lag=lag)
        leader = f" ({x if lag > 0 else y} leads)" if lag else ""
        lines = [f"{x} with {y}, lag {lag}{leader}: {verdict_sentence(one)}"]
        if has_functions(one):
            ends = rho(one).sel(q=q).isel(s=[0, -1])
            values = " and ".join(f"{_decimal(end)} at s = {int(end.s)}" for end in ends)
            lines.append(f"rho at q = {q:g}: {values}")
        rows = one.sel(q=shown)
        table = {
            "q": [f"{k:g}" for k in rows.q.values],
            "lambda_q": map(_decimal, rows.lambda_q.values),
            "h_xy": map(_decimal, rows.h_xy.values),
            "verdict": map(_words, rows.reason.values),
        }
        is_listed = result.sizes["lag"] <= _STRONGEST
        sections.append(Section(lines, pd.DataFrame(table) if is_listed else None))
    return sections


def strength(fitted: xr.Dataset) -> xr.DataArray:
    """rho as the fitted lines give it in the middle of the range; NaN where there is no scaling."""
    log_s = (np.log(fitted.s_min) + np.log(fitted.s_max)) / 2
    log_ratio = (fitted.lambda_q - fitted.h_xy) * log_s - fitted.ln_Ar
    value: xr.DataArray = fitted["sign"] * np.exp(-abs(fitted.q * log_ratio))
    return value.where(fitted.q != 0)


def _panel(result: xr.Dataset) -> list[Section]:
    q, fitted = anchor_q(result), result[sorted(_VERDICTS)]
    at_anchor = fitted.sel(q=q).compute()
    sections = []
    for lag in result.lag.values[:_MOST_ROWS]:
        one = at_anchor.sel(lag=lag)
        counts = np.bincount(one.reason.values, minlength=1)
        lines = [
            f"Lag {lag}: {counts[0]:,} of {counts.sum():,} pairs ({counts[0] / counts.sum():.1%}) "
            f"scale at q = {q:g}."
        ]
        if failures := [f"{_words(k)} {n:,}" for k, n in enumerate(counts) if k and n]:
            lines.append(f"The others: {', '.join(failures)}.")
        strengths = strength(one).values
        ranked = np.argsort(-abs(strengths), kind="stable")[:_STRONGEST]
        if counts.sum() > _STRONGEST:
            ranked = ranked[: counts[0]]
        if not len(ranked):
            sections.append(Section(lines))
            continue
        lines.append("The strongest, by the fitted rho in the middle of the range:")
        best = fitted.sel(lag=lag).isel(pair=ranked).compute()
        table = {
            "pair": best.pair.values,
            "rho": map(_decimal, strengths[ranked]),
            f"lambda_{q:g}": map(_decimal, best.lambda_q.sel(q=q).values),
            f"h_xy({q:g})": map(_decimal, best.h_xy.sel(q=q).values),
            "verdict": [verdict_sentence(best.isel(pair=k)) for k in range(len(ranked))],
        }
        sections.append(Section(lines, pd.DataFrame(table)))
    return sections


def sampled_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions of a sweep that are averaged over, and not tabulated."""
    return [dim for dim in ("realization", "surrogate", "pair") if dim in result.dims]


def _sweep(result: xr.Dataset) -> list[Section]:
    q = anchor_q(result)
    one = result[["lambda_q", "h_xy", "ln_Ar", "is_scaling"]].sel(q=q).compute()
    quantities = {
        f"lambda_{q:g}": one.lambda_q,
        f"h_xy({q:g})": one.h_xy,
        "difference": one.lambda_q - one.h_xy,
        "ln A_r": one.ln_Ar.where(one.is_scaling),
    }
    frame = xr.Dataset({**quantities, "scaling": one.is_scaling}).to_dataframe(one.lambda_q.dims)
    over = sampled_dims(result)
    keys = [dim for dim in one.lambda_q.dims if dim not in over and one.sizes[dim] > 1] or ["lag"]
    groups = frame.groupby(level=keys, sort=False)
    means, spreads = groups[list(quantities)].mean(), groups[list(quantities)].std()
    table = means.map(_decimal) + spreads.map(lambda sd: "" if np.isnan(sd) else f" ± {sd:.3f}")
    table["scaling"] = groups.scaling.agg(lambda flags: f"{flags.sum()} of {len(flags)}")
    named = " and ".join(f"{dim}s" for dim in over if result.sizes[dim] > 1) or "one run"
    lines = [f"Mean ± standard deviation over {named}; all but h_xy over those that scale."]
    if len(table) > _MOST_ROWS:
        lines.append(
            f"These are the first {_MOST_ROWS} of {len(table):,} rows; export has them all."
        )
    return [Section(lines, table.head(_MOST_ROWS).reset_index().astype(str))]


def _other(result: xr.Dataset) -> list[Section]:
    lines = [f"Variables: {', '.join(map(str, result.data_vars))}."]
    if "h" in result.data_vars and result.h.dims == ("q",) and has_verdict(result):
        one = result.compute()
        table = {"q": [f"{k:g}" for k in one.q.values], "h": map(_decimal, one.h.values)}
        return [Section([*lines, f"F {verdict_sentence(one)}"], pd.DataFrame(table))]
    return [Section(lines)]
