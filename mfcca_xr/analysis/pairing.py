"""Hand pairs of rows to the kernel at a lag, and label what comes back."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import psutil
import xarray as xr
from dask.utils import format_bytes

from ..errors import InputError
from ..kernel import engine
from ..kernel.engine import Options, Rows
from ..kernel.moments import Joint
from ..kernel.simd import Integers
from .schema import coordinates, describe

LAGS_PER_CHUNK = 4


def core_dims(name: str) -> list[str]:
    """The last axes of one of the kernel's outputs. Results show a transposed view of them."""
    return ["s", "q"] if name.startswith("F") else ["s"]


def dtype(name: str) -> type[np.generic]:
    """The type of one of the kernel's outputs."""
    return np.int64 if name.startswith("n_") else np.float64


def overlap(length: int, lag: int) -> tuple[slice, slice]:
    """The parts of x and of y that pair `x[t]` with `y[t + lag]`."""
    return slice(max(-lag, 0), length - max(lag, 0)), slice(max(lag, 0), length - max(-lag, 0))


def fill_pairs(
    rows: Rows, left: Integers, right: Integers, lag: int, options: Options, joint: Joint
) -> None:
    """Analyse `rows[left[p]]` with `rows[right[p]]` into `joint`, detrending each row once."""
    # Without a lag, a series that is x in one pair and y in another is the same samples in both.
    y_offset = len(rows) if lag else 0
    used, position = np.unique(np.concatenate([left, right + y_offset]), return_inverse=True)
    x_part, y_part = overlap(len(rows[0]), lag)
    series = [rows[k][x_part] if k < len(rows) else rows[k - y_offset][y_part] for k in used]
    engine.fluctuations(series, position[: len(left)], position[len(left) :], options, joint)


def refuse_beyond_memory(n_pairs: int, options: Options) -> None:
    """Fail at once, rather than after the machine has started to swap."""
    needed = n_pairs * len(options.scales) * (3 * len(options.q) + 4) * 8
    if needed > 2**27 and needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"The result would take {format_bytes(needed)} of memory, and "
            f"{format_bytes(available)} is free. Call .chunk() on the input to get a lazy result, "
            "and write that to disk with mfcca_xr.save."
        )


def labelled_result(
    outputs: Mapping[str, xr.Variable],
    options: Options,
    inherited: xr.Dataset,
    dims: Sequence[Hashable],
    labels: Mapping[str, Any],
    **attrs: Any,
) -> xr.Dataset:
    """The Dataset that users see, on `(*dims, q, s)`, with new labels and those of its inputs."""
    variables = {
        name: variable.transpose(*dims, "q", "s", missing_dims="ignore")
        for name, variable in outputs.items()
    }
    # `fit` must know when boxes overlap, and a variable's attributes outlast a Dataset's.
    variables["n_boxes"].attrs["boxes"] = options.boxes
    coords = coordinates({**labels, "q": np.array(options.q), "s": np.array(options.scales)})
    result = xr.Dataset(variables, coords)
    if inherited.variables:
        result = result.assign_coords(inherited.coords)
    return describe(result, order=options.order, boxes=options.boxes, **attrs)
