"""The flags that say how to read the files."""

from dataclasses import dataclass
from typing import Annotated

from .flags import Text, flags_in

_flag = flags_in("Reading the files")


@dataclass(frozen=True)
class Reading:
    """Each field is also a key of a study's [data] table."""

    column: Annotated[
        Text, _flag("Column, or several with commas; by default the (adjusted) close.")
    ] = None
    transform: Annotated[str, _flag("log-returns, abs-log-returns, diff or none.")] = "log-returns"
    trades: Annotated[
        bool, _flag("Rows are trades: pair price increments with waiting times.", "--trades")
    ] = False
    keep_overnight: Annotated[
        bool, _flag("With --trades, keep the steps between days.", "--keep-overnight")
    ] = False
    start: Annotated[Text, _flag("First date to keep, as 2024-01-31.")] = None
    end: Annotated[Text, _flag("Last date to keep.")] = None
    calendar: Annotated[str, _flag("Dates to keep: majority, common or union.")] = "majority"
    max_gap: Annotated[
        int | None, _flag("Rows to carry a price over: 5, or 0 with --transform none.")
    ] = None
    match: Annotated[Text, _flag("day or month: match the files by that alone.")] = None
    missing: Annotated[
        Text, _flag("Marks of missing values, as --missing=-999,-99.99, or none.")
    ] = None
    time_column: Annotated[Text, _flag("Column of times, or several, as YY,MM,DD.")] = None
    ticker_column: Annotated[Text, _flag("Column that names each row's instrument.")] = None
    date_order: Annotated[Text, _flag("dmy, mdy or ymd, for dates such as 01/02/03.")] = None
    decimal: Annotated[Text, _flag("Decimal mark, for numbers such as 1,234.")] = None
    encoding: Annotated[Text, _flag("Encoding of text that is not UTF-8.")] = None
    sheet: Annotated[Text, _flag("Sheet to read from a workbook.")] = None
