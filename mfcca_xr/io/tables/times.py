"""Turning one or two columns into times."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import CLOCK, CLOCK_START, date_fields, full_year, kind, usual_kind
from .numbers import parse_numbers
from .options import ReadOptions, spell
from .table import Table
from .vocabulary import DATE, fold, tidy

Stamps = NDArray[np.datetime64]
Spans = NDArray[np.timedelta64]

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "ns")
_YEARS = range(1678, 2262)  # what datetime64[ns] can hold


@dataclass(frozen=True)
class Times:
    """Times as written (datetimes or plain numbers), and their offsets from UTC if stated."""

    local: NDArray[Any]
    offsets: Spans | None = None
    note: str | None = None


def parse_times(
    table: Table, cells: pd.Series, clock: pd.Series | None, options: ReadOptions
) -> Times:
    if cells.isna().any():
        raise table.cell_error(cells, int(cells.isna().argmax()), _not_a_date())
    if cells.dtype.kind == "M":
        times = _from_datetimes(table, cells)
    elif (usual := usual_kind(map(str, cells.head(50)))) == "number":
        times = _from_numbers(table, cells, options.decimal)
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


def _not_a_date() -> str:
    return (
        "is not a date; write it like 2024-01-31, remove the row, "
        f"or choose another column with {spell('time_column')}"
    )


def _from_datetimes(table: Table, cells: pd.Series) -> Times:
    index = pd.DatetimeIndex(cells)
    if index.min().year not in _YEARS or index.max().year not in _YEARS:
        raise table.cell_error(cells, int((~index.year.isin(_YEARS)).argmax()), _not_a_date())
    local = index.tz_localize(None).to_numpy("datetime64[ns]")
    if index.tz is None:
        return Times(local)
    return Times(local, local - index.tz_convert(None).to_numpy("datetime64[ns]"))


def _from_numbers(table: Table, cells: pd.Series, decimal: str | None) -> Times:
    values: NDArray[Any] = parse_numbers(table, cells, decimal or _usual_mark(cells))
    if np.isnan(values).any():
        raise table.cell_error(cells, int(np.isnan(values).argmax()), _not_a_date())
    if (values == np.floor(values)).all() and np.abs(values).max() < 2**63:
        values = values.astype(np.int64)
        if values.max() > 2**53:
            # A float cannot hold every digit of a time in nanoseconds.
            with suppress(ValueError, OverflowError):
                values = cells.astype(np.int64).to_numpy()
    name = fold(table.name(int(str(cells.name))))
    usual = number_format(np.median(values, keepdims=True))
    if usual is None:
        # Under another name, numbers of this size are as likely seconds since midnight.
        if name in DATE | {"data"} and values.min() >= 1e4 and values.max() < 8e4:
            milliseconds = np.round(values * 86_400_000).astype("timedelta64[ms]")
            return Times(_SPREADSHEET_EPOCH + milliseconds, note="read dates as spreadsheet days")
        return Times(values, note="its times are plain numbers, not dates")
    if usual.startswith("%"):
        digits = pd.Series(values).astype(str)
        stamps = pd.to_datetime(digits, format=usual, errors="coerce")
        bad = ~stamps.dt.year.isin(_YEARS) | (digits.str.len() != len(usual) + 2)
        if bad.any():
            raise table.cell_error(cells, int(bad.argmax()), _not_a_date())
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
    local, note = _parse_days(table, cells, days, order)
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


def _parse_days(
    table: Table, cells: pd.Series, days: pd.Series, order: str | None
) -> tuple[Stamps, str | None]:
    codes, distinct = pd.factorize(days)
    fields = [date_fields(day.rstrip(" T_,")) for day in distinct.tolist()]
    readings = {
        candidate: np.array([_to_date(day, candidate) for day in fields], dtype="datetime64[D]")
        for candidate in ([order] if order else ["dmy", "mdy", "ymd"])
    }
    valid = {name: dates for name, dates in readings.items() if not np.isnat(dates).any()}
    if not valid:
        likeliest = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        position = int(np.isnat(readings[likeliest])[codes].argmax())
        day = fields[codes[position]]
        problem = _not_a_date()
        if day and any(_to_date(day, other) for other in ("dmy", "mdy")):
            problem = (
                f"is not a date in the order {likeliest}; write all dates alike, "
                f"and give their order with {spell('date_order', 'ORDER')}"
            )
        raise table.cell_error(cells, position, problem)
    if "ymd" in valid and len(valid) > 1:
        # Mistaking two-digit years for days scatters the dates over decades.
        spans = {name: np.ptp(dates) for name, dates in valid.items()}
        year_first = spans.pop("ymd") * 5 < min(spans.values())
        valid = {name: valid[name] for name in (["ymd"] if year_first else spans)}
    (name, dates), *others = valid.items()
    for _, other in others:
        if (differs := (dates != other)[codes]).any():
            raise table.cell_error(
                cells,
                int(differs.argmax()),
                "could have the day or the month first, and no other date tells; set "
                f"{spell('date_order', 'dmy')} or {spell('date_order', 'mdy')}",
            )
    inferred = order is None and any(day and len(day[0]) < 4 for day in fields)
    note = f"read dates in the order {name}" if inferred else None
    return dates.astype("datetime64[ns]")[codes], note


def _to_date(fields: tuple[str, str, str] | None, order: str) -> date | None:
    if fields is None:
        return None
    part = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
    if len(part["y"]) in (2, 4) and (year := full_year(part["y"])) in _YEARS:
        with suppress(ValueError):
            return date(year, int(part["m"]), int(part["d"]))
    return None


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
