"""Turning a column into floats, strictly: a cell is a number, is missing, or is an error."""

import re
from itertools import chain
from numbers import Number

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import decimal_mark, is_missing, to_number
from .options import spell
from .table import Table


def parse_numbers(table: Table, cells: pd.Series, decimal: str | None) -> NDArray[np.float64]:
    """The column's values, with NaN where they are missing."""
    if cells.dtype.kind in "iuf":
        values = np.asarray(cells.astype(np.float64), np.float64)
    else:
        values = _parse_text(table, cells, decimal)
    if (infinite := np.isinf(values)).any():
        problem = "is infinite; correct it, or leave the cell empty if the value is missing"
        raise table.cell_error(cells, int(infinite.argmax()), problem)
    return values


def _parse_text(table: Table, cells: pd.Series, decimal: str | None) -> NDArray[np.float64]:
    # Prices repeat, so each distinct cell is parsed once.
    codes, uniques = pd.factorize(cells)
    distinct = uniques.tolist()
    texts = [cell for cell in distinct if isinstance(cell, str)]
    decimal = (
        decimal
        or decimal_mark(texts)
        # Outside text files the sample shows stored numbers, which say nothing about text cells.
        or decimal_mark(chain.from_iterable(table.sample if table.separator else []))
        or _default_mark(table, cells, texts)
    )
    # The extra last entry serves the code -1, which marks a null.
    values = np.full(len(distinct) + 1, np.nan)
    for code, cell in enumerate(distinct):
        stored = isinstance(cell, Number) and not isinstance(cell, bool | complex)
        number = float(cell) if stored else to_number(str(cell), decimal)
        if number is not None:
            values[code] = number
        elif not is_missing(str(cell)):
            raise table.cell_error(cells, int((codes == code).argmax()), _why(str(cell), decimal))
    return values[codes]


def _default_mark(table: Table, cells: pd.Series, texts: list[str]) -> str:
    """The point, unless '1,234' or '1.234' could well be a whole number with a thousands mark."""
    hundreds = any(re.fullmatch(r"\s*-?\d{3}\s*", text) for text in texts)
    doubtful = ",." if table.separator == ";" or hundreds else ","
    for text in texts:
        if any(mark in text for mark in doubtful) and to_number(text, ".") != to_number(text, ","):
            raise table.cell_error(
                cells,
                int((cells == text).to_numpy(dtype=bool, na_value=False).argmax()),
                f"could be {to_number(text, '.'):g} or {to_number(text, ','):g}; give the "
                f"decimal mark with {spell('decimal', '.')} or {spell('decimal', ',')}",
            )
    return "."


def _why(cell: str, decimal: str) -> str:
    other = "," if decimal == "." else "."
    if to_number(cell, other) is not None:
        return (
            f"is not a number with {decimal!r} as the decimal mark; correct it, or set "
            f"{spell('decimal', other)} if that is the mark of the whole file"
        )
    return (
        "is not a number; correct it, leave the cell empty if the value is missing, "
        f"or choose another column with {spell('column')}"
    )
