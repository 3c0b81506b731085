"""Exponents, spectra and swept quantities, as means over the realizations with their spread."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..analysis import derived
from ..analysis.contents import with_fit
from ..core.labels import select_down_to
from ..core.results import require
from ..errors import InputError, suggestion
from .style import COLOURS, MARKERS, axes, finish, plain, symbol, value_label

_SAMPLES = "realization"


def exponents(fitted: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """``lambda_q`` beside ``h_xy`` against q, or ``h`` for one series.

    Bars are standard deviations over the realizations. ``lambda_q`` is drawn only where it scales,
    with an open marker if some realizations do not. A result without a fit gets the default one.
    """
    require(fitted, ["q"], "plot.exponents")
    if "q" not in fitted.dims:
        raise InputError("plot.exponents needs the dimension q; do not select along it.")
    one = with_fit(select_down_to(fitted, ("q", "s", _SAMPLES), "plot.exponents"))
    names = ["h"] if "h" in one.data_vars else ["lambda_q", "h_xy"]
    require(one, names, "plot.exponents")
    one = one[names].compute()
    ax = axes(ax)
    for k, name in enumerate(names):
        label = symbol(name) + (": no scaling" if one[name].isnull().all() else "")
        _curve(ax, one.q.values, one[name], _look(k, len(names)) | {"zorder": 3 - k}, label)
    ax.legend(frameon=False)
    return finish(ax, one, symbol("q"), "exponent")


def spectrum(
    values: xr.Dataset | xr.DataArray, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """f against alpha, from `mfcca_xr.spectrum` or from anything that it takes.

    Realizations are averaged at each q. Further calls on the same axes add curves in new colours.
    """
    one: Any = select_down_to(values, ("q", "s", _SAMPLES), "plot.spectrum")  # type: ignore[type-var]
    if not (isinstance(one, xr.Dataset) and "alpha" in one.data_vars):
        one = derived.spectrum(with_fit(one) if isinstance(one, xr.Dataset) else one)
    one = one[["alpha", "f", "is_rising"]].compute()
    ax = axes(ax)
    alpha, alpha_spread, _ = _statistics(one.alpha)
    remarks = [plain(label)] if label else []
    if np.isnan(alpha).all():
        remarks.append("no scaling")
    if one.is_rising.mean() >= 0.5:
        remarks.append("exponent rises with $q$")
    look = _look(len(ax.containers) % len(COLOURS), 1)
    _curve(ax, alpha, one.f, look | {"xerr": alpha_spread}, ": ".join(remarks))
    if remarks:
        ax.legend(frameon=False, fontsize="small")
    return finish(ax, one, r"$\alpha$", r"$f(\alpha)$")


def against(
    values: xr.DataArray,
    dim: str,
    *,
    hue: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A quantity against one of its dimensions, such as a swept parameter or the lag.

    Parameters
    ----------
    values
        Realizations become a mean with a standard deviation; the marker is open if some are NaN.
    dim, hue
        The dimension along x, and one that gets a line for each of its labels.
    label
        For the legend. Further calls on the same axes add curves in new colours.
    """
    if not isinstance(values, xr.DataArray):
        raise InputError("plot.against takes one variable, such as fit(result).lambda_q.sel(q=2).")
    for name in filter(None, (dim, hue)):
        if name not in values.dims:
            raise InputError(f"There is no dimension {name!r}.{suggestion(name, values.dims)}")
    one = select_down_to(values, (dim, hue, _SAMPLES), "plot.against").compute()
    labels = one.get_index(dim)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type in ("datetime64", "date"):
        labels = pd.DatetimeIndex(labels).tz_localize(None)  # on their own clock
    x = labels.to_numpy()
    if x.dtype.kind in "OUT":
        x = np.array([plain(text) for text in x])
    else:
        one, x = one.isel({dim: np.argsort(x)}), np.sort(x)

    ax = axes(ax)
    if hue is None:
        look = _look(len(ax.containers) % len(COLOURS), 1)
        _curve(ax, x, one, look, plain(label or ""), keep=dim)
    for k, value in enumerate(one.get_index(hue) if hue else []):
        look = _look(k, one.sizes[hue])
        _curve(ax, x, one.isel({hue: k}), look, value_label(hue, value), keep=dim)
    if hue or label:
        ax.legend(frameon=False, fontsize="small", ncols=1 + len(ax.containers) // 9)
    if dim == "s":
        ax.set_xscale("log")
    elif x.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, one, symbol(dim), symbol(one.name))


def _look(k: int, count: int) -> dict[str, Any]:
    colour = COLOURS[k] if count <= len(COLOURS) else colormaps["viridis"](0.9 * k / (count - 1))
    return {"color": colour, "marker": MARKERS[k % len(MARKERS)]}


def _statistics(values: xr.DataArray, keep: str = "") -> tuple[Any, Any, Any]:
    """The mean over the realizations, their spread, and where some of them have no value."""
    if _SAMPLES not in values.dims or keep == _SAMPLES:
        return values.values.astype(float), None, np.zeros(values.shape, bool)
    table: Any = values.astype(float).transpose(_SAMPLES, ...).to_pandas()
    is_partial = table.isna().any().to_numpy()
    return table.mean().to_numpy(), table.std().to_numpy(), is_partial


def _curve(
    ax: Axes, x: Any, values: xr.DataArray, look: dict[str, Any], label: str, keep: str = ""
) -> None:
    mean, spread, is_partial = _statistics(values, keep)
    size = 3.5 if len(mean) < 100 else 0
    ax.errorbar(x, mean, spread, label=label, markersize=size, linewidth=1, elinewidth=0.5, **look)
    if (is_partial & ~np.isnan(mean)).any():
        style = {
            "color": look["color"],
            "markerfacecolor": "white",
            "markersize": size,
            "zorder": 4,
        }
        ax.plot(x[is_partial], mean[is_partial], look["marker"], **style)
