"""Testing what was guessed from the sample against all the rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.labels import format_label
from ..errors import InputError
from .cells import is_missing, usual_kind
from .layout import Layout
from .options import ReadOptions, counted, listing, spell
from .table import Table
from .vocabulary import DATE, PERHAPS_TICKER, YEAR, fold, words_in

# Between two instruments a price moves by this share, and by this many of its usual steps.
_JUMP_SHARE = 0.05
_JUMP_STEPS = 20
# A clock that falls back by more than this has passed noon; a late report does not.
_NOON_HOURS = 3


def require_same_dates(table: Table, cells: pd.Series, rival: pd.Series) -> None:
    if cells.equals(rival):
        return
    ours, theirs = (c.astype(str).str.strip().str.removesuffix(".0") for c in (cells, rival))
    differs = (ours != theirs).to_numpy() & rival.notna().to_numpy()
    for position in np.flatnonzero(differs):
        if not is_missing(theirs.iloc[position]):
            problem = (
                f"differs from {ours.iloc[position]!r} in column "
                f"{table.name(int(str(cells.name)))!r}; if each series has its own dates, give "
                "each a file; else choose a column, by a name of its own, with "
                f"{spell('time_column')}"
            )
            raise table.cell_error(rival, int(position), problem)


def require_one_direction(
    table: Table, cells: pd.Series, times: NDArray[Any], options: ReadOptions
) -> None:
    """Sorting by numbers that are not times, or that restart each day, would shuffle the series."""
    up, down = times[1:] > times[:-1], times[1:] < times[:-1]
    name = table.name(int(str(cells.name)))
    if not (up.any() and down.any()) or fold(name) in YEAR:
        return
    if any(fold(other) in DATE for other in table.header.names if other != name):
        problem = "seems to start another day; write the times like 09:30:00.5"
    elif options.time_column is None:
        problem = (
            "breaks the order of a column that was taken for the time; if it is the time, confirm "
            f"that with {spell('time_column')}, and if it is a series, list it with "
            f"{spell('column')}"
        )
    else:
        return
    raise table.cell_error(cells, int(max(up.argmax(), down.argmax())) + 1, problem)


def require_whole_clock(table: Table, cells: pd.Series, times: NDArray[Any]) -> None:
    """Sorting a 12-hour clock that lacks AM and PM would put each afternoon before its morning."""
    if times.dtype.kind != "M":
        return
    days = times.astype("datetime64[D]")
    hours = (times - days) / np.timedelta64(1, "h")
    if hours.min() < 1 or hours.max() >= 13:
        return
    steps = np.diff(hours)
    is_newest_first = days[0] > days[-1] or (days[0] == days[-1] and np.sign(steps).sum() < 0)
    is_noon = (days[1:] == days[:-1]) & ((-steps if is_newest_first else steps) < -_NOON_HOURS)
    if is_noon.any():
        problem = (
            "seems to be on a 12-hour clock; add AM and PM or write 1:00 as 13:00, or sort the "
            "rows by time if they are all before 13:00"
        )
        raise table.cell_error(cells, int(is_noon.argmax()) + (not is_newest_first), problem)


def require_times_of_day(table: Table, column: int, times: NDArray[Any] | None) -> None:
    """Trades that share bare dates would all be no time apart."""
    if times is None or times.dtype.kind != "M" or not (times[1:] == times[:-1]).any():
        return
    if (times.astype("datetime64[D]") == times).all():
        raise InputError(
            f"column {table.name(column)!r} has dates but no times of day, so the trades have no "
            "waiting times; write the times like 09:30:00.5, or name a column of time stamps or "
            f"seconds with {spell('time_column')}"
        )


def require_one_instrument(
    table: Table, layout: Layout, rows: pd.Index, values: NDArray[np.float64]
) -> None:
    """Refuse a column of labels that, by its heading or by the prices, parts instruments."""
    if not (texts := _label_columns(table, layout)):
        return
    rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    named = [i for i in texts if words_in(table.name(i)) & PERHAPS_TICKER]
    # Most files never jump, and are spared loading their labels.
    jumps = np.abs(np.diff(values)) > _JUMP_SHARE * np.abs(values[1:])
    if not (suspects := texts if jumps.any() else named):
        return
    labels = table.load(suspects, []).loc[rows]
    for i in suspects:
        codes, distinct = pd.factorize(labels[i].mask(labels[i] == ""))
        known = codes >= 0
        if len(distinct) > 1 and (i in named or _parts_prices(codes[known], values[known])):
            raise InputError(
                f"column {table.name(i)!r} seems to tell instruments apart "
                f"({listing([str(label) for label in distinct[:4]], 3)}); name it with "
                f"{spell('ticker_column')}, or remove it if the rows are one series"
            )


def ignored_label_notes(table: Table, layout: Layout, *, is_reordered: bool) -> list[str]:
    """Instruments of about one price cannot be told from exchanges, so the user has to know."""
    # Where instruments follow one another, the sample has only the first, but the times restart.
    names = [
        table.name(i)
        for i in _label_columns(table, layout)
        if is_reordered or len(set(table.sample[i]) - {""}) > 1
    ]
    if not names:
        return []
    return [
        f"ignored the labels in {listing(names)}; if they tell instruments apart, use "
        f"{spell('ticker_column')}"
    ]


def _label_columns(table: Table, layout: Layout) -> list[int]:
    used = [] if layout.time is None else layout.time.columns
    return [i for i, c in enumerate(table.sample) if i not in used and usual_kind(c) == "text"]


def _parts_prices(codes: NDArray[np.intp], values: NDArray[np.float64]) -> bool:
    """Whether prices jump where the label changes; they do not between exchanges."""
    changes = np.diff(codes) != 0
    across = np.abs(np.diff(values))[changes]
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(values[order]))[np.diff(codes[order]) == 0]
    if not within.size:
        return False
    least = np.maximum(_JUMP_STEPS * within.mean(), _JUMP_SHARE * np.abs(values[1:][changes]))
    return bool((across > least).mean() >= 0.5)


def empty_line_notes(table: Table, n_rows: int) -> list[str]:
    """With no time column a row is known by its place, which a skipped line shifts."""
    count, place = table.empty_lines()
    is_double_spaced = count == n_rows - 1 > 1
    if count and len(table.sample) == 1 and not is_double_spaced:
        raise InputError(
            f"{place} is empty, and in a single column that may be a missing value; write NaN "
            "there, or remove it"
        )
    return [f"skipped {counted(count, 'empty line')}, the first being {place}"] if count else []


def require_distinct_times(table: Table, times: NDArray[Any] | None, rows: pd.Index) -> None:
    if times is None or not (repeats := times[1:] == times[:-1]).any():
        return
    first = int(repeats.argmax())
    places = " and ".join(table.locate(row) for row in sorted(rows[first : first + 2]))
    raise InputError(
        f"{places} have the same time, {format_label(times[first])} "
        f"({counted(int(repeats.sum()), 'duplicate')} in all); remove one, or use "
        f"{spell('trades', True)} if the rows are trades, {spell('ticker_column')} if a column "
        f"tells instruments apart, or {spell('time_column')} if one has finer times"
    )
