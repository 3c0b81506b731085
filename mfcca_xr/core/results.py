"""Build results from the schema, and recognise their variables again."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .assembly import assembled
from .schema import LABELS, RESULTS, VARIABLES, Declared

_ALTERED = "altered"  # an attribute, which a store keeps in place of what `is_as_computed` sees
_HAVE_DIAGONAL = [name for name, entry in VARIABLES.items() if not np.isnan(entry.diagonal)]


def build(
    kind: str, labels: xr.Dataset, values: Sequence[xr.Variable], /, **attrs: Any
) -> xr.Dataset:
    """A result of one of the schema's kinds, from its coordinates and its variables in order."""
    declared = RESULTS[kind]
    refuse_taken_names(declared, labels, values[0])  # each has all the dimensions of the input
    return describe(assembled(dict(zip(declared, values, strict=True)), labels), kind, **attrs)


def describe(result: xr.Dataset, kind: str, /, **attrs: Any) -> xr.Dataset:
    """Give a new result its long names and attributes, in place."""
    variables = result.variables
    for name, entry in RESULTS[kind].items():
        variables[name].attrs = _attributes(entry) | variables[name].attrs
    for name in LABELS.keys() & variables.keys():
        variables[name].attrs = {"long_name": LABELS[name]} | variables[name].attrs
    result.attrs = attrs
    return mark_as_computed(result)


def with_added(result: xr.Dataset, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """A result with further variables of the schema. Those with a long name keep it."""
    refuse_taken_names(variables, result)
    result = result.assign({name: values.copy(deep=False) for name, values in variables.items()})
    for name in variables:
        variable = result.variables[name]
        variable.attrs = _attributes(VARIABLES[name]) | variable.attrs
    return result


def _attributes(entry: Declared) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": entry.long_name}
    if entry.flags:
        attrs |= {"flag_values": [*range(len(entry.flags))], "flag_meanings": " ".join(entry.flags)}
    return attrs


def dims_among(dims: Iterable[str], entry: Declared) -> list[str]:
    """Those of some dimensions that a variable has. Under a jackknife, all have `left_out`."""
    return [dim for dim in dims if dim in entry.dims or dim == "left_out"]


def outputs(kind: str, core_dims: Collection[str] = ()) -> dict[str, Any]:
    """The arguments that tell `apply_ufunc` of a result's variables, given its core dimensions."""
    declared = RESULTS[kind].values()
    return {
        "output_core_dims": [dims_among(core_dims, entry) for entry in declared],
        "output_dtypes": [entry.dtype for entry in declared],
        "dask": "parallelized",
        "keep_attrs": False,
    }


def are_in_memory(variables: Iterable[xr.Variable]) -> bool:
    """Whether all are plain NumPy arrays."""
    return all(isinstance(values.data, np.ndarray) for values in variables)


def refuse_taken_names(
    needed: Iterable[Hashable], *inputs: xr.Dataset | xr.DataArray | xr.Variable
) -> None:
    """Refuse a dimension or a coordinate of the user's that has a name which the result needs."""
    dims = {dim for data in inputs for dim in data.dims}
    coords = {name for data in inputs if not isinstance(data, xr.Variable) for name in data.coords}
    for name in needed:
        if name in dims or name in coords:
            raise InputError(
                f"The input has a {'dimension' if name in dims else 'coordinate'} {name!r}, a name "
                f"that the result needs; call it something else with .rename({name}=...)."
            )


def _with_diagonal(result: xr.Dataset) -> list[xr.Variable]:
    return [result.variables[name] for name in _HAVE_DIAGONAL if name in result.data_vars]


def mark_as_computed(result: xr.Dataset) -> xr.Dataset:
    """Let `is_as_computed` recognise the variables whose diagonal the schema gives, in place."""
    for variable in _with_diagonal(result):
        variable.encoding["dtype"] = variable.dtype
    return result


def is_as_computed(values: xr.DataArray | xr.Variable) -> bool:
    """Whether a variable has at most been selected from, so that its name still tells the truth.

    No schema can know this: `1 - rho` is still called rho, and has its attributes. The encoding is
    the one thing that xarray keeps through a selection and drops in arithmetic.
    """
    return "dtype" in values.encoding and not values.attrs.get(_ALTERED)


def with_alterations_noted(result: xr.Dataset) -> xr.Dataset:
    """A copy that can be stored without turning, for instance, `1 - rho` into rho itself."""
    result = result.copy()
    for variable in _with_diagonal(result):
        if not is_as_computed(variable):
            variable.attrs[_ALTERED] = 1
    return result


def portable(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Attributes that NetCDF can hold too: truth values become 0 or 1, and dates become text."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        if isinstance(value, bool):
            return int(value)
        return value if isinstance(value, int | float) else str(value)

    return {name: plain(value) for name, value in attrs.items()}


def require(result: object, names: Iterable[str], caller: str) -> None:
    """Refuse anything but a Dataset that has these variables or coordinates."""
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"{caller} takes a whole result, not a {type(result).__name__}: "
            "pass the Dataset from mfcca, all_pairs or open_result."
        )
    # A user's coordinate that is named like a variable must not stand in for it.
    variables, coords = result.data_vars, result.coords
    if missing := [name for name in names if name not in (coords if name in LABELS else variables)]:
        raise InputError(
            f"{caller} needs {', '.join(missing)}, which this result lacks (it has "
            f"{', '.join(map(str, result.data_vars))}). Pass a result that still has "
            f"{'it' if len(missing) == 1 else 'them'}."
        )
