"""The analysis options that flags and study files share, and the result that they ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.derived import moment, rho
from ..analysis.exponents import fit
from ..core.arguments import MAX_LAGS, MAX_Q, MAX_SCALES
from ..errors import InputError, suggestion

_DERIVED = {"rho": rho, "moment": moment}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is a flag, and a key of a study's `[analysis]`; text is parsed as for the flag."""

    q: Any = None
    scales: Any = None
    lags: Any = 0
    order: Any = 2
    method: Any = "signed"
    boxes: Any = "forward"
    fit_range: Any = None
    variables: Any = None

    def keywords(self) -> dict[str, Any]:
        """The keyword arguments of `mfcca` and `all_pairs`."""
        return {
            "q": _stepped("q", self.q, MAX_Q, "--q=-4:4:0.2 or --q=1,2,4"),
            "s": _scales(self.scales),
            "lag": _stepped("lags", self.lags, MAX_LAGS, "--lags=-1,0,1 or --lags=-5:5"),
            "order": self.order,
            "method": self.method,
            "boxes": self.boxes,
        }

    def fitted(self, result: xr.Dataset) -> xr.Dataset:
        """The functions and their fit in one Dataset, or the variables chosen from them."""
        s_range = self.fit_range
        if isinstance(s_range, str):
            s_range = _split("fit-range", s_range, ":", "--fit-range 30:3000", counts=(2,))
        elif s_range is not None and np.shape(s_range) != (2,):
            raise InputError(f"fit_range={s_range!r} is no range; write fit_range = [30, 3000].")
        return chosen(result.assign(fit(result, s_range=s_range).data_vars), self.variables)


def chosen(result: xr.Dataset, variables: str | Sequence[str] | None) -> xr.Dataset:
    """Some variables: stored ones, "rho", "moment", or "exponents" for all that have no scale."""
    if variables is None:
        return result
    listed = variables if isinstance(variables, list | tuple) else str(variables).split(",")
    names: list[str] = []
    for name in (str(name).strip() for name in listed):
        if name in _DERIVED and name not in result.data_vars:
            result = result.assign({name: _DERIVED[name](result).variable})
        if name == "exponents":
            names += [str(key) for key, values in result.items() if "s" not in values.dims]
        elif name in result.data_vars:
            names.append(name)
        else:
            known = ["exponents", *result.data_vars, *_DERIVED]
            raise InputError(f"There is no variable {name!r}.{suggestion(name, known)}")
    if not names:
        raise InputError(f"No variable is chosen; name some of {', '.join(map(str, result))}.")
    return result[list(dict.fromkeys(names))]


def _split(
    name: str, text: str, separator: str, example: str, counts: Sequence[int] | None = None
) -> list[float]:
    try:
        values = [float(part) for part in text.split(separator)]
    except ValueError:
        values = [math.nan]
    if not np.isfinite(values).all() or (counts and len(values) not in counts):
        raise InputError(f"Cannot read {name} {text!r}; write it like {example}.")
    return values


def _stepped(name: str, value: Any, most: int, example: str) -> Any:
    """A list, or first:last[:step] with both ends included."""
    if not isinstance(value, str):
        return value
    if ":" not in value:
        return _split(name, value, ",", example)
    first, last, step = [*_split(name, value, ":", example, counts=(2, 3)), 1.0][:3]
    if step <= 0 or last < first:
        raise InputError(f"{name} {value!r} is empty; go upward, like {example}.")
    if (steps := (last - first) / step + 1e-9) >= most:
        raise InputError(
            f"{name} {value!r} has over {most:,} values, the limit; take longer steps."
        )
    return first + step * np.arange(math.floor(steps) + 1)


def _scales(value: Any) -> Any:
    """A list, or least:greatest:count for log-spaced whole numbers."""
    example = "--scales 16,32,64 or --scales 16:1000:24"
    if not isinstance(value, str):
        return value
    if ":" not in value:
        return _split("scales", value, ",", example)
    low, high, count = _split("scales", value, ":", example, counts=(3,))
    if not (1 <= low <= high and 1 <= count <= MAX_SCALES and count % 1 == 0):
        raise InputError(
            f"scales {value!r} must go upward, and end in a count from 1 to the limit of "
            f"{MAX_SCALES:,}, like {example}."
        )
    return np.unique(np.rint(np.geomspace(low, high, int(count))))
