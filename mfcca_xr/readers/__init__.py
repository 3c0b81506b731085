"""Reading the tables that users have.

A file passes through these steps, a module each:

1. `delimited` (after `unpacking`, `lines`, `extent` and `header`) or `binary` opens a `Table`;
2. `layout`, `time_columns`, `part_columns` and `month_columns` decide what each column holds;
3. `series` loads those columns, parses them with `times`, `days`, `date_parts` and `numbers`,
   tests the guesses against all rows with `checks` and `marks`, and orders the rows;
4. `reader` puts the files together with `joining`, and `calendars` aligns them.

What words and cells are taken to mean is listed in `vocabulary` and `cells`.
"""

from .reader import read_table

__all__ = ["read_table"]
