"""Deciding which columns hold the time."""

import re
from dataclasses import dataclass

import numpy as np

from . import vocabulary as words
from .cells import Kind
from .days import are_months
from .header import counts_rows
from .table import Table
from .times import number_format
from .vocabulary import fold, words_in


@dataclass(frozen=True)
class TimeColumns:
    main: int
    # The month and perhaps the day, if `main` holds only the year.
    date_parts: list[int]
    clock: int | None
    am_pm: int | None
    # Columns with as good a claim as `main`, which therefore must agree with it.
    rivals: list[int]

    @property
    def columns(self) -> list[int]:
        single = [i for i in (self.main, self.clock, self.am_pm) if i is not None]
        return list(dict.fromkeys(single + self.date_parts + self.rivals))


def find_time_columns(
    table: Table, kinds: dict[int, Kind], named: list[int] | None, *, is_long: bool, trades: bool
) -> TimeColumns | None:
    """`named` are the columns that bear the name the user gave, if any was given."""
    parts = _date_parts(table, kinds)
    if named:
        main, *rivals = named
    elif parts and "date" not in kinds.values():
        main, rivals = parts[0], []
    elif (found := _likeliest(table, kinds, is_long)) is not None:
        repeats = not is_long and len(set(table.sample[found])) < len(table.sample[found])
        main = _finer(table, kinds, found) if trades or repeats else found
        rivals = [i for i in kinds if i != main and _is_rival(table, kinds, main, i)]
    else:
        return None
    am_pm = next((i for i in kinds if _holds_am_pm(table.sample[i])), None)
    parts = parts[1:] if parts[:1] == [main] else []
    return TimeColumns(main, parts, _clock_column(table, kinds, main), am_pm, rivals)


def _likeliest(table: Table, kinds: dict[int, Kind], is_long: bool) -> int | None:
    dates = sorted((i for i in kinds if kinds[i] == "date"), key=lambda i: _rank(table, i))
    numbers = [i for i in kinds if kinds[i] == "number" and _holds_times(table, i, is_long)]
    numbers.sort(key=lambda i: _doubt_as_time(table, i))
    clocks = [i for i in kinds if kinds[i] == "clock"]
    # Dates that we cannot read must raise an error, not be passed over.
    unreadable = [i for i in kinds if _is_unreadable(table, i, kinds[i])]
    return next(iter(dates + numbers + clocks + unreadable), None)


def _rank(table: Table, column: int) -> int:
    """'Date' comes before 'Publication date', and that before 'Expiry'."""
    if fold(table.name(column)) in words.PERHAPS_TIME:
        return 0
    return 1 if words_in(table.name(column)) & words.TIME else 2


def _is_unreadable(table: Table, column: int, kind: Kind) -> bool:
    if kind in ("text", "missing") and fold(table.name(column)) in words.TIME:
        return True
    if kind != "text":
        return False
    cells = [fold(cell) for cell in table.sample[column] if re.search(r"\d", cell)]
    if 2 * len(cells) <= len(table.sample[column]):
        return False
    months = {
        names
        for cell in cells
        for word in cell.split()
        for names in words.MONTHS
        if word.isalpha() and word.startswith(names)
    }
    have_years = all(re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)", cell) for cell in cells)
    return _rank(table, column) < 2 or len(months) > 1 or have_years


def _is_rival(table: Table, kinds: dict[int, Kind], main: int, other: int) -> bool:
    if kinds[other] != kinds[main]:
        return False
    if kinds[main] != "date":
        # pandas writes a second 'Date' as 'Date.1'.
        return len({re.sub(r"\.\d+$", "", table.name(i)) for i in (main, other)}) == 1
    # Dates that stand between two series may belong to the second one.
    series = [i for i in kinds if kinds[i] == "number"]
    is_between = any(main < i < other or other < i < main for i in series)
    prices = [i for i in series if fold(table.name(i)) in words.PRICES]
    # One instrument gives only its price, so the fields after that do not matter.
    leads_series = max(main, other) + 1 in series and max(prices or series, default=0) > other
    if is_between and leads_series and (_rank(table, other) < 2 or not _heading(table, other)):
        return True
    if fold(table.name(main)) in words.DATE and fold(table.name(other)) not in words.DATE:
        return False
    is_alike = _has_clock(table, other) == _has_clock(table, main)
    return is_alike and _rank(table, other) == _rank(table, main)


def _heading(table: Table, column: int) -> str:
    return table.header.names[column] if table.header.names else ""


def _has_clock(table: Table, column: int) -> bool:
    return any(":" in cell and not cell.endswith(" 00:00:00") for cell in table.sample[column])


def _finer(table: Table, kinds: dict[int, Kind], dates: int) -> int:
    """A column of full time stamps, if there is one beside the bare dates."""
    if _has_clock(table, dates) or _holds_epochs(table, dates):
        return dates
    for i in kinds:
        # Spreadsheets put a bare time of day on their own first date.
        has_date = kinds[i] == "date" and not re.search("1899|1900", table.sample[i][0][:10])
        is_stamp = (has_date and _has_clock(table, i)) or _holds_epochs(table, i)
        if is_stamp and fold(table.name(i)) in words.TIME:
            return i
    return dates


def _holds_epochs(table: Table, column: int) -> bool:
    return number_format(table.sample_numbers(column)) not in (None, "%Y%m%d")


def _date_parts(table: Table, kinds: dict[int, Kind]) -> list[int]:
    """The columns of the year, the month and perhaps the day, or none."""
    year, month, day = (
        [i for i in kinds if fold(table.name(i)) in names][:1]
        for names in (words.YEAR, words.MONTH, words.DAY)
    )
    if year and month and re.fullmatch(r"\d{4}", table.sample[year[0]][0]):
        return year + month + [i for i in day if kinds[i] == "number"]
    return []


def _holds_am_pm(cells: list[str]) -> bool:
    halves = [cell.replace(".", "").casefold() in ("am", "pm") for cell in cells]
    return 2 * sum(halves) > len(halves)


def _doubt_as_time(table: Table, column: int) -> tuple[bool, bool]:
    """Trade numbers can be as large as epoch times, but lack the name and go up by one."""
    is_named = not words.PERHAPS_TIME.isdisjoint(fold(table.name(column)).split())
    return not is_named, bool((np.abs(np.diff(table.sample_numbers(column))) == 1).all())


def _holds_times(table: Table, column: int, is_long: bool) -> bool:
    name = fold(table.name(column))
    if name in words.TIME:
        return True
    is_named = _rank(table, column) < 2
    if not (is_named or column == 0 or not table.header.names):
        return False
    values = table.sample_numbers(column)
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    is_ordered = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    if values.size and (number_format(values) or are_months(values)):
        return bool(is_named or is_long or is_ordered)
    if is_named:
        is_date = words_in(table.name(column)) & words.DATE and (values % 1 == 0).all()
        return bool(is_ordered or (is_date and values.size and values.min() >= 1e4))
    # With no name to go by, a first column that rises in one usual step is an axis, not a signal.
    is_first = column == 0 and len(table.sample) > 1 and not table.header.names
    if not is_first or steps.size < 10 or counts_rows(table.sample[0]):
        return False
    return bool(is_ordered and steps.all() and np.isclose(steps, np.median(steps)).mean() > 0.5)


def _clock_column(table: Table, kinds: dict[int, Kind], time: int) -> int | None:
    """The column with the time of day, if the time column has none of its own."""
    if _has_clock(table, time) or _holds_epochs(table, time):
        return None
    for i in sorted(kinds, key=lambda i: _rank(table, i)):
        cells = table.sample[i]
        is_hhmmss = all(cell.isdigit() for cell in cells) and max(map(len, cells)) in (5, 6)
        if i != time and (kinds[i] == "clock" or (fold(table.name(i)) == "time" and is_hhmmss)):
            return i
    return None
