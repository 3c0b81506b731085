"""Every variable and coordinate of a result, declared once."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from ..errors import InputError

RESULT_DIMS = ("pair", "lag", "q", "s")

LONG_NAMES = {
    "pair": "pair of series",
    "series_x": "first series of the pair",
    "series_y": "second series of the pair",
    "lag": "samples by which x leads y",
    "q": "order of the moment",
    "s": "scale, in samples",
    # mfcca, all_pairs and mfdfa
    "Fxy": "signed cross-fluctuation function",
    "Fxx": "fluctuation function of x",
    "Fyy": "fluctuation function of y",
    "F": "fluctuation function",
    "n_boxes": "boxes without a missing value",
    "n_flat": "flat boxes, left out for q <= 0",
    "sign_balance": "mean sign of the box covariances",
    "log_moment": "mean of sign(f) ln|f| over the boxes",
    # fit
    "lambda_q": "cross-correlation exponent",
    "is_scaling": "whether Fxy is a significant power law",
    "reason": "why Fxy is no power law",
    "slope": "slope of ln|Fxy| on ln s",
    "sign": "sign of Fxy over the range",
    "h_x": "generalised Hurst exponent of x",
    "h_y": "generalised Hurst exponent of y",
    "h_xy": "mean generalised Hurst exponent",
    "h": "generalised Hurst exponent",
    "ln_Ar": "log ratio of the fitted prefactors",
    "s_min": "least scale of the fit",
    "s_max": "greatest scale of the fit",
    "stderr": "standard error of the slope, too small as scales are not independent",
    "r2": "coefficient of determination of the fit",
    # derived quantities
    "moment": "signed moment of the box covariances",
    "rho": "q-dependent detrended cross-correlation coefficient",
    "tau": "mass exponent",
    "alpha": "singularity strength",
    "f": "singularity spectrum",
    "width": "width of the singularity spectrum",
    "is_rising": "whether the exponent rises with q, as no multifractal's does",
    "p_value": "two-sided p-value of rho against the surrogates",
    "rho_low": "lower edge of the surrogates' rho",
    "rho_high": "upper edge of the surrogates' rho",
    "fxy": "detrended covariance in the box",
    "fxx": "detrended variance of x in the box",
    "fyy": "detrended variance of y in the box",
    "cross_correlation": "correlation of x[t] with y[t + lag]",
}


def describe(result: xr.Dataset, **attrs: Any) -> xr.Dataset:
    """Give a new result its long names and attributes, in place."""
    for name, variable in result.variables.items():
        if name in result.data_vars or name in (*RESULT_DIMS, "series_x", "series_y"):
            variable.attrs = {"long_name": LONG_NAMES[str(name)], **variable.attrs}
    result.attrs = attrs
    return mark_rho(result)


def mark_rho(result: xr.Dataset) -> xr.Dataset:
    """Let `is_rho` know a result's rho from what users go on to make of it, in place.

    xarray keeps a name and attributes through arithmetic, but an encoding only through selection.
    """
    if "rho" in result:
        result.variables["rho"].encoding["dtype"] = result.variables["rho"].dtype
    return result


def is_rho(values: xr.DataArray) -> bool:
    """Whether these are values of rho itself."""
    return values.name == "rho" and "dtype" in values.encoding


def require(result: object, names: Iterable[str], caller: str) -> None:
    """Refuse anything but a Dataset that has these variables or coordinates."""
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"{caller} takes a whole result, not a {type(result).__name__}: "
            "pass the Dataset from mfcca, all_pairs or open_result."
        )
    if missing := [name for name in names if name not in result.variables]:
        raise InputError(
            f"{caller} needs {', '.join(missing)}, which this result lacks (it has "
            f"{', '.join(map(str, result.data_vars))}). Pass a result that still has "
            f"{'it' if len(missing) == 1 else 'them'}."
        )
