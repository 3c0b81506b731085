"""From files to the lazy result of all their pairs."""

from collections.abc import Sequence

import xarray as xr

from ..analysis.panel import all_pairs
from ..analysis.tiles import BAND
from ..core.progress import say
from ..core.results import portable
from ..errors import InputError
from .inputs import InputOptions, load_panel
from .settings import Settings
from .sweeps import Values, sweep


def data_study(paths: Sequence[str], options: Values, settings: Settings) -> xr.Dataset:
    """The lazy result of `analyze`, or of a study's [data] table, in which a list is swept."""
    settings.keywords()  # a mistyped option need not wait for a large file to be read
    swept = [name for name, value in options.items() if isinstance(value, list)]
    panels: dict[InputOptions, xr.DataArray] = {}

    def run(fixed: Values, settings: Settings) -> xr.Dataset:
        if (reading := InputOptions(**fixed)) not in panels:
            panels[reading] = read_files(paths, reading)
        result = analyse_panel(panels[reading], settings)
        # Counts may differ from run to run, as attributes cannot.
        counts = {name: value for name, value in result.attrs.items() if name.startswith("n_")}
        return result.assign_coords(counts) if swept else result

    result = sweep(options, settings, run)
    notes = [
        "".join(f"{name} = {getattr(reading, name)}: " for name in swept) + note
        for reading, panel in panels.items()
        for note in panel.attrs["notes"]
    ]
    return result.assign_attrs(notes=notes)


def read_files(files: Sequence[str], options: InputOptions) -> xr.DataArray:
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
    record = portable(panel.attrs)
    pairs = record.pop("pairs", None)
    result = all_pairs(panel.chunk(series=BAND // 2), pairs=pairs, **settings.keywords())
    return settings.fitted(result).assign_attrs(record)
