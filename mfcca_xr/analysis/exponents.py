"""`fit`: exponents, the range they hold on, and whether they hold at all."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import count, number, numbers
from ..core.graphs import rechunked
from ..core.labels import labels_of
from ..core.results import build, outputs, require
from ..core.schema import RESULTS
from ..errors import InputError
from ..kernel import lines
from ..kernel.arrays import Floats
from ..kernel.options import BOX_LAYOUTS
from ..kernel.reasons import Reason
from ..kernel.verdict import FEWEST_FITTED, Rule


def fit(
    result: xr.Dataset,
    *,
    s_range: tuple[float, float] | None = None,
    min_scales: int = 6,
    min_span: float = 10.0,
    min_z: float = 3.0,
    min_balance: float = 0.99,
    search_tolerance: tuple[float, float] = (0.04, 1.0),
    tolerance: tuple[float, float] = (0.12, 2.0),
    tolerance_per_q: float = 0.1,
) -> xr.Dataset:
    """Fit power laws to the fluctuation functions, and say for which q there is one.

    Each pair and lag gets one range of scales, judged at q = 2 or the q nearest to it, and one
    interval of q around that. Below, M is the number of independent boxes at a scale.

    Parameters
    ----------
    result
        From `mfcca`, `all_pairs` or `mfdfa`. The fit is lazy if this is.
    s_range
        The least and greatest scale to fit, both included; by default the widest range that scales.
    min_scales, min_span
        A range that is searched for has this many scales, and ``s_max / s_min`` is at least that.
    min_z
        ``sign_balance * sqrt(M)`` must reach this on the range's three smallest scales.
    min_balance
        For q <= 0 to scale, the mean sign of all boxes in the range must reach this in size.
    search_tolerance
        ``(a, b)``: on a range that is searched for, ln|Fxy| stays within ``a + b / sqrt(M)`` of a
        line. If no range does, this is widened in steps, at most to double.
    tolerance, tolerance_per_q
        The same, for each q on the range; a grows by the second for each unit by which q differs
        from 2, up to four units.

    Returns
    -------
    Dataset
        By q: ``lambda_q`` (the ``slope`` where ``is_scaling``, else NaN), ``reason``, ``sign``,
        ``h_x``, ``h_y``, ``h_xy``, ``ln_Ar``, ``stderr`` and ``r2``. Without q: ``s_min`` and
        ``s_max``. For one series, ``h`` stands for all the exponents and is never withheld.
    """
    is_single = isinstance(result, xr.Dataset) and "F" in result.data_vars
    kind = "fit of one series" if is_single else "fit"
    functions = ("F",) * 3 if is_single else ("Fxy", "Fxx", "Fyy")
    counts = ("n_boxes", "n_flat") if is_single else ("n_boxes", "n_flat", "sign_balance")
    require(result, dict.fromkeys((*functions, *counts, "q", "s")), "fit")
    if "s" not in result.dims:
        raise InputError("fit needs the dimension 's'; narrow the scales with s_range, not .sel.")
    if "q" in result.n_boxes.dims:
        raise InputError(
            "n_boxes has the dimension q, as after .where; narrow q with .sel instead."
        )
    rule = Rule(
        count("min_scales", min_scales, least=FEWEST_FITTED),
        max(number("min_span", min_span), 1.0),
        0.0 if is_single else number("min_z", min_z),
        number("min_balance", min_balance),
        *_two("search_tolerance", search_tolerance),
        *_two("tolerance", tolerance),
        number("tolerance_per_q", tolerance_per_q),
    )
    bounds = (0.0, math.inf) if s_range is None else _bounds(s_range)

    source = _whole_and_ascending(result[list({*functions, *counts})], functions)
    found = xr.apply_ufunc(
        _fit_block,
        *(source.variables[name] for name in functions),
        box_copies(result),
        *(source.variables[name] for name in counts),
        kwargs={
            "q": source.q.values,
            "s": source.s.values,
            "bounds": bounds,
            "rule": rule,
            "search": s_range is None,
            "kind": kind,
        },
        input_core_dims=[["s", "q"]] * 3 + [[]] + [["s"]] * len(counts),
        **outputs(kind, ["q"]),
    )
    settings = {
        "s_range": "automatic" if s_range is None else [min(b, 2.0**53) for b in bounds],
        "min_scales": rule.min_scales,
        "min_span": rule.min_span,
        "min_z": rule.min_z,
        "min_balance": rule.min_balance,
        "search_tolerance": [rule.search_bend, rule.search_noise],
        "tolerance": [rule.bend, rule.noise],
        "tolerance_per_q": rule.bend_per_q,
    }
    fitted = build(kind, labels_of(source, "s"), found)
    fitted.attrs = result.attrs | settings
    # On a variable as well, since xr.merge keeps only the first Dataset's attributes.
    fitted.variables["is_scaling"].attrs |= settings
    return fitted if "q" in result.dims else fitted.isel(q=0)


def box_copies(result: xr.Dataset) -> xr.Variable:
    """How many times over the boxes cover the series: twice if they are laid from both ends."""
    # A study that sweeps the layout has it as a coordinate.
    layout = result.coords.get("boxes")
    if layout is None or not set(layout.values.flat) <= set(BOX_LAYOUTS):
        layout = xr.DataArray(result.n_boxes.attrs.get("boxes", "forward"))
    return xr.Variable(layout.dims, np.where(layout.values == "both", 2, 1))


def _two(name: str, value: Any) -> tuple[float, float]:
    if len(pair := numbers(name, value)) != 2 or (pair < 0).any():
        raise InputError(f"{name}={value!r} is not allowed; give two numbers, neither negative.")
    return float(pair[0]), float(pair[1])


def _bounds(s_range: Any) -> tuple[float, float]:
    try:
        low, high = map(float, s_range)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(s_range, str) or not low <= high:
        raise InputError(f"s_range={s_range!r} is no range; give (low, high), such as (30, 3000).")
    return low, high


def _whole_and_ascending(source: xr.Dataset, functions: tuple[str, ...]) -> xr.Dataset:
    """Undo what selecting, sorting or rechunking may have done to q and s."""
    if "q" not in source.dims:
        expanded = {name: source[name].expand_dims("q") for name in functions}
        source = source.drop_vars("q").assign(expanded)
    for dim in ("q", "s"):
        if not source.indexes[dim].is_monotonic_increasing:
            source = source.sortby(dim)
    if any(variable.chunks for variable in source.data_vars.values()):
        data = source.drop_vars(list(source.coords))  # the labels stay in memory
        source = source.assign(rechunked(data, {"q": -1, "s": -1}).unify_chunks().variables)
    return source


def _fit_block(
    Fxy: Floats,
    Fxx: Floats,
    Fyy: Floats,
    copies: NDArray[Any],
    n_boxes: NDArray[Any],
    n_flat: NDArray[Any],
    balance: Floats | float = 1.0,
    *,
    q: Floats,
    s: Floats,
    bounds: tuple[float, float],
    rule: Rule,
    search: bool,
    kind: str,
) -> tuple[NDArray[Any], ...]:
    batch = np.broadcast_shapes(Fxy.shape[:-2], n_boxes.shape[:-1])

    def by_pair(values: Any, *core: int) -> Floats:
        return np.broadcast_to(values, (*batch, *core)).reshape(math.prod(batch), *core)

    functions = [by_pair(F, len(s), len(q)) for F in (Fxy, Fxx, Fyy)]
    boxes = by_pair((n_boxes - n_flat) / np.expand_dims(copies, -1), len(s))
    balance = by_pair(balance, len(s))

    def fit_part(pairs: Any, at_s: Any, at_q: Any) -> lines.Exponents:
        own = s[at_s]
        inside = slice(np.searchsorted(own, bounds[0]), np.searchsorted(own, bounds[1], "right"))
        *F, counts, signs = (v[pairs][:, at_s][:, inside] for v in (*functions, boxes, balance))
        F = [values[..., at_q] for values in F]
        return lines.exponents(F, counts, signs, q[at_q], own[inside], rule, search)

    has_s, has_q = _own_grids(by_pair(n_boxes, len(s)), functions[1])
    if has_s.all() and has_q.all():
        found = fit_part(*[slice(None)] * 3)
    else:
        found = lines.no_exponents(len(boxes), len(q))
        grids, member = np.unique(np.hstack([has_s, has_q]), axis=0, return_inverse=True)
        for k, grid in enumerate(grids):
            pairs, (at_s, at_q) = member == k, np.split(grid, [len(s)])
            whole: Any
            for whole, part in zip(found, fit_part(pairs, at_s, at_q), strict=True):
                whole[np.ix_(pairs, at_q) if whole.ndim > 1 else pairs] = part

    is_scaling = found.reason == Reason.SCALES
    variables = found._asdict() | {
        "is_scaling": is_scaling,
        "lambda_q": np.where(is_scaling, found.slope, np.nan),
        "h_xy": (found.h_x + found.h_y) / 2,
        "h": found.h_x,
    }
    return tuple(variables[k].reshape(batch + variables[k].shape[1:]) for k in RESULTS[kind])


def _own_grids(n_boxes: Floats, Fxx: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which scales and which q each pair was computed at, where results have been joined.

    A join fills the other scales with NaN, or with no boxes. Such scales at the large end do no
    harm, and are usual for a series that is listed late, so those count as present.
    """
    has_boxes = n_boxes > 0
    is_beyond = ~np.logical_or.accumulate(has_boxes[:, ::-1], axis=1)[:, ::-1]
    has_s = has_boxes | (is_beyond & (n_boxes == 0)) | is_beyond[:, :1]
    has_q = ~np.isnan(Fxx[np.arange(len(Fxx)), has_boxes.argmax(axis=1)])
    return has_s, has_q | ~has_q.any(axis=1, keepdims=True)
