"""Reading the tables that users have.

A file passes through these steps, a module each:

1. `delimited` (after `unpacking`, `lines` and `header`) or `binary` opens it as a `table.Table`;
2. `layout` and `time_columns` decide from a sample which columns hold times, tickers and values;
3. `series` loads those columns, parses them with `times`, `days` and `numbers`, tests the
   guesses against all rows with `checks`, and orders the rows;
4. `reader` joins the files, and `calendars` aligns them.

What words and cells are taken to mean is listed in `vocabulary` and `cells`.
"""

from .reader import read_table

__all__ = ["read_table"]
