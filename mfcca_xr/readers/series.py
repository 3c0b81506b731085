"""From one file to its named series, oldest first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..analysis.transforms import chronological_order
from ..errors import InputError
from . import binary, checks
from .cells import kind, usual_kind
from .delimited import open_delimited
from .layout import Layout, find_layout
from .numbers import parse_numbers
from .options import ReadOptions, counted, listing, require_shape, spell
from .period import within_period
from .table import NO_ROWS, Table
from .time_columns import TimeColumns
from .times import Times, parse_times
from .vocabulary import KNOWN_NAMES, fold, tidy

_OPENERS = {
    **dict.fromkeys([".parquet", ".pq"], binary.open_parquet),
    **dict.fromkeys([".xlsx", ".xlsm"], binary.open_excel),
    **dict.fromkeys([".nc", ".nc4", ".cdf", ".netcdf"], binary.open_netcdf),
    ".zarr": binary.open_zarr,
}
_MOST_FOOTER_ROWS = 20


@dataclass(frozen=True)
class Block:
    """Series from one file that share their times. Without a time column, `times` is None."""

    path: Path
    names: list[str]
    values: NDArray[np.float64]
    times: NDArray[Any] | None
    # The dates on the file's own clock, for trades whose times were converted to UTC.
    local_dates: NDArray[np.datetime64] | None = None


def read_file(path: Path, options: ReadOptions) -> tuple[list[Block], list[str]]:
    """The series in a file, and notes on how it was read. Notes and errors name the file."""
    notes: list[str] = []
    try:
        blocks = _read_blocks(path, _open(path, options), options, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}; check the path") from error
    return blocks, [f"{path.name}: {note}." for note in notes]


def stem(path: Path) -> str:
    """The file's name without its extension and that of its compression."""
    packed = r"(?:\.(?:csv|tsv|txt|dat))?(?:\.tar)?\.(?:gz|bz2|xz|zip)"
    found = re.fullmatch(f"(.+?){packed}", path.name, re.IGNORECASE)
    return tidy(found[1] if found else path.stem)


def _open(path: Path, options: ReadOptions) -> Table:
    path.stat()
    opener = _OPENERS.get(path.suffix.lower())
    if opener is None and path.is_dir():
        if not any((path / marker).exists() for marker in ("zarr.json", ".zgroup")):
            raise InputError("it is a folder; name the files in it")
        opener = binary.open_zarr
    return (opener or open_delimited)(path, options)


def _read_blocks(path: Path, table: Table, options: ReadOptions, notes: list[str]) -> list[Block]:
    layout = find_layout(table, options)
    frame = _load_rows(table, layout, notes)
    notes[:0] = table.header.notes  # loading can add to them
    if layout.row_numbers:
        notes.append(f"took {listing([table.name(i) for i in layout.row_numbers])} as row numbers")
    written = _read_times(table, layout.time, frame, options, notes)
    times, local_dates = (None, None) if written is None else _to_utc(written, options, notes)
    is_guess = written is not None and written.is_guess
    n_rows = len(frame)
    if options.start is not None or options.end is not None:
        inside = within_period(
            np.arange(n_rows) if times is None else times, options.start, options.end
        )
        frame = frame[inside]
        times, local_dates = _take(times, inside), _take(local_dates, inside)
        notes.append(f"{len(frame):,} of {counted(n_rows, 'row')} lie in the chosen period")

    columns, values = _read_values(table, layout, frame, options, notes)
    whole = Block(path, _column_names(path, table, columns), values, times, local_dates)
    taken = list(dict.fromkeys(table.name(i) for i in columns))
    what = f"column {taken[0]!r}" if len(taken) == 1 else counted(len(columns), "column")
    by = "with no time column" if layout.time is None else f"by {table.name(layout.time.main)!r}"
    notes.insert(0, f"read {counted(n_rows, 'row')} of {what} {by}")

    blocks = []
    n_reordered = 0
    for ticker, rows in _instruments(table, layout, frame):
        block = _select(whole, rows)
        if ticker is not None:
            names = [ticker] if len(columns) == 1 else [f"{ticker}:{n}" for n in whole.names]
            block = replace(block, names=names)
        if block.times is not None and (block.times[1:] < block.times[:-1]).any():
            assert layout.time is not None
            cells = frame[layout.time.main if layout.time.clock is None else layout.time.clock]
            checks.require_whole_clock(table, cells.iloc[rows], block.times)
            if is_guess:
                cells = frame[layout.time.main].iloc[rows]
                checks.require_one_direction(table, cells, block.times, options)
            order = chronological_order(block.times)
            block, rows = _select(block, order), np.arange(len(frame))[rows][order]
            n_reordered += 1
        if not options.trades:
            checks.require_distinct_times(table, block.times, frame.index[rows])
        elif layout.time is not None and layout.time.clock is None:
            checks.require_times_of_day(table, layout.time.main, block.times)
        if ticker is None:
            checks.require_one_instrument(table, layout, frame.index[rows], block.values[0])
            notes += checks.ignored_label_notes(table, layout, is_reordered=n_reordered > 0)
        blocks.append(block)
    if n_reordered:
        notes.append("put the rows in order of time, oldest first")
    return blocks


def _take(array: NDArray[Any] | None, rows: slice | NDArray[Any]) -> NDArray[Any] | None:
    return None if array is None else array[rows]


def _select(block: Block, rows: slice | NDArray[np.intp]) -> Block:
    times, local_dates = _take(block.times, rows), _take(block.local_dates, rows)
    return replace(block, values=block.values[:, rows], times=times, local_dates=local_dates)


def _load_rows(table: Table, layout: Layout, notes: list[str]) -> pd.DataFrame:
    """The columns in use, without empty rows and without the remarks below the data."""
    labels = [] if layout.time is None else layout.time.columns
    labels += [] if layout.ticker is None else [layout.ticker]
    time = None if layout.time is None else layout.time.main
    # Whole-number times are safely left to the file's own, much faster, number parser.
    counts = [time] if time is not None and all(map(str.isdigit, table.sample[time])) else []
    numbers = [i for i in layout.values if i not in labels]
    frame = table.load([i for i in labels if i not in counts], counts + numbers)
    if time is None:
        notes += checks.empty_line_notes(table, len(frame))
        return frame
    is_undated = frame[time].isna()
    if frame[time].dtype.kind == "O":
        is_undated |= frame[time] == ""
    undated = frame[is_undated]
    if len(undated):
        is_empty = undated.map(lambda cell: pd.isna(cell) or kind(str(cell)) == "missing")
        frame = frame.drop(undated.index[is_empty[layout.values].all(axis=1)])
    last = [str(cell) for cell in frame[time].tail(_MOST_FOOTER_ROWS + 1)][::-1]
    footer = next((n for n, cell in enumerate(last) if not _is_remark(cell)), 0)
    if footer:
        notes.append(f"skipped {counted(footer, 'row')} below the data, from {last[footer - 1]!r}")
        frame = frame.iloc[:-footer]
    if frame.empty:
        raise InputError(NO_ROWS)
    return frame


def _is_remark(cell: str) -> bool:
    """Words such as 'Total' or 'Source: ...' in place of a date; a mistyped date is not one."""
    return kind(cell) == "text" and bool(re.match(r"\W*[^\W\d]{2}", cell))


def _read_times(
    table: Table,
    time: TimeColumns | None,
    frame: pd.DataFrame,
    options: ReadOptions,
    notes: list[str],
) -> Times | None:
    if time is None:
        if options.trades:
            raise InputError(
                f"trades need their times; name the column with {spell('time_column')}"
            )
        return None
    for rival in time.rivals:
        checks.require_same_dates(table, frame[time.main], frame[rival])
    cells = _joined(frame, [time.main, *time.date_parts], "-")
    if len(time.date_parts) == 1:
        cells += "-1"
    clock = None if time.clock is None else frame[time.clock]
    if time.am_pm is not None and time.clock is not None:
        clock = _joined(frame, [time.clock, time.am_pm], " ")
    elif time.am_pm is not None and ":" in table.sample[time.main][0]:
        cells = _joined(frame, [time.main, time.am_pm], " ")
    times = parse_times(table, cells, clock, options)
    if times.note:
        notes.append(times.note)
    return times


def _joined(frame: pd.DataFrame, columns: list[int], mark: str) -> pd.Series:
    """The cells of several columns as one text, under the name of the first."""
    if len(columns) == 1:
        return frame[columns[0]]
    # An empty row turns a column of whole numbers into floats.
    first, *rest = (frame[i].astype(str).str.strip().str.removesuffix(".0") for i in columns)
    for cells in rest:
        first = first + mark + cells
    return first.rename(columns[0])


def _to_utc(
    times: Times, options: ReadOptions, notes: list[str]
) -> tuple[NDArray[Any], NDArray[np.datetime64] | None]:
    if times.offsets is None or not times.offsets.any():
        return times.local, None
    dates = times.local.astype("datetime64[D]")
    if (dates == times.local).all():
        # In UTC, midnight in Frankfurt would fall on the day before midnight in New York.
        notes.append("every time is a local midnight, so kept the dates and dropped the time zone")
        return times.local, None
    notes.append("converted the times to UTC")
    return times.local - times.offsets, dates if options.trades else None


def _read_values(
    table: Table, layout: Layout, frame: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> tuple[list[int], NDArray[np.float64]]:
    """The columns that turn out to hold numbers, and their values on (column, row)."""
    require_shape(len(layout.values), len(frame))
    kept: list[int] = []
    values = np.empty((len(layout.values), len(frame)))
    for i in layout.values:
        cells = frame[i]
        if (
            len(layout.values) > 1
            and options.column is None
            and _is_all_text(table.sample[i], cells)
        ):
            continue
        values[len(kept)] = parse_numbers(table, cells, options.decimal)
        if not np.isnan(values[len(kept)]).all():
            kept.append(i)
    left_out = sorted(set(layout.values) - set(kept))
    names = [table.ticker(i) or table.name(i) for i in left_out]
    if not kept:
        raise InputError(f"{listing(names)} holds no values; choose another with {spell('column')}")
    if names:
        notes.append(f"left out {listing(names)} for want of numbers")
    return kept, values[: len(kept)]


def _is_all_text(sample: list[str], cells: pd.Series) -> bool:
    if cells.dtype.kind in "iuf" or usual_kind(sample) == "number":
        return False
    return not any(kind(str(cell)) == "number" for cell in cells.dropna().unique())


def _column_names(path: Path, table: Table, columns: list[int]) -> list[str]:
    fields, tickers = [table.name(i) for i in columns], [table.ticker(i) for i in columns]
    if len(columns) == 1:
        # One of several series, unlike one field of an instrument, is named by its heading.
        n_series = sum(
            usual_kind(cells) == "number" and fold(name) not in KNOWN_NAMES | {""}
            for name, cells in zip(table.header.names, table.sample, strict=False)
        )
        is_one_of_several = n_series > 1 and KNOWN_NAMES.isdisjoint(fold(fields[0]).split())
        return [tickers[0] or (fields[0] if is_one_of_several else stem(path))]
    for names in (tickers, fields, [f"{t}:{f}" for t, f in zip(tickers, fields, strict=True)]):
        if all(names) and len(set(names)) == len(names):
            return names
    repeated = next(name for name in fields if fields.count(name) > 1)
    raise InputError(f"several columns are called {repeated!r}; give each its own name")


def _instruments(
    table: Table, layout: Layout, frame: pd.DataFrame
) -> Iterator[tuple[str | None, slice | NDArray[np.intp]]]:
    """Each ticker with its rows, in order of appearance. Case and stray spaces do not count."""
    if layout.ticker is None:
        yield None, slice(None)
        return
    cells = frame[layout.ticker]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    spellings = np.array(["" if pd.isna(c) else tidy(str(c)) for c in distinct], dtype=object)
    if (unnamed := spellings == "").any():
        problem = "is not a ticker; fill it in or remove the row"
        raise table.cell_error(cells, int(unnamed[codes].argmax()), problem)
    groups, tickers = pd.factorize(pd.Index([spelling.casefold() for spelling in spellings]))
    require_shape(len(tickers))
    uses, row_groups = np.bincount(codes), groups[codes]
    order = np.argsort(row_groups, kind="stable")
    for group, rows in enumerate(np.split(order, np.cumsum(np.bincount(row_groups))[:-1])):
        yield spellings[np.where(groups == group, uses, 0).argmax()], rows
