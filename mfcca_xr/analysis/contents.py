"""What a result holds, for code that must cope with any stored one."""

from collections.abc import Hashable

import xarray as xr

from ..core.labels import from_all_boxes
from ..core.schema import RESULT_DIMS
from ..kernel.verdict import anchor_index
from .derived import rho
from .exponents import fit

_FUNCTIONS = {"Fxy", "Fxx", "Fyy", "n_boxes", "n_flat", "sign_balance"}


def has_functions(result: xr.Dataset) -> bool:
    """Whether a result of pairs has all that `rho` and `fit` need, over q and s."""
    return set(result) >= _FUNCTIONS and {"q", "s"} <= set(result.dims)


def has_verdict(result: xr.Dataset) -> bool:
    """Whether it has verdicts that still are verdicts: masking or averaging makes them floats."""
    return {"is_scaling", "reason"} <= set(result) and result.is_scaling.dtype == bool


def can_fit(result: xr.Dataset) -> bool:
    """Whether it has functions over s that have been neither masked nor averaged."""
    has_all = set(result) >= _FUNCTIONS or set(result) >= {"F", "n_boxes", "n_flat"}
    return has_all and "s" in result.dims and result.n_boxes.dtype.kind == "i"


def with_fit(result: xr.Dataset) -> xr.Dataset:
    """The result with its exponents, found by the default rule if it holds none and allows it."""
    if "is_scaling" in result.data_vars or not can_fit(result):
        return result
    return fit(result).assign(result.data_vars)


def with_selected_dims(result: xr.Dataset) -> xr.Dataset:
    """Put back a pair or a lag that was selected before saving, as a dimension of length one."""
    for dim in ("lag", "pair"):
        if dim in result.coords and dim not in result.dims:
            result = result.expand_dims(dim)
    return result


def swept_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that a result has beyond those that all have, in their stored order."""
    dims = (dim for variable in result.data_vars.values() for dim in variable.dims)
    return [dim for dim in dict.fromkeys(dims) if dim not in RESULT_DIMS]


def anchor_q(result: xr.Dataset | xr.DataArray) -> float:
    """The q at which a result is judged: 2, or the nearest to it."""
    return float(result.q[anchor_index(result.q.values)])


def ranked_rho(result: xr.Dataset) -> xr.DataArray:
    """rho where pairs are compared: at the judged q and the least scale, which has most boxes."""
    q, s = anchor_q(result), int(result.s.min())
    values = rho(from_all_boxes(result).sel(q=q, s=s))
    return values.drop_attrs(deep=False).drop_encoding().assign_attrs(q=q, s=s)
