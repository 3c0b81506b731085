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
_ROWS_IN_CACHE = 2**13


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
    weights = np.zeros((len(_FIELDS), zeros.size))
    for field, places in enumerate(_FIELDS):
        for power, place in enumerate(reversed(places)):
            if place < zeros.size and is_digit[place]:
                weights[field, place] = 10**power

    characters = (
        np.ascontiguousarray(cells, f"S{zeros.size}").view(np.uint8).reshape(-1, zeros.size)
    )
    dates, clocks = np.empty((2, cells.size), dtype=np.int64)
    for start in range(0, cells.size, _ROWS_IN_CACHE):
        rows = slice(start, start + _ROWS_IN_CACHE)
        digits = characters[rows] - zeros  # unsigned, so a character below '0' comes out large
        date, hour, minute, second, nanosecond = weights @ digits.astype(np.float64).T
        if (digits > largest).any() or hour.max() > 23 or max(minute.max(), second.max()) > 59:
            return None
        dates[rows], clocks[rows] = date, ((hour * 60 + minute) * 60 + second) * 1e9 + nanosecond

    codes, distinct = pd.factorize(dates, size_hint=2**12)
    days = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
    if days.hasnans or distinct.min() < 1678_00_00 or distinct.max() > 2262_00_00:
        return None
    stamps: NDArray[np.datetime64] = days.to_numpy("datetime64[ns]")[codes]
    stamps += clocks.view("timedelta64[ns]")
    return stamps
