"""Logarithmic and date axes whose labels do not run into each other, however narrow they are."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes


class _RoomyLocator(ticker.Locator):
    """The densest round values of a log axis that there is room for when it is drawn."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        # Matplotlib counts on labels of about four digits.
        room = max(int((0.85 if high < 1e4 else 0.7) * axis.get_tick_space()), 2)
        for subs, most in (((1, 2, 5), 999), ((1, 3), 999), ((1,), room)):
            ticks = np.asarray(ticker.LogLocator(subs=subs, numticks=most).tick_values(low, high))
            if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) <= room:
                break
        if len(ticks) < 2 and high < 10 * low:
            ticks = np.asarray(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(low, high))
        return list(ticks[ticks > 0])

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        logarithmic = ticker.LogLocator()
        logarithmic.set_axis(self.axis)
        return logarithmic.nonsingular(v0, v1)


def log_axis(ax: Axes, which: Literal["x", "y"] = "x") -> None:
    """Make an axis logarithmic, with plain numbers on it where those are short."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    if min(axis.get_view_interval()) <= 0:  # there are no data to set the limits by
        (ax.set_xlim if which == "x" else ax.set_ylim)(1, 10, auto=None)
    powers = ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))

    def label(value: float, _: float) -> str:
        low, high = sorted(axis.get_view_interval())
        return f"{value:g}" if low > 5e-4 and high < 1e5 else powers(value)

    axis.set_major_locator(_RoomyLocator())
    axis.set_major_formatter(label)
    axis.set_minor_formatter(ticker.NullFormatter())


def date_axis(ax: Axes) -> None:
    """Label the x axis with a few short dates."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=7)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
