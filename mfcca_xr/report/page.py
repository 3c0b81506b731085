"""One self-contained HTML page for a result: verdicts, the figures that suit it, and parameters."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..analysis.contents import anchor_q, has_functions, swept_dims
from ..analysis.derived import rho
from ..plot import against, exponents, fluctuations, matrix, rho_map, spectrum, tree
from .kinds import completed, kind_of, sampled_dims, strength
from .summary import summarise

_MOST_LAGS = 3

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 74rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem; }
.row { display: flex; flex-wrap: wrap; gap: 1rem 2rem; }
section { flex: 1 1 21rem; max-width: 100%; overflow-x: auto; }
section:first-child, section:last-child:nth-child(2), figure.wide { flex-basis: 100%; }
p { margin: 0.3rem 0; }
figure { flex: 0 1 35rem; margin: 0; }
img { max-width: 100%; }
figcaption { color: #555; font-size: 0.9em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.5rem 0; }
th, td { padding: 0.1rem 0.7rem; text-align: right; border-bottom: 1px solid #e4e4e4; }
section td, section th, .parameters td:first-child { white-space: nowrap; }
.parameters th, .parameters td { text-align: left; vertical-align: top; }
"""


@dataclass(frozen=True)
class _Picture:
    caption: str
    draw: Callable[..., object]
    size: tuple[float, float] = (5.6, 4.0)


def report_page(result: xr.Dataset, title: str) -> str:
    """The page. All text from the result is escaped, and nothing is fetched or run."""
    sections = [
        "<section>"
        + "".join(f"<p>{escape(line)}</p>" for line in section.lines)
        + ("" if section.table is None else _table(section.table))
        + "</section>"
        for section in summarise(result)
    ]
    fitted = completed(result)
    choose = {
        "pair": _pair,
        "panel": _panel,
        "sweep": _sweep,
        "series": _other,
        "market": _other,
        "other": _other,
    }[kind_of(fitted)]
    figures = [_figure(picture) for picture in choose(fitted)]
    settings = fitted.is_scaling.attrs if "is_scaling" in fitted.data_vars else {}
    parameters = [
        (str(name), " ".join(value) if name in ("notes", "cautions", "omissions") else str(value))
        for name, value in {**settings, **result.attrs}.items()
        if name != "long_name"
    ]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>MFCCA: {escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>MFCCA: {escape(title)}</h1>
<h2>Verdicts</h2>
<div class="row">{"".join(sections)}</div>
<h2>Figures</h2>
<div class="row">{"".join(figures) or "<p>No figure suits these variables.</p>"}</div>
<h2>Parameters</h2>
<div class="parameters">{_table(pd.DataFrame(parameters, columns=["name", "value"]))}</div>
<p>Method: Oświęcimka, Drożdż, Forczek, Jadach and Kwapień, Phys. Rev. E 89, 023305 (2014).</p>
</body>
</html>
"""


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(index=False, border=0, escape=True)


def _figure(picture: _Picture) -> str:
    figure, png = Figure(picture.size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show the name in full
        picture.draw(ax=figure.subplots())
        figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    caption = escape(picture.caption)
    return (
        f"<figure{' class=wide' if picture.size[0] > 8 else ''}>"
        f'<img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def _nearest_lags(result: xr.Dataset) -> list[int]:
    return sorted(result.lag.values.tolist(), key=abs)[:_MOST_LAGS]


def _one_pair(one: xr.Dataset, note: str = "") -> Iterator[_Picture]:
    if "Fxy" in one.data_vars and "s" in one.dims:
        yield _Picture(
            f"{note}Fluctuation functions, a line for each q.", partial(fluctuations, one)
        )
    yield _Picture(f"{note}Exponents; lambda_q only where it scales.", partial(exponents, one))


def _pair(result: xr.Dataset) -> Iterator[_Picture]:
    result, q = result.compute(), anchor_q(result)
    has_rho = has_functions(result)
    for lag in _nearest_lags(result):
        one = result.sel(lag=lag)
        yield from _one_pair(one)
        if has_rho:
            yield _Picture("Correlation by scale and size of fluctuation.", partial(rho_map, one))
        if one.is_scaling.sum() > 2:
            yield _Picture("Spectrum of lambda_q, over the q that scale.", partial(spectrum, one))
    if result.sizes["lag"] > 1 and has_rho:
        scales = np.unique([0, result.sizes["s"] // 2, result.sizes["s"] - 1])
        draw = partial(against, rho(result).sel(q=q).isel(s=scales), "lag", hue="s")
        yield _Picture("Correlation against the lag; x leads where it is positive.", draw)


def _panel(result: xr.Dataset) -> Iterator[_Picture]:
    lag, q = _nearest_lags(result)[0], anchor_q(result)
    at_lag = result.sel(lag=lag)
    share = at_lag.is_scaling.mean("pair").rename("share of pairs that scale")
    yield _Picture("The share of pairs that scale at each q.", partial(against, share, "q"))
    values = strength(at_lag).rename("rho")
    if values.notnull().any():
        best = at_lag.isel(pair=int(np.nanargmax(abs(values.values))))
        yield from _one_pair(best, "The strongest pair. ")

    what = f"rho at q = {q:g} and s = {values.attrs['s']}"
    count = len({*values.series_x.values, *values.series_y.values})
    size = (5.6, 4.8) if count <= 30 else (11.5, 10.5)
    yield _Picture(f"{what}, clustered; grey is unknown.", partial(matrix, values), size)
    if lag == 0:
        yield _Picture("The minimum spanning tree of that matrix.", partial(tree, values), size)


def _sweep(result: xr.Dataset) -> Iterator[_Picture]:
    q = anchor_q(result)
    dims = [*swept_dims(result), "lag"]
    swept = [str(d) for d in dims if d not in sampled_dims(result) and result.sizes[d] > 1]
    swept.sort(key=lambda dim: -result.sizes[dim])
    others = [dim for dim in (*dims, "pair") if dim != "realization"]
    if swept:
        shown = result.isel({dim: 0 for dim in others if dim not in swept[:2]})
        one = shown[["lambda_q", "h_xy", "ln_Ar", "is_scaling"]].sel(q=q).compute()
        for caption, values in {
            "The cross-correlation exponent": one.lambda_q,
            "The mean Hurst exponent": one.h_xy,
            "Their difference": (one.lambda_q - one.h_xy).rename("lambda_q - h_xy"),
            "The log ratio of the prefactors": one.ln_Ar.where(one.is_scaling),
        }.items():
            draw = partial(against, values, swept[0], hue=swept[1] if swept[1:] else None)
            yield _Picture(f"{caption}; bars are standard deviations over realizations.", draw)
    for end in (0, -1) if swept else (0,):
        corner = result.isel({dim: end if dim in swept[:1] else 0 for dim in others})
        if "Fxy" in corner.data_vars and "s" in corner.dims:
            first = corner.isel(realization=0, missing_dims="ignore")
            yield _Picture("Fluctuation functions of one run.", partial(fluctuations, first))
        yield _Picture("Exponents, over the realizations.", partial(exponents, corner))


def _other(result: xr.Dataset) -> Iterator[_Picture]:
    first = result.isel({dim: 0 for dim in result.dims if dim not in ("q", "s")})
    has_grid = {"q", "s"} <= set(first.dims)
    if has_grid and {"F", "Fxy"} & set(first):
        yield _Picture("Fluctuation functions, a line for each q.", partial(fluctuations, first))
    if "q" in first.dims and ("h" in first.data_vars or {"lambda_q", "h_xy"} <= set(first)):
        yield _Picture("Exponents.", partial(exponents, first))
    if has_grid and "rho" in first.data_vars:
        yield _Picture("Correlation by scale and size of fluctuation.", partial(rho_map, first))
