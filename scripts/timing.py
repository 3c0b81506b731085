"""What the benchmarks share: timing in turns, and their inputs."""

import time

import numpy as np


def best(function, repeats):
    """The least time of several runs, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = function()
        times.append(time.perf_counter() - start)
    return min(times), answer


def in_turns(jobs, rounds, repeats):
    """Times on (round, job), taken in turns so that a busy spell cannot fall on one alone."""
    return np.array([[best(job, repeats)[0] for job in jobs] for _ in range(rounds)])


def race(ours, theirs, rounds):
    """Our least time and theirs, and the quartiles of their ratio."""
    times = in_turns((ours, theirs), rounds, repeats=3)
    return *times.min(axis=0), np.percentile(times[:, 1] / times[:, 0], [25, 50, 75])


def scales(n, count):
    """Log-spaced, from 16 to a fifth of the length."""
    return np.rint(np.geomspace(16, n // 5, count)).astype(int)


def correlated(count, n):
    """Rows of white noise, any two of which have a correlation of 0.5."""
    noise = np.random.default_rng(0).standard_normal((count + 1, n))
    return noise[1:] + noise[0]
