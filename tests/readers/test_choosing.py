"""Which file, table and columns hold the series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mfcca_xr.errors import InputError
from mfcca_xr.readers import read_table

MONTHS = pd.date_range("1950-01-01", periods=600, freq="MS", name="Date")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)).round(2), MONTHS, ["a", "b"])


def names(panel):
    return panel["series"].values.tolist()


def test_column_of_each_file(write):
    river = write(FRAME.to_csv(), "river.csv")
    bars = write(FRAME.to_csv(header=["Open", "Close/Last: 1"]), "x:y.csv")
    panel = read_table([f"{river}:b", f"{bars}:Open", f"{bars}:Close/Last: 1"])
    assert names(panel) == ["b", "Open", "Close/Last: 1"]
    assert_array_equal(panel, FRAME[["b", "a", "b"]].T)
    assert names(read_table([f"{river}:b,a", bars], column="Open")) == ["b", "a", "x:y"]
    with pytest.raises(InputError, match=r"river\.csv: it has no column 'c'"):
        read_table(f"{river}:c")


@pytest.mark.parametrize("url", ["s3://bucket/a.csv", "simplecache::memory://a.csv:flow"])
def test_url_is_refused_as_written(url):
    with pytest.raises(InputError, match=f"^{url} is a URL.*download"):
        read_table(url)


@pytest.mark.parametrize("labels", [{"site_no": 1646500}, {"x": 20010203, "lat": 52.5}, {"n": 7}])
def test_number_on_every_row_is_no_series(read, labels):
    content = FRAME.reset_index().assign(**labels)[[*labels, "Date", "a", "b"]].to_csv(index=False)
    panel = read(content)
    assert_array_equal(panel, FRAME.T)
    assert all(repr(label) in " ".join(panel.attrs["notes"]) for label in labels)
    assert names(read(content, column=[*labels, "a"])) == [*labels, "a"]


@pytest.mark.parametrize("codes", [[1646500, 1646502], [17, np.nan]])
def test_number_of_a_station_that_moved_or_is_left_blank(read, codes):
    assert names(read(FRAME.assign(station=np.repeat(codes, 300)).to_csv())) == ["a", "b"]


def test_named_station_gives_all_its_series(read):
    assert names(read(FRAME.assign(NAME="Oslo").to_csv())) == ["Oslo:a", "Oslo:b"]


def test_remarks_beside_missing_values_do_not_end_the_table(read):
    rows = ["x,flag", *["1.5,ok"] * 20, ",est", ",est", *["2.5,ok"] * 20]
    assert read("\n".join(rows)).shape == (1, 42)


def test_series_that_seldom_changes_is_kept(read):
    assert names(read(FRAME.assign(rain=np.arange(600) == 1).astype(float).to_csv())) == [
        "a",
        "b",
        "rain",
    ]


YEARLY = "".join(f"  {year},0.5,1.5\n" for year in range(1951, 1999))
SEQUELS = {
    "title and header": f"\n Yearly: January-December \nDate,a,b\n{YEARLY}\nCopyright 2024\n",
    "header": f"\nYear,c,d\n{YEARLY}",
    "title": f"\nYearly values\n{YEARLY}",
    "no empty line": f"Yearly values\nYear,c,d\n{YEARLY}",
    "same header": f"Date,a,b\n{YEARLY}",
    "padded": f",,\nYearly,,\n,a,b\n{YEARLY}",
    "wider": "\nDate,a,b,c,d\n" + (2 * FRAME).assign(c=1, d=2).to_csv(header=False),
}


@pytest.mark.parametrize("form", ["%Y%m", "%F"])
@pytest.mark.parametrize("n_rows", [12, 60, 600])
@pytest.mark.parametrize("sequel", SEQUELS)
def test_first_of_several_tables(read, sequel, n_rows, form):
    panel = read("Made in 2024.\n\n" + FRAME[:n_rows].to_csv(date_format=form) + SEQUELS[sequel])
    assert_array_equal(panel, FRAME[:n_rows].T)
    assert_array_equal(panel["time"], MONTHS[:n_rows])
    assert f"only the first table, which ends in line {n_rows + 3}" in " ".join(
        panel.attrs["notes"]
    )


@pytest.mark.parametrize("form", ["%Y%m", "%F"])
def test_first_table_of_a_few_rows(read, form):
    panel = read(FRAME[:4].to_csv(date_format=form) + SEQUELS["title and header"])
    assert_array_equal(panel, FRAME[:4].T)


def test_first_of_several_tables_in_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FRAME.to_excel(book)
        (2 * FRAME).to_excel(book, startrow=603)
    panel = read_table(tmp_path / "book.xlsx")
    assert_array_equal(panel, FRAME.T)
    assert "only the first table" in " ".join(panel.attrs["notes"])


def test_details_above_a_table_are_no_first_table(read):
    details = "".join(f"detail {letter},{ord(letter)}\n" for letter in "abcdefghijklmnop")
    assert_array_equal(read(f"{details}\n{FRAME.to_csv()}"), FRAME.T)


@pytest.mark.parametrize("line", [30, 500])
def test_damaged_row_does_not_end_the_table(read, line):
    lines = FRAME.to_csv().splitlines()
    lines[line - 1] = "sensor off,error,error"
    with pytest.raises(InputError, match=f"line {line}"):
        read("\n".join(lines))
