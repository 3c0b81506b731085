"""Putting the series of several files on one time axis, under distinct names."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.labels import format_label
from ..errors import InputError
from .options import counted, require_shape, spell
from .series import Block, stem


def with_distinct_names(blocks: list[Block]) -> list[Block]:
    """A name that two files share is preceded by the file's stem, or else by its folder."""
    for prefix in (stem, _folder):
        uses = Counter(name for block in blocks for name in block.names)
        blocks = [
            replace(
                block,
                names=[
                    f"{prefix(block.path)}:{name}"
                    if uses[name] > 1 and name != prefix(block.path)
                    else name
                    for name in block.names
                ],
            )
            for block in blocks
        ]
    name, count = Counter(name for block in blocks for name in block.names).most_common(1)[0]
    if count > 1:
        files = " and ".join(str(block.path) for block in blocks if name in block.names)
        raise InputError(f"{files} give the same series name; list each file once, or rename one")
    return blocks


def _folder(path: Path) -> str:
    return path.absolute().parent.name


def join(blocks: list[Block]) -> xr.DataArray:
    """All series on the union of their times, NaN where a series has no value."""
    _require_same_axis(blocks)
    names = np.array([name for block in blocks for name in block.names], dtype=object)
    axes = [np.arange(b.values.shape[1]) if b.times is None else b.times for b in blocks]
    if len(blocks) == 1:
        times, values = axes[0], blocks[0].values
    else:
        # A stable sort merges the sorted runs, which is much faster than np.unique.
        times = np.sort(np.concatenate(axes), kind="stable")
        times = times[np.append(True, times[1:] != times[:-1])]
        require_shape(names.size, times.size)
        values = np.full((names.size, times.size), np.nan)
        row = 0
        for block, axis in zip(blocks, axes, strict=True):
            values[row : row + len(block.names), np.searchsorted(times, axis)] = block.values
            row += len(block.names)
    return xr.DataArray(values, {"series": names, "time": times}, dims=("series", "time"))


def no_common_dates(blocks: list[Block]) -> InputError:
    spans = [
        f"{block.path} ({block.names[0]}) runs from {format_label(block.times[0])} to "
        f"{format_label(block.times[-1])}"
        for block in blocks[:6]
        if block.times is not None
    ]
    return InputError(
        f"the series have no dates in common: {'; '.join(spans)}. Use files that cover the same "
        f"period at the same times of day, or keep every date with {spell('calendar', 'union')}"
    )


def _require_same_axis(blocks: list[Block]) -> None:
    def describe(block: Block) -> str:
        if block.times is None:
            return f"{counted(block.values.shape[1], 'row')} and no time column"
        return "dates" if block.times.dtype.kind == "M" else "plain numbers as times"

    for block in blocks[1:]:
        if describe(block) != describe(blocks[0]):
            raise InputError(
                f"{blocks[0].path} has {describe(blocks[0])}, but {block.path} has "
                f"{describe(block)}, so their rows cannot be matched; give both a column of "
                "dates, or the same number of rows and no time column"
            )
