import numpy as np
import pandas as pd
import pytest

from mfcca_xr.errors import InputError
from mfcca_xr.readers import read_table


def table(*stamps, name="Date"):
    return "\n".join([f"{name};Close", *(f"{s};{i}.5" for i, s in enumerate(stamps, 1))])


def times(panel):
    return [str(stamp).removesuffix(" 00:00:00") for stamp in panel.indexes["time"]]


@pytest.mark.parametrize(
    "stamps",
    [
        ("31/01/2024", "01/02/2024"),
        ("1/31/2024", "2/1/2024"),
        ("31.01.24", "01.02.24"),
        ("24-01-31", "24-02-01"),
        ("2024.01.31", "2024.02.01"),
        ("20240131", "20240201"),
        ("Jan 31, 2024", "Feb 1, 2024"),
        ("31-Jan-24", "01-Feb-24"),
        ("Wednesday, January 31st, 2024", "Thursday, February 1st, 2024"),
        ("31 janv. 2024", "1 févr. 2024"),
        ("2024年1月31日", "2024年2月1日"),
        ("45322", "45323"),
        ("1706659200", "1706745600"),
        ("1706659200000", "1706745600000"),
        ("1706659200000000", "1706745600000000"),
        ("2024-01-31T00:00:00Z", "2024-02-01T00:00:00Z"),
        ("2024-01-31 00:00:00+09:00", "2024-02-01 00:00:00+09:00"),
        ("1/31/2024 12:00 AM", "2/1/2024 12:00 AM"),
    ],
    ids=lambda stamps: stamps[0],
)
def test_date_spellings(read, stamps):
    assert times(read(table(*stamps))) == ["2024-01-31", "2024-02-01"]


@pytest.mark.parametrize(
    "content",
    [
        table("31.01.2024 09:30:00,5", "31.01.2024 13:05:00,0"),
        table("1/31/2024 9:30:00.5 AM", "1/31/2024 1:05 PM"),
        table("2024-01-31 04:30:00.5-05:00", "2024-01-31 18:35:00+0530"),
        table("2024.01.31;09:30:00.5", "2024.01.31;13:05", name="<DATE>;<TIME>"),
        table("1706693400.5", "1706706300", name="time"),
        "Date Close\n2024-01-31 09:30:00.5 1.5\n2024-01-31 13:05:00 2.5\n",
    ],
)
def test_times_of_day(read, content):
    assert times(read(content)) == ["2024-01-31 09:30:00.500000", "2024-01-31 13:05:00"]


def test_date_and_time_as_digits(read):
    panel = read(table("20240131;93000", "20240131;130500", name="DATE;TIME"))
    assert times(panel) == ["2024-01-31 09:30:00", "2024-01-31 13:05:00"]


def test_nanoseconds_keep_every_digit(read):
    stamps = [1706659200000000001, 1706659200000000002]
    assert read(table(*stamps))["time"].values.astype(np.int64).tolist() == stamps


def test_day_or_month_first_needs_the_option(read):
    content = table("01/01/2024", "01/02/2024")
    with pytest.raises(InputError, match=r"line 3, column 'Date': '01/02/2024'.*--date-order"):
        read(content)
    assert times(read(content, date_order="dmy"))[1] == "2024-02-01"
    assert times(read(content, date_order="mdy"))[1] == "2024-01-02"


def test_a_late_row_settles_the_order(read):
    hours = pd.date_range("2024-03-01", "2024-03-13", freq="30min")
    assert (read(table(*hours.strftime("%d/%m/%Y %H:%M"))).indexes["time"] == hours).all()


def test_two_digit_years_lie_in_the_past(read):
    assert times(read(table("12/30/65", "12/31/65"))) == ["1965-12-30", "1965-12-31"]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (("13/01/2024", "14/01/2024", "01/15/2024"), "line 4.*order dmy"),
        (("2024-02-28", "2024-02-30", "2024-03-01"), "line 3.*not a date"),
        (("2024-02-28", "now", "2024-03-01"), "line 3.*not a date"),
        (("2024-02-28", "", "2024-03-01"), "line 3.*not a date"),
        (("2024-02-28", "0001-01-01", "2024-03-01"), "line 3.*not a date"),
        (("2024-02-28 10:00", "2024-02-28 25:00"), "line 3.*time of day"),
        (("2024-02-28 10:00+01:00", "2024-02-28 11:00"), "line 3.*no time zone"),
        (("1706659200000", "1706745600000", "1706832000000000"), "line 4.*one unit"),
        (("2024-02-28", "2024-02-29", "2024-02-28"), "line 2 and line 4.*2024-02-28.*--trades"),
    ],
)
def test_bad_times_are_refused(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read(table(*stamps))


def test_daily_bars_in_different_zones_meet_on_their_dates(write):
    days = pd.date_range("2024-03-08", periods=30)  # both zones change to summer time
    zones = {"ny.csv": "America/New_York", "de.csv": "Europe/Berlin"}
    paths = [write(table(*days.tz_localize(zone)), name) for name, zone in zones.items()]
    assert (read_table(paths).indexes["time"] == days).all()


def test_trades_keep_their_order_also_when_listed_newest_first(read):
    stamps = ["2024-01-31 10:00:02", *["2024-01-31 10:00:01"] * 2, "2024-01-31 10:00:00"]
    assert read(table(*stamps), trades=True).values.tolist() == [[4.5, 3.5, 2.5, 1.5]]
    assert read(table(*stamps[::-1]), trades=True).values.tolist() == [[1.5, 2.5, 3.5, 4.5]]


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ({"start": "2024-01-31", "end": "2024-01-31"}, [2.5, 3.5]),
        ({"end": "2024-01-31 00:00"}, [1.5, 2.5]),
        ({"start": pd.Timestamp("2024-01-31 12:00"), "end": "2024"}, [3.5, 4.5]),
    ],
)
def test_period_includes_both_ends(read, period, expected):
    content = table("2024-01-30 12:00", "2024-01-31 00:00", "2024-01-31 23:59", "2024-02-01 00:00")
    assert read(content, **period).values.tolist() == [expected]


@pytest.mark.parametrize(
    ("start", "message"),
    [("01/02/2024", "not a date"), ("2024-13-01", "not a date"), ("2025", "runs from 2024-01-30")],
)
def test_bad_period_is_refused(read, start, message):
    with pytest.raises(InputError, match=message):
        read(table("2024-01-30", "2024-01-31"), start=start)


@pytest.mark.parametrize("unit", ["D", "m", "s", "ms", "ns"])
def test_iso_stamps_of_every_precision(read, unit):
    nanoseconds = np.random.default_rng(0).integers(-(2**62), 2**62, 9000)
    stamps = np.unique(nanoseconds.astype("datetime64[ns]").astype(f"datetime64[{unit}]"))
    np.testing.assert_array_equal(read(table(*stamps))["time"], stamps)


@pytest.mark.parametrize(
    "flawed",
    [
        f"{day} 10:00"
        for day in ("2024-02-30", "2024-03-00", "2024-13-01", "2025-00-09", "2300-01-01")
    ]
    + [f"2024-02-01 {clock}" for clock in ("10:60", "1o:00", "10:00 x")],
)
def test_flawed_stamp_below_the_sample_is_reported(read, flawed):
    minutes = pd.date_range("2024-01-01", periods=600, freq="min").strftime("%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match=f"line 602, column 'Date': '{flawed}'"):
        read(table(*minutes, flawed))


def test_longer_stamp_below_the_sample_is_not_cut_short(read):
    minutes = pd.date_range("2024-01-01", periods=600, freq="min").strftime("%Y-%m-%d %H:%M")
    assert times(read(table(*minutes, "2024-02-01 10:00:30")))[-1] == "2024-02-01 10:00:30"
