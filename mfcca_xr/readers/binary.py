"""Parquet, Excel, NetCDF and Zarr files, opened by their own libraries."""

import warnings
import zipfile
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import islice
from pathlib import Path

import pandas as pd
import xarray as xr

from ..errors import InputError
from .cells import kind
from .header import split_header
from .options import ReadOptions, counted, listing, require_shape, require_size, spell
from .table import NO_ROWS, SAMPLE_ROWS, Header, Table
from .vocabulary import KNOWN_NAMES, PERHAPS_TIME, fold, tidy


def open_parquet(path: Path, options: ReadOptions) -> Table:
    with _reading("Parquet", extra="parquet"):
        import pyarrow.parquet

        if path.is_file():
            metadata = pyarrow.parquet.read_metadata(path)
            require_shape(metadata.num_columns, metadata.num_rows)
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            require_size(sum(group.total_byte_size for group in groups))
        return _from_frame(pd.read_parquet(path))


def open_excel(path: Path, options: ReadOptions) -> Table:
    # openpyxl warns about styles and extensions that it skips, none of which hold values.
    with _reading("Excel", extra="excel"), warnings.catch_warnings(action="ignore"):
        import openpyxl  # type: ignore[import-untyped]

        with zipfile.ZipFile(path) as archive:
            require_size(sum(item.file_size for item in archive.infolist()))
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a range that is too small
            titles = [sheet.title for sheet in book.worksheets if _has_numbers(sheet.values)]
            rows = list(book[_choose_sheet(titles, options.sheet)].values)
    width = max(map(len, rows))
    cells = pd.DataFrame([[*row] + [None] * (width - len(row)) for row in rows], dtype=object)
    # The table need not start in the first row or column.
    cells = cells.dropna(how="all").iloc[:, cells.notna().any().argmax() :]
    cells = cells.set_axis(range(cells.shape[1]), axis=1)
    filled = cells.index + 1
    cells = cells[~cells[0].astype(str).str.match("# ")]
    numbers = cells.index + 1
    header, start, sample = split_header(
        _as_text(cells).to_numpy().tolist(), lambda i: f"row {numbers[i]}"
    )
    frame = cells.iloc[start:].reset_index(drop=True).infer_objects()
    if comments := len(filled) - len(numbers):
        header.notes.append(f"skipped {counted(comments, 'comment row')}")
    empty = sorted(set(range(numbers[start], numbers[-1])) - set(filled))
    table = _in_memory(header, sample, frame, lambda row: f"row {numbers[start + row]}")
    return replace(table, empty_lines=lambda: (len(empty), f"row {empty[0]}" if empty else ""))


def open_netcdf(path: Path, options: ReadOptions) -> Table:
    with _reading("NetCDF", extra="netcdf"):
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        if engine == "h5netcdf":
            import_module("h5netcdf")  # xarray would report its absence as a ValueError
        with xr.open_dataset(path, engine=engine) as dataset:
            return _from_dataset(dataset, options)


def open_zarr(path: Path, options: ReadOptions) -> Table:
    with _reading("Zarr"), xr.open_zarr(path, consolidated=False, chunks=None) as dataset:
        if "mfcca_xr_format" in dataset.attrs and "time" not in dataset.dims:
            raise InputError("it is a result, not a table of series; open it with `mfcca-xr show`")
        return _from_dataset(dataset, options)


@contextmanager
def _reading(form: str, extra: str | None = None) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    # These libraries share no base class for what they raise on a damaged file.
    except Exception as error:
        if isinstance(error, ImportError) and extra:
            raise InputError(
                f"reading {form} needs the {extra!r} extra; "
                f'run pip install ".[{extra}]" in the project\'s folder'
            ) from error
        raise InputError(
            f"it cannot be read as {form} ({error}); save it again, or correct its extension"
        ) from error


def _has_numbers(rows: Iterable[Iterable[object]]) -> bool:
    """Whether a sheet holds a table, and not just a cover page or a few remarks."""
    with_numbers = (row for row in rows if any(kind(str(cell)) == "number" for cell in row))
    return len(list(islice(with_numbers, 2))) == 2


def _choose_sheet(titles: list[str], wanted: str | None) -> str:
    if not titles:
        raise InputError(NO_ROWS)
    found = [t for t in titles if wanted is None or t.casefold() == str(wanted).casefold()]
    if len(found) != 1:
        problem = "several sheets" if wanted is None else f"no sheet {wanted!r}"
        raise InputError(
            f"it has {problem} with numbers; choose from {listing(titles)} with {spell('sheet')}"
        )
    return found[0]


def _from_dataset(dataset: xr.Dataset, options: ReadOptions) -> Table:
    """A variable on time is a column; one with a second dimension is a column per label."""
    time = _time_dimension(dataset, options.time_column)
    variables = {str(k): v for k, v in dataset.data_vars.items() if time in v.dims and v.ndim <= 2}
    if not variables:
        raise InputError(f"no variable lies on {time!r} and at most one more dimension; select one")
    require_size(sum(variable.nbytes for variable in variables.values()))
    require_shape(sum(v.size // max(v.sizes[time], 1) for v in variables.values()))
    # A dimension that was chosen by name must be there as a column, even without labels.
    index = dataset.get_index(time) if options.time_column else dataset.indexes.get(time)
    frames = {}
    for name, variable in variables.items():
        values = variable.transpose(time, ...)
        labels = values[values.dims[1]].values.tolist() if values.ndim == 2 else [""]
        labels = [label.decode() if isinstance(label, bytes) else str(label) for label in labels]
        frames[name] = pd.DataFrame(values.values, index, labels)
    return _from_frame(pd.concat(frames, axis=1), fields_first=True)


def _time_dimension(dataset: xr.Dataset, wanted: str | None) -> Hashable:
    dims = list(dataset.dims)
    if wanted in dims:
        return wanted
    dated = [dim for dim in dims if dataset[dim].dtype.kind == "M"]
    found = dated or [dim for dim in dims if fold(str(dim)) in PERHAPS_TIME] or dims
    if len(found) != 1:
        raise InputError(
            f"any of the dimensions {listing([str(dim) for dim in found])} could be time; "
            f"choose one with {spell('time_column')}"
        )
    return found[0]


def _from_frame(frame: pd.DataFrame, *, fields_first: bool = False) -> Table:
    levels = [
        [tidy(str(label)) for label in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    if not fields_first:
        levels.sort(key=lambda level: -sum(fold(label) in KNOWN_NAMES for label in level))
    names, tickers = levels[0], levels[1] if len(levels) > 1 else []
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = [str(name or "") for name in frame.index.names] + names
        tickers = [""] * frame.index.nlevels + tickers if tickers else []
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    if frame.empty:
        raise InputError(NO_ROWS)
    sample = _as_text(frame).to_numpy().T.tolist()
    header = Header(names=names, tickers=tickers)
    return _in_memory(header, sample, frame, lambda row: f"row {row + 1}")


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    head = frame.head(max(40, min(SAMPLE_ROWS, 20_000 // max(frame.shape[1], 1))))
    return head.astype(object).map(str).where(head.notna(), "")


def _in_memory(
    header: Header, sample: list[list[str]], frame: pd.DataFrame, locate: Callable[[int], str]
) -> Table:
    return Table(
        header=header,
        sample=sample,
        load=lambda labels, numbers: frame[labels + numbers],
        locate=locate,
    )
