"""What several test files need."""

import contextlib
import os
import subprocess
import sys
import time

import dask
import numpy as np
import pandas as pd
import xarray as xr

COMMAND = [sys.executable, "-m", "mfcca_xr"]


def correlated(count, n, seed=0):
    """Rows of white noise, any two of which have a correlation of 0.5."""
    noise = np.random.default_rng(seed).standard_normal((count + 1, n))
    return noise[1:] + noise[0]


def panel(count, n, seed=0):
    names = np.array([f"S{k}" for k in range(count)], object)
    return xr.DataArray(correlated(count, n, seed), {"series": names}, ("series", "time"))


def write_prices(path, names, n=1500, seed=0):
    prices = 100 * np.exp(np.cumsum(correlated(len(names), n, seed) / 100, axis=1))
    frame = pd.DataFrame(prices.T, pd.bdate_range("2010-01-04", periods=n, name="Date"), names)
    frame.to_csv(path)
    return frame


@contextlib.contextmanager
def nothing_computed():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield


def assert_same_bits(a, b):
    xr.testing.assert_equal(a, b)
    for name in a.data_vars:
        assert a[name].values.tobytes() == b[name].values.tobytes(), name


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return answer
