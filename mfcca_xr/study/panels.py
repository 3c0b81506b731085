"""From files to the lazy result of all their pairs, or of their one series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..analysis.contents import ranked_rho
from ..analysis.fluctuation import mfdfa
from ..analysis.panel import all_pairs, pair_positions
from ..analysis.tiles import BAND
from ..core.arguments import checked_options
from ..core.labels import text
from ..core.overview import overview_of
from ..core.progress import say
from ..core.results import portable, with_added
from ..errors import InputError
from . import cautions, evidence
from .inputs import InputOptions, load_panel
from .settings import Settings, chosen
from .sweeps import Values, run_count, sweep


def data_study(paths: Sequence[str], options: Values, settings: Settings) -> xr.Dataset:
    """The lazy result of `analyze`, or of a study's [data] table, in which a list is swept."""
    swept = [name for name, value in options.items() if isinstance(value, list)]
    runs = run_count(options, settings)
    panels: dict[InputOptions, xr.DataArray] = {}
    remarks: dict[str, dict[str, None]] = {"notes": {}, "cautions": {}, "omissions": {}}

    def run(fixed: Values, settings: Settings) -> xr.Dataset:
        if (reading := InputOptions(**fixed)) not in panels:
            panels[reading] = read_files(paths, reading)
        result = _analysed(prepared(panels[reading], settings), settings, runs)
        prefix = "".join(f"{name} = {getattr(reading, name)}: " for name in swept)
        for kind, sentences in remarks.items():
            sentences |= dict.fromkeys(prefix + sentence for sentence in result.attrs.pop(kind))
        # Counts may differ from run to run, as attributes cannot.
        counts = {name: value for name, value in result.attrs.items() if name.startswith("n_")}
        return result.assign_coords(counts) if swept else result

    result = sweep(options, settings, run)
    return result.assign_attrs({kind: list(found) for kind, found in remarks.items() if found})


def read_files(files: Sequence[str], options: InputOptions) -> xr.DataArray:
    """The panel in some files, saying what was done to get it."""
    panel = load_panel(files, options)
    for note in panel.attrs["notes"]:
        say(note)
    return panel


def prepared(panel: xr.DataArray, settings: Settings) -> xr.DataArray:
    """The panel as it is analysed. Its attribute `cautions` says what to distrust about it."""
    said, warnings = len(panel.attrs["notes"]), list[str]()
    if "pairs" not in panel.attrs:  # each instrument's trades have a length of their own
        panel, warnings = cautions.covering(panel, bool(settings.full_period))
    if (clean := settings.prepared(panel)) is not panel:
        what = "mean" if settings.deseasonalize_how == "mean" else "mean and the standard deviation"
        note = f"Removed the {what} of each phase of the period {settings.deseasonalize}."
        panel = clean.assign_attrs(notes=[*panel.attrs["notes"], note])
    for note in panel.attrs["notes"][said:]:
        say(note)
    return panel.assign_attrs(cautions=warnings + cautions.cycles(panel))


def _analysed(panel: xr.DataArray, settings: Settings, runs: int) -> xr.Dataset:
    """The functions, their fit and the evidence on them, with a record of the reading."""
    record = portable(panel.attrs) | overview_of(panel)
    pairs = record.pop("pairs", None)
    if len(panel) == 1:
        _refuse_options_of_pairs(panel, settings)
        sides = [np.zeros(1, int)]
    else:
        sides = list(pair_positions(text(panel.series.values), pairs))
    settings, keep, advice = _decided(panel, sides, settings, runs)

    lazy, keywords = panel.chunk(series=BAND // 2), settings.keywords()
    if len(panel) == 1:
        del keywords["lag"], keywords["method"]
        members = [lazy.isel(series=0)]
        result = settings.fitted(mfdfa(members[0], **keywords))
        result = result.assign_coords(series=np.array(str(panel.series.item()), object))
    else:
        result = settings.fitted(all_pairs(lazy, pairs=pairs, **keywords))
        if len(sides[0]) > 1:
            result = with_added(result, {"rho_ranked": ranked_rho(result).variable})
        if settings.errors or settings.surrogates:
            members = [_members(lazy, side) for side in sides]
        if settings.errors:
            result = evidence.with_leads(result, *members)
    if settings.surrogates:
        result = evidence.with_tests(result, members, settings, keep)
    record["cautions"] += _dominant_boxes(panel, sides, settings, runs)
    record["omissions"] = advice
    return chosen(result, settings.variables).assign_attrs(record)


def _members(panel: xr.DataArray, side: np.ndarray) -> xr.DataArray:
    """One side of every pair, along the dimension "member"."""
    rows = panel.variable.isel(series=side).chunk({"series": 1})
    return xr.DataArray(rows.data, dims=("member", "time"), name="a series")


def _refuse_options_of_pairs(panel: xr.DataArray, settings: Settings) -> None:
    if np.any(settings.keywords()["lag"]) or settings.method != "signed":
        raise InputError(
            f"There is only one series, {panel.series.item()}, and --lags and --method apply to "
            "pairs. Give a second file, choose several columns with --column A,B, or drop those."
        )


def _decided(
    panel: xr.DataArray, sides: list[np.ndarray], settings: Settings, runs: int
) -> tuple[Settings, np.ndarray | None, list[str]]:
    """The settings with errors and tests decided, the pairs to test if not all, and what to say."""
    length, count = panel.sizes["time"], len(sides[0]) * runs
    options, lags = checked_options(length, **settings.keywords())
    errors, n, keep, advice = settings.errors, settings.surrogates, None, list[str]()
    if errors is None:
        errors, advice = evidence.default_errors(count, length, lags, options)
    if n is None and settings.errors is not False and count <= evidence.MOST_PAIRS:
        n, why_not = evidence.default_surrogates(
            count * len(sides), length, lags, options, settings
        )
        advice += why_not
    if n and settings.surrogate_kind != "shuffle":
        is_whole = evidence.without_gaps(panel, sides)
        if not is_whole.all():
            remedy = (
                "which the test for multifractality cannot have. Fill them, or test against "
                "shuffled series with --surrogate-kind shuffle, which takes memory for "
                "multifractality too."
            )
            if settings.surrogates and not is_whole.any():
                raise InputError(f"The series have gaps, {remedy}")
            advice.append(f"{'Some' if is_whole.any() else 'The'} series have gaps, {remedy}")
            n, keep = (n, is_whole) if is_whole.any() else (0, None)
    return replace(settings, errors=errors, surrogates=n), keep, advice


def _dominant_boxes(
    panel: xr.DataArray, sides: list[np.ndarray], settings: Settings, runs: int
) -> list[str]:
    if len(sides[0]) * runs > evidence.MOST_PAIRS:
        return []
    options, lags = checked_options(panel.sizes["time"], **settings.keywords())
    nearest = int(lags[abs(lags).argmin()])
    return [
        sentence
        for members in zip(*sides, strict=True)
        for sentence in cautions.dominant_box([panel[k] for k in members], nearest, options)
    ]
