"""Pictures of rho: over (q, s) for a pair, and over the pairs of a panel."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from ..analysis.derived import rho
from ..core.labels import select_down_to
from ..core.results import require
from ..errors import InputError
from ..kernel.arrays import Floats, Integers
from ..market.squares import as_square
from .style import MISSING, axes, finish, plain, symbol

_DIVERGING = colormaps["RdBu_r"].with_extremes(bad=MISSING)
_POSITIVE = colormaps["viridis"].with_extremes(bad=MISSING)
_LEAST_FONT = 5.0


def rho_map(values: xr.Dataset | xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """rho over (q, s) for one pair at one lag.

    Takes a result, its `rho`, or the output of `significance`; with the last, a cross marks each
    cell that is not significant at that test's level. Grey is NaN.
    """
    data = values.to_dataset(name="rho") if isinstance(values, xr.DataArray) else values
    require(data, ["q", "s"], "plot.rho_map")
    if not {"q", "s"} <= set(data.dims):
        raise InputError("plot.rho_map needs the dimensions q and s; do not select along them.")
    data = select_down_to(data, ("q", "s"), "plot.rho_map")
    data = data if "rho" in data.data_vars else data.assign(rho=rho(data))
    data = data[[name for name in ("rho", "p_value") if name in data.data_vars]]
    data = data.compute().sortby(["q", "s"]).transpose("q", "s")

    ax = axes(ax)
    s, q = data.s.values, data.q.values
    edges = np.exp(_edges(np.log(s))), _edges(q)
    mesh = ax.pcolormesh(*edges, data.rho.values, cmap=_DIVERGING, vmin=-1, vmax=1)
    ax.set_xscale("log")
    name = values.name if isinstance(values, xr.DataArray) else "rho"
    ax.figure.colorbar(mesh, ax=ax, label=symbol(name), pad=0.02)
    x_label = symbol("s")
    if "p_value" in data.data_vars:
        alpha = round(1 - data.p_value.attrs.get("level", 0.95), 10)
        rows, columns = np.nonzero(data.p_value.values > alpha)
        ax.plot(s[columns], q[rows], "x", color="black", markersize=2.5, markeredgewidth=0.5)
        x_label += rf"      ($\times$: not significant, $p > {alpha:g}$)"
    return finish(ax, data, x_label, symbol("q"))


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.append(centres - 0.5, centres + 0.5)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def matrix(
    values: xr.DataArray | pd.DataFrame, *, cluster: bool = True, ax: Axes | None = None
) -> Axes:
    """A value for each pair, as a square picture with like series side by side.

    Parameters
    ----------
    values
        From `to_matrix`, or a variable along ``pair``. Grey is NaN.
    cluster
        Order the series by average linkage, with large values near each other. When there are too
        many names to read, evenly spaced ones are shown.
    """
    square, names = as_square(values, "plot.matrix")
    order = _clustered(square) if cluster else np.arange(len(names))
    square, names = square[np.ix_(order, order)], names[order]
    side = float(np.clip(len(names) / 5, 5, 10))
    ax = axes(ax, (side + 1, side))

    others = square[~np.eye(len(names), dtype=bool) & ~np.isnan(square)]
    # A few extreme pairs must not wash out the rest.
    low, high = np.quantile(others, [0.002, 0.998]) if others.size else (0, 0)
    is_signed = low < -high / 4
    if is_signed:
        low, high = -max(-low, high), max(-low, high)
    elif low == high:
        low, high = low - 0.5, high + 0.5
    colours = _DIVERGING if is_signed else _POSITIVE
    image = ax.imshow(square, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
    name = values.name if isinstance(values, xr.DataArray) else None
    ax.figure.colorbar(image, ax=ax, label=symbol(name), pad=0.02, shrink=0.8, extend="both")

    points = min(ax.bbox.size) * 72 / ax.figure.dpi
    ticks = np.arange(0, len(names), int(np.ceil(len(names) * _LEAST_FONT * 1.1 / points)))
    font = float(np.clip(0.85 * points / len(ticks), _LEAST_FONT, 9))
    shown = [plain(name) for name in names[ticks]]
    ax.set_xticks(ticks, shown, rotation=90, fontsize=font)
    ax.set_yticks(ticks, shown, fontsize=font)
    ax.tick_params(length=1.5, pad=1)
    if isinstance(values, xr.DataArray):
        finish(ax, values.squeeze(), "", "")
    return ax


def _clustered(square: Floats) -> Integers:
    likeness = np.fmax(square, square.T)
    if len(square) < 3 or np.isnan(likeness).all():
        return np.arange(len(square))
    distance = np.nanmax(likeness) - likeness
    condensed = squareform(np.nan_to_num(distance, nan=np.nanmax(distance)), checks=False)
    links = hierarchy.linkage(condensed, "average", optimal_ordering=len(square) <= 1000)
    return hierarchy.leaves_list(links).astype(np.int64)
