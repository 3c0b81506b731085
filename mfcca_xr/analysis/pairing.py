"""Hand pairs of rows to the kernel at each lag, and label what comes back."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import psutil
import xarray as xr
from dask.utils import format_bytes

from ..core.assembly import assembled
from ..core.results import describe, dims_among, refuse_taken_names
from ..core.schema import RESULTS, VARIABLES
from ..errors import InputError
from ..kernel import engine
from ..kernel.arrays import Integers, Rows
from ..kernel.moments import Joint
from ..kernel.options import Options

LAGS_PER_CHUNK = 4


def core_dims(name: str, options: Options) -> list[str]:
    """The last axes of one of the kernel's outputs. Results show a transposed view of them."""
    return dims_among(options.core_sizes, VARIABLES[name])


def overlap(length: int, lag: int) -> tuple[slice, slice]:
    """The parts of x and of y that pair `x[t]` with `y[t + lag]`."""
    return slice(max(-lag, 0), length - max(lag, 0)), slice(max(lag, 0), length - max(-lag, 0))


def fill_pairs(
    rows: Rows, left: Integers, right: Integers, lags: Integers, options: Options, joint: Joint
) -> None:
    """Analyse `rows[left[p]]` with `rows[right[p]]` into `joint`, which is on (lag, pair).

    Each row is detrended once for each lag and side that it is needed on.
    """
    for position, lag in enumerate(lags.tolist()):
        # Without a lag, a series that is x in one pair and y in another is the same samples.
        y_offset = len(rows) if lag else 0
        needed = np.concatenate([left, right + y_offset])
        used = np.flatnonzero(np.bincount(needed))
        sides = np.searchsorted(used, needed)
        x_part, y_part = overlap(len(rows[0]), lag)
        series = [
            rows[k][x_part] if k < len(rows) else rows[k - y_offset][y_part] for k in used.tolist()
        ]
        part = engine.part_of(joint, (position,))
        engine.fluctuations(series, sides[: len(left)], sides[len(left) :], options, part)


def weight(options: Options) -> int:
    """About how many times the memory of a plain analysis a pair takes."""
    return max(options.groups + 1, 8 if options.boxes == "sliding" else 1)


def refuse_beyond_memory(n_pairs: int, options: Options) -> None:
    """Fail at once, rather than after the machine has started to swap."""
    by_scale = 3 * len(options.q) + 4
    require_memory(n_pairs * (options.groups + 1) * len(options.scales) * by_scale * 8)


def require_memory(needed: int) -> None:
    """Refuse a result of this many bytes unless they are free."""
    if needed > 2**27 and needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"The result would take {format_bytes(needed)} of memory, and "
            f"{format_bytes(available)} is free. Call .chunk() on the input to get a lazy result, "
            "and write that to disk with mfcca_xr.save."
        )


def blank_result(
    kind: str,
    sizes: Mapping[Hashable, int],
    labels: Mapping[str, Any],
    options: Options,
    **attrs: Any,
) -> xr.Dataset:
    """A result on `(*sizes, q, s)` that has everything but its numbers."""
    if options.groups:
        refuse_taken_names(["left_out"], xr.Variable(sizes, np.empty([0] * len(sizes))))
        sizes = {"left_out": options.groups + 1, **sizes}
        labels = {
            "left_out": ("left_out", range(options.groups + 1), {"groups": options.groups}),
            **labels,
        }
    sizes = {**sizes, "q": len(options.q), "s": len(options.scales)}
    variables = {}
    for name in RESULTS[kind]:
        dims = [dim for dim in sizes if dim != "q" or "q" in VARIABLES[name].dims]
        variables[name] = xr.Variable(dims, np.broadcast_to(0, [sizes[dim] for dim in dims]))
    # `fit` must know how the boxes were made, and a variable's attributes outlast a Dataset's.
    made = {"order": options.order, "boxes": options.boxes}
    made |= {"trend": options.trend} if options.trend else {}
    variables["n_boxes"].attrs |= made
    coords = {**labels, "q": list(options.q), "s": list(options.scales)}
    refuse_taken_names(variables, *variables.values())
    result = xr.Dataset(variables, coords)
    if np.any(labels.get("lag", 0)):  # for `to_matrix`, should the lags be reduced away
        result.variables["pair"].attrs["lagged"] = 1
    if options.trend and "pair" in labels:  # x chooses the boxes, so (y, x) is another result
        result.variables["pair"].attrs["directed"] = 1
    return describe(result, kind, **made, **attrs)


def filled(
    blank: xr.Dataset,
    outputs: Iterable[Any],
    leading: Sequence[Hashable] | None,
    inherited: xr.Dataset,
    options: Options,
) -> xr.Dataset:
    """A copy of `blank` with the kernel's outputs, in its order.

    Their first axes are `leading`, unless that is None because they are in order already.
    """
    variables, core = {}, [*options.core_sizes]
    for name, output in zip(blank.data_vars, outputs, strict=True):
        like = blank.variables[name]
        if leading is not None:
            axes = [*leading, *core[: output.ndim - len(leading)]]
            output = output.transpose([axes.index(dim) for dim in like.dims])
        variables[name] = xr.Variable(like.dims, output, like.attrs)
    result = assembled(variables, blank)
    result.attrs = blank.attrs
    if not inherited.variables:
        return result
    refuse_taken_names([*variables, *core], inherited)
    return result.assign_coords(inherited.coords)
