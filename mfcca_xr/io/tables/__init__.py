"""Reading the tables that users have.

A file passes through these steps, a module each:

1. `delimited` (after `unpacking` and `header`) or `binary` opens it as a `table.Table`;
2. `layout` decides from a sample which columns hold the time, the ticker and the values;
3. `series` loads those columns, parses them with `times` and `numbers`, and orders the rows;
4. `reader` joins the files, and `calendars` aligns them.

What words and cells are taken to mean is listed in `vocabulary` and `cells`.
"""

from .reader import read_table

__all__ = ["read_table"]
