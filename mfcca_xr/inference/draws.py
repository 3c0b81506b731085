"""Draw one surrogate of a series, in plain NumPy."""

import numpy as np

from ..kernel.arrays import Floats


def shifted(rng: np.random.Generator, values: Floats) -> Floats:
    """A circular shift. Small shifts stay in: leaving them out would make p-values too small."""
    return np.roll(values, rng.integers(1, len(values)))


def shuffled(rng: np.random.Generator, values: Floats) -> Floats:
    """The same values in random order."""
    return rng.permutation(values)


def iaaft(rng: np.random.Generator, values: Floats, rounds: int = 100) -> Floats:
    """The same values, and nearly the same spectrum (Schreiber and Schmitz, PRL 77, 635)."""
    amplitudes, ascending = abs(np.fft.rfft(values)), np.sort(values)
    current = rng.permutation(values)
    for _ in range(rounds):
        spectrum = np.fft.rfft(current)
        size = abs(spectrum)
        phases = np.divide(spectrum, size, out=np.ones_like(spectrum), where=size > 0)
        ranked = np.empty_like(current)
        ranked[np.argsort(np.fft.irfft(amplitudes * phases, len(values)))] = ascending
        if np.array_equal(ranked, current):
            break
        current = ranked
    return current


SURROGATES = {"shift": shifted, "shuffle": shuffled, "iaaft": iaaft}
