"""Numbers such as -999 that mark a missing value, known by lying far outside the rest."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .options import ReadOptions, counted, spell

_FEWEST_VALUES = 10
_MOST_MARKS = 3  # on each side; more values than that are a tail, or another regime


def blank_marks(names: list[str], values: NDArray[np.float64], options: ReadOptions) -> list[str]:
    """Set far nines to NaN, in place, and say so. Other far values may be data, and are refused."""
    if options.marks == ["none"] or values.shape[1] < _FEWEST_VALUES:
        return []
    notes = []
    for name, series in zip(names, values, strict=True):
        for mark, count, nearest in list(_far_values(series)):
            found = f"{mark:.10g} in {name!r}, which lies far from the nearest value, {nearest:g}"
            keep = f"{spell('missing', 'none')} keeps it as data"
            if not _is_nines(mark):
                marks = ",".join([*options.marks, repr(mark).removesuffix(".0")])
                raise InputError(
                    f"{counted(count, 'row')} have {found}; if that marks a missing value, say so "
                    f"with --missing={marks} (missing={marks!r} in Python), or else {keep}"
                )
            series[series == mark] = np.nan
            notes.append(f"took as missing {counted(count, 'value')} of {found}; {keep}")
    return notes


def _far_values(series: NDArray[np.float64]) -> Iterator[tuple[float, int, float]]:
    """Each likely mark, how often it occurs, and the nearest of the ordinary values."""
    # Counting each value once keeps the bulk in sight where most rows hold the mark.
    usual = np.unique(series[:: 1 + series.size // 1000])
    if (usual := usual[~np.isnan(usual)]).size < 3:
        return
    for inward in (usual, usual[::-1]):
        inner, across = inward[min(_MOST_MARKS, usual.size - 2)], inward[-1 - usual.size // 4]
        is_low = inward is usual
        tail = np.unique(series[series <= inner if is_low else series >= inner], return_counts=True)
        ends, counts = (part[:: 1 if is_low else -1][: _MOST_MARKS + 1].tolist() for part in tail)
        for n in range(len(ends) - 1, 0, -1):
            mark, count, nearest = ends[n - 1], counts[n - 1], ends[n]
            reach = (across - nearest) * (1 if is_low else -1)
            is_far = reach > 0 and abs(mark - nearest) > reach * _least_gap(mark, count, usual.size)
            # A quantity that is never negative may range too widely for its mark to be far.
            is_alone = mark <= -9 and nearest >= 0 and _least_gap(mark, count, usual.size) <= 2
            if is_far or is_alone:
                beyond = zip(ends[:n], counts, strict=False)
                yield from ((v, c, nearest) for v, c in beyond if _least_gap(v, c, 0) < np.inf)
                break


def _least_gap(value: float, count: int, n_distinct: int) -> float:
    """How far out a mark must lie, in units of the spread of the ordinary values."""
    if _is_nines(value) and (count > 1 or abs(value) >= 99):
        return 0.4 if count > 1 else 2
    is_short = np.float32(f"{value:.5g}") == np.float32(value) or abs(value) > 2**31 - 2
    # The few levels of a cascade repeat too, and each is several times the one before.
    return np.inf if count < 2 or not is_short else 2 if n_distinct >= 25 and count > 2 else 20


def _is_nines(value: float) -> bool:
    return re.fullmatch(r"-9|-?9\.?9[9.]*(?:e\+\d+)?", f"{value:.7g}") is not None
