"""The family of fluctuation functions, F(q, s), with its verdict."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ..analysis.contents import has_verdict, with_fit
from ..core.arguments import choice, labels
from ..core.labels import select_down_to
from ..core.results import require
from ..errors import InputError
from ..kernel.arrays import Floats
from .style import axes, finish, symbol

# Viridis without its palest end, which is lost on white paper.
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))


def fluctuations(
    result: xr.Dataset,
    *,
    variable: str | None = None,
    q: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """F(q, s) against s on log axes, a line for each q.

    A negative value is drawn at its size, as an open triangle. The q that scale are drawn in full
    and marked on the colour bar, the others faintly, and dashed lines bound the fitted range.

    Parameters
    ----------
    result
        One pair at one lag, or one series. If no fit is merged into it, the default one is shown.
    variable
        ``"Fxy"`` by default, or ``"Fxx"`` or ``"Fyy"``.
    q
        Draw only these.
    """
    require(result, ["q", "s"], "plot.fluctuations")
    main = "F" if "F" in result.data_vars else "Fxy"
    variable = choice("variable", variable or main, ("Fxy", "Fxx", "Fyy", "F"))
    require(result, [variable], "plot.fluctuations")
    if "s" not in result.dims:
        raise InputError("plot.fluctuations needs the dimension s; do not select along it.")
    one = with_fit(select_down_to(result, ("q", "s"), "plot.fluctuations"))
    is_judged = variable == main and has_verdict(one)
    verdict = [
        name for name in ("is_scaling", "s_min", "s_max") if name in one.data_vars and is_judged
    ]
    one = one[[variable, *verdict]]
    if q is not None:
        if (absent := np.setdiff1d(labels("q", q), one.q)).size:
            raise InputError(f"q={absent[0]:g} is not in this result; choose from its q.")
        one = one.sel(q=labels("q", q))
    one = one.compute()

    ax = axes(ax)
    orders, s = np.atleast_1d(one.q.values), one.s.values
    F = np.atleast_2d(one[variable].transpose(..., "s").values)
    is_scaling = (
        np.atleast_1d(one.is_scaling.values) if "is_scaling" in one.data_vars else orders == orders
    )
    shades = ScalarMappable(Normalize(orders.min(), orders.max()), _COLOURS)
    for colour, values, is_strong in zip(shades.to_rgba(orders), F, is_scaling, strict=True):
        alpha, layer = (1.0, 3) if is_strong else (0.4, 2)
        size = np.where(values == 0, np.nan, abs(values))
        ax.plot(
            s, size, color=colour, alpha=alpha, zorder=layer, linewidth=1.1 if is_strong else 0.6
        )
        if (is_negative := values < 0).any():
            marks = s[is_negative], size[is_negative], "v"
            ax.plot(*marks, color=colour, fillstyle="none", markersize=3.5, alpha=0.8, zorder=layer)
    ax.set_xscale("log")
    beyond = _log_limits(ax, abs(F), is_scaling | (orders >= 1) | (orders <= -3))

    keys = {}
    if "is_scaling" in one.data_vars:
        if is_scaling.any():
            low, high = orders[is_scaling].min(), orders[is_scaling].max()
            keys[rf"scales for ${low:g} \leq q \leq {high:g}$"] = Line2D([], [], color="0.2")
        if not is_scaling.all():
            keys["no scaling"] = Line2D([], [], color="0.2", alpha=0.4, linewidth=0.6)
    if "s_min" in one.data_vars and one.s_min.notnull():
        for bound in (one.s_min, one.s_max):
            keys["fitted range"] = ax.axvline(
                float(bound), color="0.3", linestyle="--", linewidth=0.8
            )
    if (F < 0).any():
        keys["negative"] = Line2D([], [], color="0.2", marker="v", fillstyle="none", linestyle="")
    if beyond:
        keys[f"values off the axes: {beyond}"] = Line2D([], [], linestyle="")
    if keys:
        ax.legend(keys.values(), keys, fontsize="x-small", loc="upper left", edgecolor="none")

    if len(orders) > 1:
        bar = ax.figure.colorbar(shades, ax=ax, label=symbol("q"), pad=0.02)
        if "is_scaling" in one.data_vars and is_scaling.any():
            bar.ax.plot([0.5, 0.5], [low, high], color="white", linewidth=2, marker="_")
    return finish(ax, one, symbol("s"), symbol(variable))


def _log_limits(ax: Axes, sizes: Floats, is_steady: np.ndarray) -> int:
    """Set the y axis by the steady rows, and count the values that this leaves outside.

    At small |q| the root turns a sum that nearly cancels into values dozens of decades away.
    """
    is_drawn = sizes > 0
    steady = sizes[is_drawn & is_steady[:, None]]
    if not (steady := steady if steady.size else sizes[is_drawn]).size:
        ax.text(0.5, 0.5, "no values", transform=ax.transAxes, ha="center")
        return 0
    low, high = steady.min() / 2, steady.max() * 2
    ax.set(yscale="log", ylim=(low, high))
    return int(np.sum(is_drawn & ((sizes < low) | (sizes > high))))
