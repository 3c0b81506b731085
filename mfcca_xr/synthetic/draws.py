"""The random parts of the paper's models, in plain NumPy."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernel.arrays import Floats


def msm_high_counts(rng: np.random.Generator, n: int, renewal: Floats) -> NDArray[np.int8]:
    """How many multipliers are high at each time, given each one's probability of renewal."""
    changes = np.zeros(n, np.int8)
    # Half of all renewals draw the old value again, so only the times of the flips are needed.
    for flip in renewal / 2:
        is_high = int(rng.integers(2))
        times = _event_times(rng, n, flip)
        changes[0] += is_high
        changes[times[is_high::2]] += 1
        changes[times[1 - is_high :: 2]] -= 1
    return np.cumsum(changes, dtype=np.int8)


def _event_times(rng: np.random.Generator, n: int, probability: float) -> NDArray[np.int64]:
    """The times from 1 to n - 1 at which an event of this probability per step occurs."""
    batch = int(n * probability + 4 * np.sqrt(n * probability)) + 1
    mean_wait = -1 / np.log1p(-max(probability, 1e-300))
    parts = [np.zeros(1, np.int64)]
    while parts[-1][-1] < n:
        waits = np.minimum(rng.standard_exponential(batch) * mean_wait, n).astype(np.int64) + 1
        parts.append(parts[-1][-1] + np.cumsum(waits))
    times = np.concatenate(parts)[1:]
    return times[: np.searchsorted(times, n)]


def white_spectrum(rng: np.random.Generator, half: int) -> NDArray[np.complex128]:
    """The real FFT of `2 * half` samples of Gaussian noise, over sqrt(half), drawn directly."""
    spectrum = rng.standard_normal(2 * half + 2).view(np.complex128)
    spectrum[[0, -1]] = spectrum[[0, -1]].real * np.sqrt(2)
    return spectrum


@lru_cache(maxsize=4)
def arfima_filter(d: float, half: int) -> NDArray[np.complex128]:
    """What turns `white_spectrum` into that of x, where `(1 - B)**d x` is the noise.

    A truncated filter loses variance as slowly as length**(2d - 1). So the gain is taken from the
    exact autocovariance, embedded in a circle, and only the phase from the operator itself.
    """
    from scipy import fft, special  # slow to import, and no other model needs it

    lags = np.arange(1, half + 1)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    autocovariance = variance * np.cumprod(np.append(1, (lags - 1 + d) / (lags - d)))
    power = fft.dct(autocovariance, type=1).clip(min=0)
    phase = -d * np.pi * (1 - np.arange(half + 1) / half) / 2
    phase[0] = 0
    return np.asarray(np.sqrt(power * half) * np.exp(1j * phase))
