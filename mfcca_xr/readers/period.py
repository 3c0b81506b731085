"""Cutting times to the period between `start` and `end`."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.labels import format_label
from ..errors import InputError
from .options import spell


def within_period(times: NDArray[Any], start: object, end: object) -> NDArray[np.bool_]:
    """Which times lie in the period. Both ends count, and a day, month or year counts whole."""
    if times.dtype.kind != "M":
        raise InputError("it has no dates, so start and end do not apply; leave them out")
    index = pd.DatetimeIndex(times)
    inside = np.ones(times.size, dtype=bool)
    if start is not None:
        inside &= index >= _bounds("start", start)[0]
    if end is not None:
        inside &= index <= _bounds("end", end)[1]
    if not inside.any():
        raise InputError(
            f"it runs from {format_label(times.min())} to {format_label(times.max())}, and has no "
            f"row from {start or 'its start'} to {end or 'its end'}; change start or end"
        )
    return inside


def _bounds(name: str, value: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last instant that a value covers."""
    text = str(value).strip()
    try:
        if re.fullmatch(r"\d{4}(?:-\d\d?){0,2}|\d{8}", text):
            period = pd.Period(text)
            return period.start_time, (period + 1).start_time - pd.Timedelta(1, "ns")
        if re.match(r"\d{4}-\d\d-\d\d[ T]\d", text):
            instant = pd.to_datetime(text, format="ISO8601", utc=True).tz_localize(None)
            return instant, instant
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} {text!r} is not a date; write it like {spell(name, '2024-01-31')}")
