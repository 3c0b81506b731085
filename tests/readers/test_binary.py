import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mfcca_xr.errors import InputError
from mfcca_xr.readers import read_table

DAYS = pd.date_range("2024-01-01", periods=3, name="Date")
WIDE = pd.DataFrame({"A": [1.234, 1.25, 998.0], "B": [4.0, 5.0, 6.0]}, DAYS)
FIELDS = pd.concat({"Open": WIDE + 1, "Close": WIDE}, axis=1, names=["Price", "Ticker"])
LONG = WIDE.melt(var_name="ticker", value_name="close", ignore_index=False).reset_index()
ARRAY = xr.DataArray(WIDE.T, dims=("asset", "time"))
DATASET = xr.Dataset({"volume": ARRAY + 1, "close": ARRAY})

WRITERS = {
    "wide.parquet": WIDE.to_parquet,
    "zoned.parquet": WIDE.tz_localize("Asia/Tokyo").to_parquet,
    "dates.parquet": WIDE.set_axis(DAYS.date).to_parquet,
    "fields.parquet": FIELDS.to_parquet,
    "long.parquet": LONG.to_parquet,
    "indexed.parquet": LONG.set_index(["ticker", "Date"]).to_parquet,
    "wide.xlsx": WIDE.to_excel,
    "offset.xlsx": lambda path: WIDE.to_excel(path, startrow=3, startcol=2),
    "fields.xlsx": FIELDS.to_excel,
    "long.xlsx": LONG.to_excel,
    "array.nc": lambda path: ARRAY.to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path: WIDE.to_xarray().to_netcdf(path, engine="scipy"),
    "fields.zarr": lambda path: DATASET.to_zarr(path, consolidated=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_format_reads_as_the_frame(tmp_path, name):
    WRITERS[name](tmp_path / name)
    panel = read_table(tmp_path / name)
    assert panel["series"].values.tolist() == ["A", "B"]
    np.testing.assert_array_equal(panel["time"], DAYS)
    np.testing.assert_array_equal(panel, WIDE.T)


def test_unlabelled_dimensions_need_the_time_option(tmp_path):
    xr.Dataset({"x": (("a", "b"), WIDE.values)}).to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=r"'a', 'b'.*--time-column"):
        read_table(tmp_path / "x.nc")
    np.testing.assert_array_equal(read_table(tmp_path / "x.nc", time_column="a"), WIDE.T)


def test_several_sheets_of_numbers_need_the_option(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(["Daily prices"]).to_excel(book, sheet_name="Cover", index=False, header=False)
        WIDE.to_excel(book, sheet_name="Old")
        (2 * WIDE).to_excel(book, sheet_name="New")
    with pytest.raises(InputError, match="from 'Old', 'New' with --sheet"):
        read_table(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(read_table(tmp_path / "book.xlsx", sheet="new"), 2 * WIDE.T)


def test_text_among_stored_numbers(tmp_path):
    WIDE.assign(A=[1.234, "1,25", 998]).to_excel(tmp_path / "typed.xlsx")
    np.testing.assert_array_equal(read_table(tmp_path / "typed.xlsx"), WIDE.T)
    WIDE.assign(A=[1.234, "oops", 998]).to_excel(tmp_path / "flawed.xlsx")
    with pytest.raises(InputError, match="row 3, column 'A': 'oops'"):
        read_table(tmp_path / "flawed.xlsx")


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "nc", "zarr"])
def test_damaged_file_is_refused(write, suffix):
    with pytest.raises(InputError, match=f"broken.{suffix}: it cannot be read as"):
        read_table(write("not what its name says", f"broken.{suffix}"))


def test_without_the_extras_text_reads_and_the_rest_name_their_extra(write):
    script = """
import sys
sys.modules.update(pyarrow=None, openpyxl=None, h5netcdf=None)
from mfcca_xr.readers import read_table
print(read_table(sys.argv[1]).values.tolist())
for path in sys.argv[2:]:
    try:
        read_table(path)
    except ValueError as error:
        print(error)
"""
    text = write("Date;Ticker;Close\n30.01.2024 09:00;A;1.234,5\n31.01.2024 09:00;A;2,5\n")
    others = [write("content", f"table.{suffix}") for suffix in ("parquet", "xlsx", "nc")]
    command = [sys.executable, "-W", "error", "-c", script, text, *others]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.startswith("[[1234.5, 2.5]]")
    for extra in ("parquet", "excel", "netcdf"):
        assert f'pip install ".[{extra}]"' in output
