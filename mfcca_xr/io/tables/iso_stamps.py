"""A fast path for the usual times of large files: ISO stamps that all have one width.

Making a string of each stamp and parsing it costs more than reading the rest of the file, and
NumPy's own cast from bytes can crash the interpreter on a flawed stamp. Anything irregular is
declined here, and goes to the general parser, which can say what is wrong.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_STAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?)?", re.ASCII)
# Where the date, hour, minute, second and nanoseconds stand in 2024-01-31 09:30:00.000000000.
_FIELDS = ([0, 1, 2, 3, 5, 6, 8, 9], [11, 12], [14, 15], [17, 18], list(range(20, 29)))
_ROWS_IN_CACHE = 2**14


def stamp_template(sample: list[str]) -> bytes | None:
    """The form that all the cells share, with 0 for each digit, if it is that of an ISO stamp."""
    forms = {re.sub("[0-9]", "0", cell) for cell in sample}
    # The closing NUL makes a longer cell differ from the template.
    return forms.pop().encode() + b"\0" if len(forms) == 1 and _STAMP.fullmatch(sample[0]) else None


def parse_stamps(cells: NDArray[np.bytes_], template: bytes) -> NDArray[np.datetime64] | None:
    """The times, or None unless every cell is a valid one in the form of the template."""
    zeros = np.frombuffer(template, dtype=np.uint8)
    is_digit = zeros == ord("0")
    largest = np.where(is_digit, 9, 0).astype(np.uint8)
    characters = (
        np.ascontiguousarray(cells, f"S{zeros.size}").view(np.uint8).reshape(-1, zeros.size)
    )
    dates, clocks = np.empty(cells.size, np.int32), np.empty(cells.size, np.int64)
    for start in range(0, cells.size, _ROWS_IN_CACHE):
        rows = slice(start, start + _ROWS_IN_CACHE)
        # A row for each place. Unsigned, so a character below '0' comes out large.
        digits = np.ascontiguousarray(characters[rows].T) - zeros[:, None]
        date, hour, minute, second, nanosecond = (_field(digits, is_digit, p) for p in _FIELDS)
        is_clock = hour.max() <= 23 and max(minute.max(), second.max()) <= 59
        if (digits.max(axis=1) > largest).any() or not is_clock:
            return None
        seconds = ((hour * 60 + minute) * 60 + second).astype(np.int64)
        dates[rows], clocks[rows] = date, seconds * 10**9 + nanosecond

    # Each run of rows with one date is parsed once.
    firsts = np.append(0, np.flatnonzero(dates[1:] != dates[:-1]) + 1)
    codes, distinct = pd.factorize(dates[firsts])
    days = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
    if days.hasnans or distinct.min() < 1678_00_00 or distinct.max() > 2262_00_00:
        return None
    midnights = days.to_numpy("datetime64[ns]").view(np.int64)[codes]
    clocks += np.repeat(midnights, np.diff(firsts, append=cells.size))
    return clocks.view("datetime64[ns]")


def _field(
    digits: NDArray[np.uint8], is_digit: NDArray[np.bool_], places: list[int]
) -> NDArray[np.int32]:
    """The number that some places spell, where those that the template lacks are 0."""
    present = [place for place in places if place < is_digit.size and is_digit[place]]
    value = np.zeros(digits.shape[1], np.int32)
    for place in present:
        value *= 10
        value += digits[place]
    value *= 10 ** (len(places) - len(present))
    return value
