"""Deciding which columns hold the time, the ticker and the values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from . import vocabulary as words
from .cells import Kind, usual_kind
from .header import counts_rows
from .options import ReadOptions, listing, spell
from .table import Table
from .time_columns import TimeColumns, find_time_columns
from .vocabulary import fold, tidy


@dataclass(frozen=True)
class Layout:
    """Column positions by role. Some of `values` may turn out to hold no numbers."""

    time: TimeColumns | None
    ticker: int | None
    values: list[int]
    row_numbers: list[int]


def find_layout(table: Table, options: ReadOptions) -> Layout:
    kinds = {i: usual_kind(cells) for i, cells in enumerate(table.sample)}
    chosen = [] if options.column is None else _find_columns(table, options.column)
    free = {i: found for i, found in kinds.items() if i not in chosen}

    ticker = _ticker_column(table, free, options)
    free = {i: found for i, found in free.items() if i != ticker}
    named = None
    if options.time_column is not None:
        named = _find_column(table, options.time_column, "time_column")
    time = find_time_columns(table, free, named, is_long=ticker is not None, trades=options.trades)
    if time is not None and time.main == ticker:
        raise InputError(f"column {table.name(time.main)!r} cannot be both the time and the ticker")
    if chosen:
        return Layout(time, ticker, chosen, [])
    rest = [i for i in free if time is None or i not in time.columns]
    row_numbers = [i for i in rest if _is_row_number(table, i, has_time=time is not None)]
    rest = [i for i in rest if i not in row_numbers]
    values = _value_columns(
        table, kinds, rest, has_time=time is not None, single=ticker is not None or options.trades
    )
    return Layout(time, ticker, values, row_numbers)


def _value_columns(
    table: Table, kinds: dict[int, Kind], rest: list[int], *, has_time: bool, single: bool
) -> list[int]:
    """The series among the `rest`; if `single`, each instrument may have only one."""
    # A column that is empty in the sample may belong to a series that starts later.
    numeric = [i for i in rest if kinds[i] in ("number", "missing")]
    if prices := _price_columns(table, rest, numeric):
        return prices
    if has_time and (close := _unnamed_close(table, numeric)) is not None:
        return [close]
    if single:
        numeric = [i for i in numeric if kinds[i] == "number"] or numeric
    if not numeric and len(rest) == 1:
        numeric = rest  # so that the error names the cell that is not a number
    if not numeric:
        raise InputError(f"none of its columns {_names(table, kinds)} holds a series of numbers")
    fields = {table.name(i) for i in numeric}
    if len(fields) > 1 and (single or _lacks_close(table, numeric)):
        raise _which_column(table, numeric)
    if single:
        return numeric
    # Text in the sample may stand in for the values of a series that starts later.
    return [i for i in rest if i in numeric or kinds[i] == "text"]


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


def _is_row_number(table: Table, column: int, *, has_time: bool) -> bool:
    cells = table.sample[column]
    if len(table.sample) == 1 or (has_time and len(table.sample) == 2):
        return False
    if counts_rows(cells):
        return column == 0 or fold(table.name(column)) in words.ROW_NUMBER
    # Sorting or filtering leaves the numbers out of sequence, but still distinct.
    if not table.header.names or not all(map(str.isdigit, cells)) or len(set(cells)) < len(cells):
        return False
    name = fold(table.header.names[column])
    if name.startswith("unnamed 0") or (column == 0 and not name):
        return True
    steps = set(np.diff(table.sample_numbers(column)))
    # 'Index' is as likely a series, so it needs steps of one; 'x' and 'n' may have those too.
    return name in words.ROW_NUMBER - {"x", "n"} and steps in ({1}, {-1})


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
    bars = np.array([table.sample_numbers(i) for i in numeric[:4]])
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
