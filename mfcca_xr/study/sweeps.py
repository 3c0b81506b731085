"""Turn the lists among some options into dimensions, by running every combination."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core.schema import VARIABLES
from ..errors import InputError, suggestion
from .settings import Settings

SWEPT_SETTINGS = ("order", "method", "boxes", "trend", "deseasonalize")
_TABLES = ("model", "data", "analysis", "matrix", "y")
_MOST_RUNS = 1000
Values = dict[str, Any]


def check_keys(table: Any, where: str, known: Collection[str]) -> None:
    """Refuse a table of a study that has an unknown key, or a value of the wrong shape."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys, not {table!r}.")
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{where} has the unknown key {key!r}.{suggestion(key, known)}")
        items = value if isinstance(value, list) else [value]
        if key not in _TABLES and any(isinstance(item, dict | list) for item in items):
            raise InputError(f"{key}={value!r} in {where} must be one value, or a flat list.")


def run_count(values: Values, settings: Settings) -> int:
    """How many combinations `sweep` will run."""
    options = [*values.values(), *(getattr(settings, name) for name in SWEPT_SETTINGS)]
    return math.prod(len(option) for option in options if isinstance(option, list))


def sweep(
    values: Values,
    settings: Settings,
    run: Callable[[Values, Settings], xr.Dataset],
    native: Collection[str] = (),
) -> xr.Dataset:
    """Run every combination of the lists, each of which becomes a dimension.

    Lists named in `native` are left to `run`, which makes dimensions of them more cheaply.
    """
    settings.check()
    values = values | {name: getattr(settings, name) for name in SWEPT_SETTINGS}
    lists = {k: v for k, v in values.items() if isinstance(v, list) and k not in native}
    for name, listed in lists.items():
        if not listed or len(set(map(str, listed))) < len(listed):
            raise InputError(f"{name}={listed} is empty or has a duplicate; give each value once.")
    if (runs := np.prod([len(listed) for listed in lists.values()], dtype=float)) > _MOST_RUNS:
        raise InputError(
            f"the lists {', '.join(lists)} make {runs:,.0f} combinations, and the limit is "
            f"{_MOST_RUNS:,}; split the study."
        )

    def combine(fixed: Values, remaining: list[str]) -> xr.Dataset:
        if not remaining:
            own = {k: v for k, v in fixed.items() if k not in SWEPT_SETTINGS}
            return run(own, replace(settings, **{k: fixed[k] for k in SWEPT_SETTINGS}))
        name, *rest = remaining
        return _stacked([combine(fixed | {name: v}, rest) for v in lists[name]], name, lists[name])

    return combine(values, list(lists))


def _stacked(parts: list[xr.Dataset], dim: str, values: list[Any]) -> xr.Dataset:
    if len({tuple(part.indexes.get("pair", ())) for part in parts}) > 1:
        raise InputError(f"the values of {dim} give different pairs; make a study for each.")
    dim = "sign_kind" if dim == "sign" else dim  # the fit has a variable called sign
    is_numeric = all(isinstance(value, int | float) for value in values)
    coordinate = np.array(values) if is_numeric else np.array([str(v) for v in values], object)
    return xr.concat(
        parts,
        xr.DataArray(coordinate, dims=dim, name=dim),
        data_vars="all",
        coords=[k for k in parts[0].coords if str(k).startswith("n_") or k == "series"]
        or "minimal",
        compat="override",
        join="outer",
        fill_value={name: entry.absent for name, entry in VARIABLES.items()},
        combine_attrs="drop_conflicts",
    )
