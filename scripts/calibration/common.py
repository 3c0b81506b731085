"""The pairs that several parts use, and printing their tables."""

import numpy as np
import xarray as xr

from mfcca_xr.synthetic import arfima, msm

CORRELATION = 0.7


def mixed(x, other):
    return x, CORRELATION * x + np.sqrt(1 - CORRELATION**2) * other


def gaussian_pair(H, seed, **size):
    return mixed(*(arfima(H, seed=seed + k, **size).compute() for k in (0, 1)))


def student_pair(seed, n, realizations, shared=False):
    """Student's t with 4 degrees of freedom and no memory. Shared extremes come at one time."""
    rng = np.random.default_rng(seed)
    sizes = np.sqrt(4 / rng.chisquare(4, (1 if shared else 2, realizations, n)))
    draws = rng.standard_normal((2, realizations, n)) * sizes
    return mixed(*(xr.DataArray(values, dims=("realization", "time")) for values in draws))


def msm_pair(seed, **size):
    """One volatility, times two correlated Gaussian noises."""
    volatility = msm(1.4, seed=seed, **size).compute()
    return tuple(volatility * noise for noise in gaussian_pair(0.5, seed, **size))


def heading(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    """Print a row of a table, with anything but text as a percentage."""
    texts = (cell if isinstance(cell, str) else f"{float(cell):.1%}" for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
