"""Check the numeric options of an analysis, and supply their defaults."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..kernel.options import BOX_LAYOUTS, METHODS, TRENDS, Options

DEFAULT_Q = tuple(k / 5 for k in range(-20, 21))
MAX_Q, MAX_SCALES, MAX_LAGS, MAX_ORDER = 2001, 10_000, 10_001, 20

MAX_GROUPS = 1000

_FEWEST_GROUPED = 3
_DEFAULT_SCALES = 24
_FEWEST_BOXES = 5  # the paper's advice, s < N / 5


def numbers(name: str, values: Any, *, most: int | None = None) -> NDArray[np.float64]:
    """One number or several, as a vector: finite, not empty, and no more than `most`."""
    if most is not None and isinstance(values, range) and len(values) > most:
        values = values[: most + 1]
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.array([None])
    if array.size == 0:
        raise InputError(f"{name} is empty; give at least one value.")
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise InputError(f"{name}={values!r} is not numeric; give a number or a flat list of them.")
    if most is not None and array.size > most:
        raise InputError(
            f"{name} has over {most:,} values, the limit; split them over several runs."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds {array[~np.isfinite(array)][0]}; give finite numbers.")
    # Through its shortest decimal form, so that a float32 0.2 is 0.2.
    return (array.astype(str) if array.dtype == np.float32 else array).astype(np.float64)


def number(name: str, value: Any) -> float:
    """One finite number."""
    if type(value) is float and math.isfinite(value):
        return value
    if (array := numbers(name, value)).size > 1:
        raise InputError(f"{name}={value!r} has several values; give one.")
    return float(array[0])


def labels(name: str, values: Any, *, most: int | None = None) -> NDArray[np.float64]:
    """Distinct numbers, rounded so that `.sel` finds them and a grid's zero is zero."""
    rounded = numbers(name, values, most=most).round(10) + 0.0
    if len(set(rounded.tolist())) < len(rounded):
        duplicate, _ = Counter(rounded.tolist()).most_common(1)[0]
        raise InputError(
            f"{name} has the duplicate {duplicate:g}; give each value once, for instance through "
            "np.unique."
        )
    return rounded


def whole_labels(name: str, values: Any, *, most: int) -> NDArray[np.int64]:
    """Distinct whole numbers."""
    array = labels(name, values, most=most)
    if bad := [value for value in array.tolist() if value % 1 or abs(value) > 2**53]:
        raise InputError(
            f"{name}={bad[0]:.12g} is not a whole number of samples; give integers, "
            f"for instance np.unique(np.round({name}))."
        )
    return array.astype(np.int64)


def count(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """One whole number within bounds."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    is_whole = is_number and not isinstance(value, bool) and value % 1 == 0
    if not is_whole or value < least or (most is not None and value > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name}={value!r} is not allowed; give one whole number {bounds}.")
    return int(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """One of some words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is unknown; choose {', '.join(map(repr, choices))}.")
    return value


def checked_lags(lag: ArrayLike, length: int, *, least_overlap: int) -> NDArray[np.int64]:
    """Lags that leave enough samples of two series of this length."""
    lags = whole_labels("lag", lag, most=MAX_LAGS)
    if length < least_overlap:
        raise InputError(
            f"The series is too short: it has {length} samples, and the minimum is {least_overlap}."
        )
    longest = max(lags.tolist(), key=abs)
    if length - abs(longest) < least_overlap:
        raise InputError(
            f"lag={longest} leaves {max(length - abs(longest), 0)} of {length} samples in the "
            f"overlap; keep the lag within ±{length - least_overlap}."
        )
    return lags


@lru_cache(maxsize=64)
def default_scales(length: int, order: int) -> Sequence[int]:
    """Log-spaced scales up to a fifth of the length, from 16 or from lower to span a decade."""
    lowest, highest = order + 2, length // _FEWEST_BOXES
    if highest < lowest + 2:
        raise InputError(
            f"The series is too short: {length} samples overlap, and the minimum for the default "
            f"scales at order {order} is {_FEWEST_BOXES * (lowest + 2)}. Use more data, or give s."
        )
    lowest = max(lowest, min(16, highest // 10))
    grid = np.rint(np.geomspace(lowest, highest, _DEFAULT_SCALES))
    return tuple(int(s) for s in np.unique(grid))


def checked_options(
    length: int,
    *,
    q: ArrayLike | None,
    s: ArrayLike | None,
    lag: ArrayLike = 0,
    order: int,
    method: str = "signed",
    boxes: str,
    jackknife: int | None = None,
    trend: str | None = None,
) -> tuple[Options, NDArray[np.int64]]:
    """The kernel's options and the lags, for series of this length."""
    order = count("order", order, most=MAX_ORDER)
    if s is None and length < _FEWEST_BOXES * (order + 4):
        default_scales(length, order)  # raises, with the minimum that applies
    lags = checked_lags(lag, length, least_overlap=order + 2)
    overlap = length - max(map(abs, lags.tolist()))
    if s is None:
        scales = default_scales(overlap, order)
    else:
        scales = sorted(whole_labels("s", s, most=MAX_SCALES).tolist())
    if scales[0] < order + 2:
        raise InputError(
            f"s={scales[0]} is below order + 2 = {order + 2}, so the trend would fit each box "
            "exactly; raise the least scale or lower the order."
        )
    if scales[-1] > overlap:
        raise InputError(
            f"s={scales[-1]} is above the {overlap} samples in the overlap, so the series is too "
            f"short for it; use scales up to {overlap}, and preferably up to a fifth of that."
        )
    options = Options(
        q=DEFAULT_Q if q is None else tuple(sorted(labels("q", q, most=MAX_Q).tolist())),
        scales=tuple(scales),
        order=order,
        method=choice("method", method, METHODS),
        boxes=choice("boxes", boxes, BOX_LAYOUTS),
        groups=0 if jackknife is None else _checked_groups(jackknife, overlap, scales),
        trend=None if trend is None else choice("trend", trend, TRENDS),
    )
    return options, lags


def allows_jackknife(groups: int, overlap: int, scales: Sequence[int]) -> bool:
    """Whether every group has a box at the least scale, and a few have one at the greatest."""
    return overlap // min(scales) >= groups and overlap // max(scales) >= min(
        groups, _FEWEST_GROUPED
    )


def _checked_groups(jackknife: Any, overlap: int, scales: Sequence[int]) -> int:
    groups = count("jackknife", jackknife, least=2, most=MAX_GROUPS)
    if not allows_jackknife(groups, overlap, scales):
        fewest = min(groups, _FEWEST_GROUPED)
        s = scales[0] if overlap // scales[0] < groups else scales[-1]
        raise InputError(
            f"There are too few boxes for jackknife={groups} groups: {overlap} samples hold "
            f"{overlap // s} of s={s}. The least scale needs {groups} boxes, and the greatest "
            f"{fewest}; use smaller scales, fewer groups or more data."
        )
    return groups


def share(name: str, value: Any) -> float:
    """One number between 0 and 1, such as a confidence level."""
    if not 0 < (checked := number(name, value)) < 1:
        raise InputError(f"{name}={checked:g} is no share; give one between 0 and 1, such as 0.95.")
    return checked


def checked_range(
    value: Any, name: str = "s_range", example: str = "(30, 3000)"
) -> tuple[float, float]:
    """A least and a greatest value, either of which may be infinite."""
    try:
        low, high = map(float, value)
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(value, str) or not low <= high:
        raise InputError(f"{name}={value!r} is no range; give (low, high), such as {example}.")
    return low, high
