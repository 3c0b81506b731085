"""What the figures share: colours, labels, and users' text kept as text."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..core.labels import format_label

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Markers vary
# with them, so that nothing rests on colour alone.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
MARKERS = "os^Dv<>"
MISSING = "#999999"

_SYMBOLS = {
    "q": "$q$",
    "s": "scale $s$",
    "Fxy": "$|F_{xy}(q, s)|$",
    "Fxx": "$F_{xx}(q, s)$",
    "Fyy": "$F_{yy}(q, s)$",
    "F": "$F(q, s)$",
    "lambda_q": r"$\lambda_q$",
    "h_xy": "$h_{xy}(q)$",
    "h_x": "$h_x(q)$",
    "h_y": "$h_y(q)$",
    "h": "$h(q)$",
    "lambda_q - h_xy": r"$\lambda_q - h_{xy}(q)$",
    "ln_Ar": r"$\ln A_r$",
    "rho": r"$\rho_q(s)$",
    "s_min": r"$s_\mathrm{min}$",
    "s_max": r"$s_\mathrm{max}$",
    "delta_m": r"$\Delta m_{12}$",
    "m0": "$m_0$",
}


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 4.0)) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only now, as it picks a backend

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def symbol(name: object) -> str:
    """The axis label for a variable or a dimension."""
    return "" if name is None else _SYMBOLS.get(str(name), plain(name))


def value_label(name: object, value: Any) -> str:
    """`name = value`, for a title or a legend."""
    shown = f"{value:g}" if isinstance(value, float | np.floating) else plain(format_label(value))
    return f"{'$s$' if name == 's' else symbol(name)} = {shown}"


def title_of(data: xr.Dataset | xr.DataArray) -> str:
    """What has been selected: the pair, and every other label that has a single value."""
    scalars = {
        name: c.values[()]
        for name, c in data.coords.items()
        if c.ndim == 0 and not str(name).startswith("n_")
    }
    x, y = scalars.pop("series_x", None), scalars.pop("series_y", None)
    scalars.pop("pair", None)
    parts = (
        [] if x is None or y is None or (x, y) == ("x", "y") else [f"{plain(x)} with {plain(y)}"]
    )
    return ", ".join([*parts, *(value_label(*item) for item in scalars.items())])


def finish(ax: Axes, data: xr.Dataset | xr.DataArray, x_label: str, y_label: str) -> Axes:
    """Label the axes, and name the selection above them."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.set_title(title_of(data), fontsize="medium", wrap=True)
    return ax
