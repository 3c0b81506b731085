"""Deciding which columns hold the time, the ticker and the values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from . import vocabulary as words
from .cells import Kind, decimal_mark, kind, to_number, usual_kind
from .header import counts_rows
from .options import ReadOptions, listing, spell
from .table import Table
from .times import number_format
from .vocabulary import fold, tidy


@dataclass(frozen=True)
class Layout:
    """Column positions by role. Some of `values` may turn out to hold no numbers."""

    time: int | None
    clock: int | None
    ticker: int | None
    values: list[int]


def find_layout(table: Table, options: ReadOptions) -> Layout:
    kinds = {i: usual_kind(cells) for i, cells in enumerate(table.sample)}
    chosen = [] if options.column is None else _find_columns(table, options.column)
    free = {i: found for i, found in kinds.items() if i not in chosen}

    ticker = _ticker_column(table, free, options)
    free = {i: found for i, found in free.items() if i != ticker}
    time = _time_column(table, free, options, is_long=ticker is not None)
    if time is not None and time == ticker:
        raise InputError(f"column {table.name(time)!r} cannot be both the time and the ticker")
    clock = _clock_column(table, free, time)
    rest = [i for i in free if i not in (time, clock) and not _is_row_number(table, i, time)]
    if chosen:
        return Layout(time, clock, ticker, chosen)

    # A column that is empty in the sample may belong to a series that starts later.
    numeric = [i for i in rest if kinds[i] in ("number", "missing")]
    if prices := _price_columns(table, rest, numeric):
        return Layout(time, clock, ticker, prices)
    if time is not None and (close := _unnamed_close(table, numeric)) is not None:
        return Layout(time, clock, ticker, [close])
    if ticker is not None or options.trades:
        numeric = [i for i in numeric if kinds[i] == "number"] or numeric
    if not numeric and len(rest) == 1:
        numeric = rest  # so that the error names the cell that is not a number
    if not numeric:
        raise InputError(f"none of its columns {_names(table, kinds)} holds a series of numbers")
    fields = {table.name(i) for i in numeric}
    if len(fields) > 1 and (ticker is not None or options.trades or _lacks_close(table, numeric)):
        raise _which_column(table, numeric)
    if ticker is not None or options.trades:
        return Layout(time, clock, ticker, numeric)
    # Text in the sample may stand in for the values of a series that starts later.
    return Layout(time, clock, ticker, [i for i in rest if i in numeric or kinds[i] == "text"])


def _names(table: Table, columns: Iterable[int]) -> str:
    return listing(list(dict.fromkeys(table.name(i) for i in columns)))


def _which_column(table: Table, columns: list[int]) -> InputError:
    return InputError(
        f"any of {_names(table, columns)} could be the series; choose with {spell('column')}"
    )


def _named(table: Table, columns: Iterable[int], names: frozenset[str]) -> list[int]:
    return [i for i in columns if fold(table.name(i)) in names]


def _matching(table: Table, name: str) -> list[int]:
    """The columns with this name or ticker, in the closest spelling that matches any."""
    for form in (tidy, str.casefold, fold):
        for label in (table.name, table.ticker):
            wanted = form(tidy(name))
            found = [i for i in range(len(table.sample)) if wanted and form(label(i)) == wanted]
            if found:
                return found
    return []


def _find_column(table: Table, name: object, option: str) -> list[int]:
    if found := _matching(table, str(name)):
        return found
    raise InputError(
        f"it has no column {name!r}; choose from {_names(table, range(len(table.sample)))} "
        f"with {spell(option)}"
    )


def _find_columns(table: Table, column: str | Sequence[str]) -> list[int]:
    if isinstance(column, str):
        column = [column] if _matching(table, column) else column.split(",")
    names = column if isinstance(column, Iterable) else [column]
    return list(dict.fromkeys(i for name in names for i in _find_column(table, name, "column")))


def _ticker_column(table: Table, kinds: dict[int, Kind], options: ReadOptions) -> int | None:
    if options.ticker_column is not None:
        return _find_column(table, options.ticker_column, "ticker_column")[0]
    candidates = [
        i
        for i in _named(table, kinds, words.TICKER)
        if kinds[i] == "text" or (kinds[i] == "number" and _holds_codes(table, i))
    ]
    # 'Ticker' outranks 'Name', wherever they stand.
    return min(candidates, key=lambda i: fold(table.name(i)) == "name", default=None)


def _holds_codes(table: Table, column: int) -> bool:
    """Whole numbers name instruments, unless the heading could itself be the name of a series."""
    could_be_series = fold(table.name(column)) in ("stock", "asset", "series", "variable")
    return not could_be_series and all(cell.isdigit() for cell in table.sample[column] if cell)


def _time_column(
    table: Table, kinds: dict[int, Kind], options: ReadOptions, *, is_long: bool
) -> int | None:
    if options.time_column is not None:
        return _find_column(table, options.time_column, "time_column")[0]
    dates = [i for i in kinds if kinds[i] == "date"]
    numbers = [i for i in kinds if kinds[i] == "number" and _holds_times(table, i, is_long)]
    numbers.sort(key=lambda i: _doubt_as_time(table, i))
    clocks = [i for i in kinds if kinds[i] == "clock"]
    # A column called 'Date' that we cannot read must raise an error, not be passed over.
    unreadable = [i for i in _named(table, kinds, words.TIME) if kinds[i] in ("text", "missing")]
    named = _named(table, dates, words.PERHAPS_TIME)
    return next(iter(named + dates + numbers + clocks + unreadable), None)


def _doubt_as_time(table: Table, column: int) -> tuple[bool, bool]:
    """Trade numbers can be as large as epoch times, but lack the name and go up by one."""
    is_named = not words.PERHAPS_TIME.isdisjoint(fold(table.name(column)).split())
    return not is_named, bool((np.abs(np.diff(_sample_numbers(table, column))) == 1).all())


def _holds_times(table: Table, column: int, is_long: bool) -> bool:
    name = fold(table.name(column))
    if name in words.TIME:
        return True
    is_named = name in words.PERHAPS_TIME or bool(set(name.split()) & words.TIME)
    if not (is_named or column == 0 or not table.header.names):
        return False
    values = _sample_numbers(table, column)
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    is_ordered = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    if values.size and number_format(values):
        return bool(is_named or is_long or is_ordered)
    if is_named:
        return bool(is_ordered)
    # With no name to go by, a first column that rises in one usual step is an axis, not a signal.
    is_first = column == 0 and len(table.sample) > 1 and not table.header.names
    if not is_first or steps.size < 10 or counts_rows(table.sample[0]):
        return False
    return bool(is_ordered and steps.all() and np.isclose(steps, np.median(steps)).mean() > 0.5)


def _clock_column(table: Table, kinds: dict[int, Kind], time: int | None) -> int | None:
    """The column with the time of day, if the time column has none of its own."""
    if time is None or any(
        ":" in cell and not cell.endswith(" 00:00:00") for cell in table.sample[time]
    ):
        return None
    for i in kinds:
        cells = table.sample[i]
        is_hhmmss = all(cell.isdigit() for cell in cells) and max(map(len, cells)) in (5, 6)
        if i != time and (kinds[i] == "clock" or (fold(table.name(i)) == "time" and is_hhmmss)):
            return i
    return None


def _is_row_number(table: Table, column: int, time: int | None) -> bool:
    cells = table.sample[column]
    if len(table.sample) == 1 or (time is not None and len(table.sample) == 2):
        return False
    if counts_rows(cells):
        return column == 0 or fold(table.name(column)) in words.ROW_NUMBER
    # Sorting or filtering leaves the numbers out of sequence, but still distinct.
    if not table.header.names or not all(map(str.isdigit, cells)) or len(set(cells)) < len(cells):
        return False
    return fold(table.header.names[column]) in ("", "unnamed 0") and column == 0


def _price_columns(table: Table, columns: list[int], numeric: list[int]) -> list[int]:
    """The adjusted close, else the close, else the price: one column for each instrument."""
    for names in (words.ADJUSTED_CLOSE, words.CLOSE, words.PRICE):
        if found := _named(table, columns, names):
            if len({table.ticker(i) for i in found}) < len(found):
                if len({table.name(i) for i in found}) == 1:
                    raise InputError(
                        f"{len(found)} columns are called {table.name(found[0])!r}; "
                        "give each its own name"
                    )
                raise _which_column(table, found)
            return found

    # Names such as 'AAPL.Close' and '4. close' count only beside an open, a high or the like.
    def containing(names: frozenset[str]) -> list[int]:
        padded = {i: f" {fold(table.name(i))} " for i in numeric}
        return [i for i in numeric if any(f" {name} " in padded[i] for name in names)]

    if len(containing(words.OTHER_FIELDS)) < 3:
        return []
    return containing(words.ADJUSTED_CLOSE) or containing(words.CLOSE)


def _lacks_close(table: Table, numeric: list[int]) -> bool:
    """Whether these are the fields of one instrument; OPEN and LOW are also tickers."""
    return len({fold(table.name(i)) for i in numeric} & words.OTHER_FIELDS) >= min(3, len(numeric))


def _unnamed_close(table: Table, numeric: list[int]) -> int | None:
    """The fourth number column, if the first four behave as open, high, low and close."""
    if len(numeric) < 4:
        return None
    bars = np.array([_sample_numbers(table, i) for i in numeric[:4]])
    bars = bars[:, ~np.isnan(bars).any(axis=0)]
    if bars.shape[1] < 2:
        return None
    _, high, low, close = bars
    enclosed = (high == bars.max(axis=0)) & (low == bars.min(axis=0))
    # Four separate series can lie in this order too, but far apart compared with their steps.
    narrow = 0 < np.mean(high - low) < 5 * np.mean(np.abs(np.diff(close)))
    if enclosed.mean() < 0.98 or not narrow:
        return None
    if table.header.names:
        raise InputError(
            f"{_names(table, numeric[:4])} look like the open, high, low and close of one "
            f"instrument; choose one, or list all that are series, with {spell('column')}"
        )
    return numeric[3]


def _sample_numbers(table: Table, column: int) -> NDArray[np.float64]:
    cells = table.sample[column]
    mark = decimal_mark(cells) or "."
    return np.array([to_number(c, mark) if kind(c) == "number" else None for c in cells], float)
