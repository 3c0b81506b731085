"""An opened file, in the one form that every format is brought to."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from .cells import decimal_mark, kind, to_number

SAMPLE_ROWS = 400
NO_ROWS = "it has no rows of numbers; check that the download or export worked"


@dataclass(frozen=True, kw_only=True)
class Header:
    """What stands above the data. Without a header, `names` is empty."""

    names: list[str] = field(default_factory=list)
    tickers: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table whose first rows have been seen. Columns are known by their position."""

    header: Header
    # The first cells of each column, as text.
    sample: list[list[str]]
    # Given the label columns and the number columns, all their rows, indexed from 0. A column
    # that the format could not type comes back as text.
    load: Callable[[list[int], list[int]], pd.DataFrame]
    # Where a user finds a row, such as "line 12".
    locate: Callable[[int], str]
    separator: str | None = None
    # How many empty lines `load` skips between the rows, and where the first one is.
    empty_lines: Callable[[], tuple[int, str]] = lambda: (0, "")

    def name(self, column: int) -> str:
        given = self.header.names[column] if self.header.names else ""
        return given or f"column{column + 1}"

    def ticker(self, column: int) -> str:
        return self.header.tickers[column] if self.header.tickers else ""

    def sample_numbers(self, column: int) -> NDArray[np.float64]:
        cells = self.sample[column]
        mark = decimal_mark(cells) or "."
        return np.array([to_number(c, mark) if kind(c) == "number" else None for c in cells], float)

    def cell_error(self, cells: pd.Series, position: int, problem: str) -> InputError:
        """The error for one entry of a column that `load` returned."""
        place = f"{self.locate(cells.index[position])}, column {self.name(int(str(cells.name)))!r}"
        cell = cells.iloc[position]
        return InputError(f"{place}: {'' if pd.isna(cell) else str(cell)[:60]!r} {problem}")
