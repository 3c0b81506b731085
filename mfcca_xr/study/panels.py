"""From files to the lazy result of all their pairs."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from ..analysis.panel import all_pairs
from ..analysis.tiles import BAND
from ..core.progress import say
from ..errors import InputError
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
