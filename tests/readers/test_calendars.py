import numpy as np
import pandas as pd
import pytest

from mfcca_xr.errors import InputError
from mfcca_xr.readers import read_table


def panel_text(**patterns):
    """Series drawn as text: on day d, 'x' is the price d and '.' is none."""
    columns = {
        name: [day if mark == "x" else np.nan for day, mark in enumerate(pattern, 1)]
        for name, pattern in patterns.items()
    }
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame), name="Date")).to_csv()


def days(panel):
    return panel["time"].dt.day.values.tolist()


def test_two_series_keep_their_common_dates(write):
    panel = read_table(
        [write(panel_text(a="xxx.xxx"), "a.csv"), write(panel_text(b=".x.xxx."), "b.csv")]
    )
    assert panel.values.tolist() == [[2, 5, 6], [2, 5, 6]]
    assert panel.attrs["n_dates_outside_span"] == 2
    assert panel.attrs["n_dates_dropped"] == 2
    assert panel.attrs["n_values_carried"] == 0


def test_majority_counts_only_the_series_then_listed(read):
    panel = read(panel_text(a="xxxxxxx", b="xxx.xxx", c="..x.x.x", d="..xxxxx", e="....xxx"))
    assert days(panel) == [1, 2, 3, 5, 6, 7]
    np.testing.assert_array_equal(panel.sel(series="c"), [np.nan, np.nan, 3, 5, 5, 7])


def test_gap_of_five_is_carried_and_gap_of_six_stays_empty(read):
    content = panel_text(a="x" * 15, b="x" * 15, c="x.....x......x.")
    panel = read(content)
    np.testing.assert_array_equal(
        panel.sel(series="c"), [1] * 6 + [7] + [np.nan] * 6 + [14, np.nan]
    )
    assert (panel.attrs["n_values_carried"], panel.attrs["n_values_missing"]) == (5, 6)
    assert any(note.startswith("Carried 5 values") for note in panel.attrs["notes"])
    assert read(content, max_gap=0).attrs["n_values_missing"] == 11
    assert read(content, max_gap=6).attrs["n_values_carried"] == 11


@pytest.mark.parametrize(
    ("calendar", "expected"),
    [("majority", [2, 3, 6, 7]), ("common", [2, 6, 7]), ("union", [1, 2, 3, 4, 6, 7])],
)
def test_calendar_option(read, calendar, expected):
    panel = read(panel_text(a="xxxx.xx", b=".xx..xx", c=".x...xx"), calendar=calendar)
    assert days(panel) == expected
    assert panel.attrs["calendar"] == calendar


def test_series_with_no_usable_values_is_left_out_and_named(read):
    panel = read(panel_text(a="xxx", b="xxx", c="...", d=".x."))
    assert panel["series"].values.tolist() == ["a", "b"]
    assert all(name in " ".join(panel.attrs["notes"]) for name in ("'c'", "'d'"))


@pytest.mark.parametrize("patterns", [("xx..", "..xx"), ("x.x.", ".x.x"), ("xx..", "xx..", "..xx")])
def test_files_with_no_dates_in_common_are_refused(write, patterns):
    paths = [write(panel_text(p=pattern), f"{i}.csv") for i, pattern in enumerate(patterns)]
    with pytest.raises(InputError, match=r"no dates in common.*1\.csv.*--calendar"):
        read_table(paths)


@pytest.mark.parametrize("other", ["1.5\n2.5\n3.5\n", panel_text(a="xx")])
def test_rows_without_times_match_only_their_like(write, other):
    with pytest.raises(InputError, match="cannot be matched"):
        read_table([write("1.5\n2.5\n", "a.csv"), write(other, "b.csv")])


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"calendar": "all"}, "^calendar='all' is unknown; choose"),
        ({"max_gap": -1}, "^max_gap must be"),
        ({"decimal": ";"}, "^decimal=';' is unknown; choose"),
    ],
)
def test_bad_option_is_named(read, option, message):
    with pytest.raises(InputError, match=message):
        read(panel_text(a="xx"), **option)
