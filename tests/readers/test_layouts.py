import numpy as np
import pytest

from mfcca_xr.errors import InputError
from mfcca_xr.readers import read_table

A, B = [1.5, 2.5], [30.5, 20.5]
BARS = ["10,12,9,11", "11,15,10,14", "14,14,11,12"]


def dated(header, *rows):
    return "\n".join([header, *(f"2024-01-{day},{row}" for day, row in enumerate(rows, 15))])


def series(panel):
    return dict(zip(panel["series"].values, panel.values.tolist(), strict=True))


LAYOUTS = {
    "wide": (dated("Date,A,LOW", "1.5,30.5", "2.5,20.5"), {"A": A, "LOW": B}),
    "numbers as names": (dated(",514000,7", "1.5,30.5", "2.5,20.5"), {"514000": A, "7": B}),
    "remarks": (dated("Date,A,B,flag", "1.5,30.5,ok", "2.5,20.5,"), {"A": A, "B": B}),
    "adjusted close": (dated("Date,Close,Adj Close", "30.5,1.5", "20.5,2.5"), {"prices": A}),
    "short rows": (dated("Date,Open,Close,Volume", "9,1.5", "9,2.5,100"), {"prices": A}),
    "numbered fields": (
        dated("date,1. open,2. high,3. low,4. close", "2,9,1,1.5", "2,9,1,2.5"),
        {"prices": A},
    ),
    "stated ticker": (dated("Date,Symbol,Close", "NA1,1.5", "NA1,2.5"), {"NA1": A}),
    "long": (
        "Ticker,Date,Close\nB,2024-01-16,20.5\nA,2024-01-15,1.5\n b ,2024-01-15,30.5\n"
        "A,2024-01-16,2.5\n",
        {"B": B, "A": A},
    ),
    "long with codes": (
        "code,date,ret\n007,20240115,1.5\n007,20240116,2.5\n8,20240115,30.5\n8,20240116,20.5\n",
        {"007": A, "8": B},
    ),
    "yfinance": (
        dated(
            "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,", "1.5,30.5,1,1", "2.5,20.5,1,1"
        ),
        {"A": A, "B": B},
    ),
    "yfinance by ticker": (
        dated(
            "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,", "1,1.5,1,30.5", "1,2.5,1,20.5"
        ),
        {"A": A, "B": B},
    ),
    "two unlabelled header rows": (
        dated(",Close,Close,Open,Open\n,A,B,A,B\nDate,,,,", "1.5,30.5,1,1", "2.5,20.5,1,1"),
        {"A": A, "B": B},
    ),
    "details below the names": (
        dated(",A,B\nDecimals,1,1\nUnit,USD,USD", "1.5,30.5", "2.5,20.5"),
        {"A": A, "B": B},
    ),
    "row numbers": (",A,B\n0,1.5,30.5\n1,2.5,20.5\n", {"A": A, "B": B}),
    "filtered row numbers": (",Date,x\n7,2024-01-15,1.5\n3,2024-01-16,2.5\n", {"prices": A}),
    "row numbers from R": ('"A" "B"\n"1" 1.5 30.5\n"2" 2.5 20.5\n', {"A": A, "B": B}),
    "default names": ("0,1\n1.5,30.5\n2.5,20.5\n", {"0": A, "1": B}),
    "no header": ("1.5 30.5\n2.5 20.5\n", {"column1": A, "column2": B}),
    "commented names": ("# A B\n1.5 30.5\n2.5 20.5\n", {"A": A, "B": B}),
    "one column": ("1.5\n2.5\n", {"prices": A}),
    "seconds": ("t,A,B\n0.0,1.5,30.5\n0.004,2.5,20.5\n", {"A": A, "B": B}),
    "unnamed bars": (
        "\n".join(f"{1700000000000 + 60000 * i},{bar},5" for i, bar in enumerate(BARS)),
        {"prices": [11, 14, 12]},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(read, layout):
    content, expected = LAYOUTS[layout]
    panel = read(content)
    assert list(series(panel).items()) == list(expected.items())
    assert panel["series"].dtype == object


def test_rows_without_times_are_numbered_and_never_dropped_or_filled(read):
    panel = read("x,y\n1.5,2\nNaN,NaN\n3.5,\n4.5,5\n")
    assert panel["time"].values.tolist() == [0, 1, 2, 3]
    np.testing.assert_array_equal(panel, [[1.5, np.nan, 3.5, 4.5], [2, np.nan, np.nan, 5]])


def test_unnamed_axis_is_not_a_series(read):
    panel = read("\n".join(f"{i / 4} {i % 3}.5" for i in range(20)))
    assert panel.shape == (1, 20)
    assert panel["time"].values[-1] == 4.75


def test_series_that_starts_below_the_sample(read):
    rows = [f"{i % 7}.5,{'' if i < 600 else i}" for i in range(602)]
    assert series(read("\n".join(["A,B", *rows])))["B"][-2:] == [600, 601]
    with pytest.raises(InputError, match="line 2, column 'B': 'unlisted'"):
        read("\n".join(["A,B", *rows]).replace(",\n", ",unlisted\n"))


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("open", {"prices": A}),
        ("X", {"X": B}),
        ("X,Open", {"X": B, "Open": A}),
        (["Open", "X"], {"Open": A, "X": B}),
    ],
)
def test_column_option(read, column, expected):
    content = dated("Date,Open,Close,X,Y", "1.5,9,30.5,1", "2.5,9,20.5,1")
    assert series(read(content, column=column)) == expected


def test_time_and_ticker_options(read):
    content = "a,b,firm,v\n2024-01-15,2020-05-01,F,1.5\n2024-01-15,2020-05-02,F,2.5\n"
    panel = read(content, time_column="b", ticker_column="firm")
    assert series(panel) == {"F": A}
    assert panel["time"].values[0] == np.datetime64("2020-05-01")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (dated("Date,Ticker,Bid,Ask", "A,1,2", "A,1,2"), {}, "'Bid', 'Ask'.*--column"),
        (dated("Date,Open,High,Low", "1,2,1", "1,2,1"), {}, "'Open', 'High', 'Low'.*--column"),
        (dated("Date,Price,Last", "1,2", "1,2"), {}, "'Price', 'Last'.*--column"),
        (dated("Date,o,h,l,c", *BARS), {}, "look like the open.*--column"),
        (dated("Date,A,A", "1,2", "1,2"), {}, "several columns are called 'A'"),
        (dated("Date,A,B", "1,2", "1,2"), {"column": "C"}, "no column 'C'; choose from 'Date'"),
        ("1.5 2\n2.5 3\n", {"column": 1}, "no column 1; choose from 'column1'"),
        ("1.5\n2.5\n", {"start": "2024"}, "no dates"),
        ("1.5\n2.5\n", {"trades": True}, "--time-column"),
    ],
)
def test_unclear_layout_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_equal_names_are_told_apart_by_file_or_folder(write):
    wide, single = dated("Date,A,B", "1,2", "3,4"), dated("Date,Close", "1", "2")
    paths = [write(wide, "x.csv"), write(wide, "y.csv")]
    paths += [write(single, "us/p.csv"), write(single, "de/p.csv")]
    assert list(series(read_table(paths))) == ["x:A", "x:B", "y:A", "y:B", "us:p", "de:p"]
    with pytest.raises(InputError, match="list each file once"):
        read_table(paths[:1] * 2)


@pytest.mark.parametrize(("header", "column"), [("", "column2"), ("id,price,time\n", None)])
def test_trade_numbers_are_not_taken_for_epoch_times(read, header, column):
    rows = "1500000000,1.5,1700000000000\n1500000001,2.5,1700000000250\n"
    trades = read(header + rows, column=column, trades=True)
    assert np.diff(trades["time"]) == np.timedelta64(250, "ms")
