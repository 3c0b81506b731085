"""Turning one or two columns into times."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import CLOCK, CLOCK_START, kind, usual_kind
from .days import NOT_A_DATE, YEARS, are_months, digits_as_days, parse_days
from .numbers import parse_numbers
from .options import ReadOptions
from .table import Table
from .vocabulary import DATE, fold, tidy, words_in

Spans = NDArray[np.timedelta64]

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "ns")


@dataclass(frozen=True)
class Times:
    """Times as written (datetimes or plain numbers), and their offsets from UTC if stated."""

    local: NDArray[Any]
    offsets: Spans | None = None
    note: str | None = None
    # Set for plain numbers, which only their order shows to be times.
    is_guess: bool = False


def parse_times(
    table: Table, cells: pd.Series, clock: pd.Series | None, options: ReadOptions
) -> Times:
    if cells.isna().any():
        raise table.cell_error(cells, int(cells.isna().argmax()), NOT_A_DATE)
    if cells.dtype.kind == "M":
        times = _from_datetimes(table, cells)
    elif (usual := usual_kind(map(str, cells.head(50)))) == "number":
        times = _from_numbers(table, cells, options)
    elif usual == "clock":
        spans, _ = _parse_clocks(table, cells, cells.astype(str))
        if (backwards := np.diff(spans) < -np.timedelta64(1, "h")).any() and spans[0] <= spans[1]:
            problem = "seems to start another day; add a column with the date"
            raise table.cell_error(cells, int(backwards.argmax()) + 1, problem)
        times = Times(spans / np.timedelta64(1, "s"), note="took the times of day as seconds")
    else:
        times = _from_text(table, cells, options.date_order)
    if clock is None or times.local.dtype.kind != "M":
        return times
    spans, offsets = _parse_clocks(table, clock, clock.astype(str))
    return Times(times.local.astype("datetime64[D]") + spans, offsets, times.note)


def number_format(values: NDArray[Any]) -> str | None:
    """How numbers encode dates, if their size shows it: as digits, or as a unit since 1970."""
    low, high = values.min(), values.max()
    for scale, pattern in ((1, "%Y%m%d"), (10**4, "%Y%m%d%H%M"), (10**6, "%Y%m%d%H%M%S")):
        if 1800_00_00 * scale < low and high < 2100_00_00 * scale:
            return pattern
    for unit, size in _NANOSECONDS.items():
        # From 1973 to 2103; the ranges of the four units do not overlap.
        if low >= 1e17 / size and high < 4.2e18 / size:
            return unit
    return None


def _from_datetimes(table: Table, cells: pd.Series) -> Times:
    index = pd.DatetimeIndex(cells)
    if index.min().year not in YEARS or index.max().year not in YEARS:
        raise table.cell_error(cells, int((~index.year.isin(YEARS)).argmax()), NOT_A_DATE)
    local = index.tz_localize(None).to_numpy("datetime64[ns]")
    if index.tz is None:
        return Times(local)
    return Times(local, local - index.tz_convert(None).to_numpy("datetime64[ns]"))


def _from_numbers(table: Table, cells: pd.Series, options: ReadOptions) -> Times:
    values: NDArray[Any] = parse_numbers(table, cells, options.decimal or _usual_mark(cells))
    if np.isnan(values).any():
        raise table.cell_error(cells, int(np.isnan(values).argmax()), NOT_A_DATE)
    if (values == np.floor(values)).all() and np.abs(values).max() < 2**63:
        values = values.astype(np.int64)
        if values.max() > 2**53:
            # A float cannot hold every digit of a time in nanoseconds.
            with suppress(ValueError, OverflowError):
                values = cells.astype(np.int64).to_numpy()
    usual = number_format(np.median(values, keepdims=True))
    if usual in (None, "%Y%m%d") and (times := _from_day_numbers(table, cells, values, options)):
        return times
    if usual is None:
        if options.trades and (times := _from_clock_digits(table, cells, values)):
            return times
        return Times(values, note="its times are plain numbers, not dates", is_guess=True)
    if usual.startswith("%"):
        digits = pd.Series(values).astype(str).str.removesuffix(".0")
        stamps = pd.to_datetime(digits, format=usual, errors="coerce")
        bad = ~stamps.dt.year.isin(YEARS) | (digits.str.len() != len(usual) + 2)
        if bad.any():
            raise table.cell_error(cells, int(bad.argmax()), NOT_A_DATE)
        return Times(stamps.to_numpy("datetime64[ns]"))
    size = _NANOSECONDS[usual]
    # Seconds may reach back before 1973; in a finer unit a small number is a change of unit.
    lowest = -4.2e9 if usual == "s" else 1e16 / size
    if (outside := (values < lowest) | (values >= 4.2e18 / size)).any():
        problem = f"is not a time in {usual} since 1970 like the others; use one unit throughout"
        raise table.cell_error(cells, int(outside.argmax()), problem)
    whole, fraction = np.divmod(values, 1)
    # A float near 1e9 seconds is exact to a microsecond at best.
    rest = np.round(fraction * size, -3 if size > 10**3 else 0).astype(np.int64)
    nanoseconds = whole.astype(np.int64) * size + rest
    return Times(nanoseconds.view("datetime64[ns]"), note=f"read times as {usual} since 1970, UTC")


def _from_day_numbers(
    table: Table, cells: pd.Series, values: NDArray[Any], options: ReadOptions
) -> Times | None:
    """Dates such as 45322, 202401 and 31012024, which are not known by their size alone."""
    name = table.name(int(str(cells.name)))
    # Under another name, numbers of this size are as likely seconds since midnight.
    is_date = fold(name) == "data" or bool(words_in(name) & DATE)
    if is_date and values.min() >= 1e4 and values.max() < 8e4 and not _is_padded(table, cells):
        milliseconds = np.round(values * 86_400_000).astype("timedelta64[ms]")
        return Times(_SPREADSHEET_EPOCH + milliseconds, note="read dates as spreadsheet days")
    order = options.date_order
    days = digits_as_days(values, order) if is_date or (order and not options.trades) else None
    if not options.trades and are_months(values) and (days is None or order is None):
        months = (values // 100 - 1970) * 12 + values % 100 - 1
        local = months.astype("datetime64[M]").astype("datetime64[ns]")
        return Times(local, note="read dates as a year and a month")
    if days is None:
        return None
    local, note = parse_days(table, cells, days, order)
    return Times(local, note=note)


def _from_clock_digits(table: Table, cells: pd.Series, values: NDArray[Any]) -> Times | None:
    """Times of day such as 093050 or 93050100, whose differences are not seconds."""
    scale = next((s for s in (1, 10**3, 10**6) if 10**4 <= values.max() / s < 24 * 10**4), None)
    if scale is None or values.min() < 0:
        return None
    hours, rest = np.divmod(values, 10**4 * scale)
    minutes, seconds = np.divmod(rest, 100 * scale)
    seconds = seconds / scale
    if minutes.max() >= 60 or seconds.max() >= 60:
        return None
    if scale == 1 and np.ptp(values // 100) == 0:
        return None  # within one minute both readings give the same waits
    # A count would not keep its last two digits below 60 so many times.
    if not _is_padded(table, cells) and len(pd.unique(np.floor(seconds))) < 20:
        problem = (
            "could be a count or a time of day without colons; write times like 09:30:50, or as "
            "seconds since the first trade"
        )
        raise table.cell_error(cells, 0, problem)
    return Times(hours * 3600 + minutes * 60 + seconds, note="took the times of day as seconds")


def _is_padded(table: Table, cells: pd.Series) -> bool:
    """Counts are written without leading zeros."""
    return any(re.match(r"0\d", cell) for cell in table.sample[int(str(cells.name))])


def _usual_mark(cells: pd.Series) -> str:
    """Times are written without thousands marks, so any mark in them is the decimal one."""
    return "," if any("," in str(cell) for cell in cells.head(50)) else "."


def _from_text(table: Table, cells: pd.Series, order: str | None) -> Times:
    text = cells.astype(str)
    if re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+Z?)?", text.iloc[0]):
        with suppress(ValueError):
            stamps = pd.to_datetime(text, format="ISO8601", cache=False)
            # pandas also takes 'now', a bare year and an empty cell.
            if text.str.len().min() >= len("2024-01-31"):
                return _from_datetimes(table, stamps)
    days, clocks = _split_stamps(text)
    local, note = parse_days(table, cells, days, order)
    spans, offsets = _parse_clocks(table, cells, clocks, optional=True)
    return Times(local + spans, offsets, note)


def _split_stamps(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The date and the time of day, which apart have few distinct values to parse."""
    if found := CLOCK_START.search(text.iloc[0]):
        # Where all dates are equally wide, slicing is much faster than searching each cell.
        days = text.str.slice(0, found.end())
        if all(day.endswith(found[0]) and kind(day.rstrip(" T_,")) == "date" for day in set(days)):
            return days, text.str.slice(found.end())
    codes, distinct = pd.factorize(text)
    parts = [[*CLOCK_START.split(tidy(stamp), maxsplit=1), ""][:2] for stamp in distinct.tolist()]
    days_and_clocks = np.array(parts, dtype=object)[codes]
    return pd.Series(days_and_clocks[:, 0]), pd.Series(days_and_clocks[:, 1])


def _parse_clocks(
    table: Table, cells: pd.Series, clocks: pd.Series, *, optional: bool = False
) -> tuple[Spans, Spans | None]:
    """The time since midnight, and the offsets from UTC if the clocks state them."""
    codes, distinct = pd.factorize(clocks.fillna(""))
    if re.fullmatch(r"\d\d:\d\d[\d:.]*", distinct[0]):
        with suppress(ValueError):
            stamps = pd.to_datetime("1970-01-01 " + distinct, format="ISO8601")
            if stamps.tz is None and distinct.str.len().min() >= len("00:00"):
                return stamps.to_numpy("datetime64[ns]").view("timedelta64[ns]")[codes], None
    parsed = [_to_clock(clock or ("0:00" if optional else "")) for clock in distinct.tolist()]
    spans, offsets = np.array(parsed, dtype="timedelta64[ns]")[codes].T
    if np.isnat(spans).any():
        problem = "has no valid time of day; write it like 09:30:00, and a time zone like -05:00"
        raise table.cell_error(cells, int(np.isnat(spans).argmax()), problem)
    unstated = np.isnat(offsets)
    if unstated.all():
        return spans, None
    if unstated.any():
        problem = "has no time zone, but other rows have one; give it in all rows or in none"
        raise table.cell_error(cells, int(unstated.argmax()), problem)
    return spans, offsets


def _to_clock(text: str) -> tuple[int | None, int | None]:
    """Nanoseconds since midnight and ahead of UTC, each None if it cannot be had."""
    text = tidy(text)
    if text.isdigit() and len(text) <= 6:
        text = "{}{}:{}{}:{}{}".format(*text.zfill(6))
    found = re.fullmatch(CLOCK, text)
    if not found:
        return None, None
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 59 or second >= 61:
        return None, None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "Pp")
    span = (hour * 60 + minute) * 60 * 10**9 + round(second * 10**9)
    if shift := re.search(r"([+-])(\d\d??):?(\d\d)?$", found["zone"]):
        minutes = int(shift[1] + "1") * (int(shift[2]) * 60 + int(shift[3] or 0))
        return span, minutes * 60 * 10**9
    return span, 0 if found["zone"] else None
