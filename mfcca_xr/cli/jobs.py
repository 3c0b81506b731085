"""Build the lazy result of `analyze`, and see any job through to its summary."""

import math
from collections.abc import Sequence
from pathlib import Path

import xarray as xr
from dask.utils import format_bytes

from ..analysis.panel import all_pairs
from ..analysis.summary import summarise
from ..analysis.tiles import BAND
from ..errors import InputError
from ..io.location import Location
from ..io.progress import say
from ..io.store import open_result, save, status
from .cluster import scheduler_for
from .inputs import InputOptions, load_panel
from .settings import Settings


def read_files(files: Sequence[Path], options: InputOptions) -> xr.DataArray:
    """The panel in some files, saying what was done to get it."""
    panel = load_panel(files, options)
    for note in panel.attrs["notes"]:
        say(note)
    if panel.sizes["series"] < 2:
        raise InputError(
            f"There is only one series, {panel.series.item()}; give a second file, or choose "
            "several columns with --column A,B."
        )
    return panel


def analyse_panel(panel: xr.DataArray, settings: Settings) -> xr.Dataset:
    """All of a panel's pairs and their fit, lazily, with a record of how the files were read."""
    record = dict(panel.attrs)
    pairs = record.pop("pairs", None)
    result = all_pairs(panel.chunk(series=BAND // 2), pairs=pairs, **settings.keywords())
    return settings.fitted(result).assign_attrs(record)


def run(
    result: xr.Dataset, output: str, workers: int | None, scheduler: str | None, overwrite: bool
) -> None:
    """Say what is to be written, write it, and print its summary."""
    pairs = math.prod(size for dim, size in result.sizes.items() if dim not in ("lag", "q", "s"))
    nbytes = sum(variable.nbytes for variable in result.data_vars.values())
    say(
        f"Writing {pairs:,} pair{'s' * (pairs > 1)} to {output}: {format_bytes(nbytes)} "
        f"({nbytes:,} bytes) before compression."
    )
    with scheduler_for(workers, scheduler):
        save(result, output, overwrite=overwrite)
    show(output)


def show(store: str) -> None:
    """Print a store's summary, or how far it got."""
    state = status(Location.of(store))
    if not state.is_finished:
        print(f"{store} is unfinished: {state.done} of {state.total} blocks are done.")
        print("Run the same command again to finish it.")
        return
    texts = [
        "\n".join(section.lines)
        + ("" if section.table is None else "\n" + section.table.to_string(index=False))
        for section in summarise(open_result(store))
    ]
    print("\n\n".join(texts))
