"""An opened file, in the one form that every format is brought to."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from ...errors import InputError

SAMPLE_ROWS = 400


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

    def name(self, column: int) -> str:
        given = self.header.names[column] if self.header.names else ""
        return given or f"column{column + 1}"

    def ticker(self, column: int) -> str:
        return self.header.tickers[column] if self.header.tickers else ""

    def cell_error(self, cells: pd.Series, position: int, problem: str) -> InputError:
        """The error for one entry of a column that `load` returned."""
        place = f"{self.locate(cells.index[position])}, column {self.name(int(str(cells.name)))!r}"
        cell = cells.iloc[position]
        return InputError(f"{place}: {'' if pd.isna(cell) else str(cell)[:60]!r} {problem}")
