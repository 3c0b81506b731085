"""What a reader should distrust, as far as it shows only in the series themselves."""

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.cycles import PERIODS, strongest_period
from ..analysis.diagnostics import box_covariance
from ..core.labels import format_label
from ..errors import InputError
from ..kernel.options import Options

_MOST_NAMED = 12
_FEWEST_BOXES = 50  # among fewer, one box often carries most of a moment by chance
_MOST_SCALES = 12
_SLACK = 5  # samples that a series may lack at either end, as holidays differ between markets
_MOST_MISSING = 0.1


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def cycles(panel: xr.DataArray) -> list[str]:
    """A sentence for each period at which some of the series have a cycle."""
    found: dict[float, list[str]] = {}
    for name, values in zip(panel.series.values, panel.values, strict=True):
        if (period := strongest_period(values)) is not None:
            same = next((known for known in found if abs(known / period - 1) < 0.03), period)
            found.setdefault(same, []).append(str(name))
    commonest = sorted(found.items(), key=lambda item: -len(item[1]))[:3]
    return [_cycle(period, names, panel) for period, names in commonest]


def _cycle(period: float, names: list[str], panel: xr.DataArray) -> str:
    # The periodogram places a period only so closely, and most real ones are whole.
    blur = 0.3 * period**2 / panel.sizes["time"]
    samples = f"{round(period)}" if abs(period - round(period)) <= blur else f"{period:.1f}"
    phase, duration, times = samples, "", panel.indexes.get("time")
    if isinstance(times, pd.DatetimeIndex):
        step = (times[-1] - times[0]) / pd.Timedelta(days=1) / (len(times) - 1)
        year = "month" if step > 20 else "dayofyear"
        for name, words in (("hour", "a day"), ("dayofweek", "a week"), (year, "a year")):
            if abs(period * step / PERIODS[name] - 1) < 0.04:
                # A mean for each hour would leave most of a cycle in data by the minute.
                phase, duration = (samples if step < 1 / 48 else name), f" ({words})"
    return (
        f"{_listed(names)} {'has' if len(names) == 1 else 'have'} a cycle with a period of about "
        f"{samples} samples{duration}. A cycle bends the fluctuation functions, and one that is "
        f"shared makes unrelated series look related. Remove it with --deseasonalize {phase}."
    )


def dominant_box(members: list[xr.DataArray], lag: int, options: Options) -> list[str]:
    """A sentence if one box carries most of a moment of this pair, or of this one series."""
    x, y, q = members[0], members[-1], min(options.q[-1], 4.0)
    length = x.sizes["time"] - abs(lag)
    scales = [s for s in options.scales if length // s >= _FEWEST_BOXES] or [options.scales[0]]
    worst = (0.5, 0, 0, 0)
    for s in scales[:: -(-len(scales) // _MOST_SCALES)] if q > 0 else []:
        boxes = box_covariance(x, y, s=s, lag=lag, order=options.order, method=options.method)
        sizes = np.nan_to_num(abs(boxes.fxy.values[0]))
        if (count := int(np.count_nonzero(sizes))) >= _FEWEST_BOXES / 2:
            share = 1 / np.sum((sizes / sizes.max()) ** (q / 2))
            worst = max(worst, (share, s, int(boxes.start[sizes.argmax()]), count))
    share, s, start, count = worst
    if not count:
        return []
    first, last = map(format_label, x["time"].values[[start, start + s - 1]])
    who = " with ".join(str(one.series.item()) for one in members)
    return [
        f"For {who}, one box of {count:,} carries {share:.0%} of the moment at q = {q:g} and s = "
        f"{s}: the one from {first} to {last}. The results at large q describe that one event, and "
        "their errors are unreliable. Check the data there, and compare with a period without it."
    ]


def covering(panel: xr.DataArray, only_whole: bool) -> tuple[xr.DataArray, list[str]]:
    """The panel, perhaps without the series that lack part of its period, and what to say of it."""
    is_known = ~np.isnan(panel.values)
    first, from_end = is_known.argmax(axis=1), is_known[:, ::-1].argmax(axis=1)
    lacking = 1 - is_known.mean(axis=1)
    is_partial = (np.maximum(first, from_end) > _SLACK) | (lacking > _MOST_MISSING)
    # One pair simply uses the period that both have.
    if not is_partial.any() or (len(panel) < 3 and not only_whole):
        return panel, []
    worst_first = [k for k in np.argsort(-lacking, kind="stable") if is_partial[k]]
    names = _listed([f"{panel.series.values[k]} ({lacking[k]:.0%})" for k in worst_first])
    count = f"{len(worst_first):,} of {len(panel):,} series"
    if not only_whole:
        return panel, [
            f"{count} do not cover the whole period, as happens with late listings. With the share "
            f"that each lacks, they are {names}. Their pairs describe other years than the rest, "
            "so they can top the rankings, become hubs and give the matrix negative eigenvalues. "
            "Add --full-period to leave them out, or choose a later --start."
        ]
    if (~is_partial).sum() < 2:
        raise InputError(
            f"--full-period leaves fewer than two series, as {count} lack part of the period: "
            f"{names}. Shorten it with --start and --end."
        )
    kept = panel.isel(series=~is_partial)
    files = np.array(panel.attrs["series_files"], object)[~is_partial].tolist()
    note = f"Left out {count} that do not cover the whole period: {names}."
    return kept.assign_attrs(series_files=files, notes=[*panel.attrs["notes"], note]), []
