"""Whether the p-values of `matrix_significance` hold their level, and false discoveries theirs."""

import numpy as np

import mfcca_xr as mx

from .common import heading, row

SERIES, RELATED, LENGTH = 100, 20, 2500
Q = [1, 2, 4]


def shares(series, related):
    """For each q: p < 0.05 among unrelated pairs, false among discoveries, and true pairs found."""
    tested = mx.matrix_significance(series, q=Q, s=20).squeeze(["lag", "s"])
    x, y = np.triu_indices(SERIES, 1)
    is_true, is_found = y < related, tested.p_adjusted.values[x, y] <= 0.05
    return [
        (tested.p_value.values[x, y][~is_true] < 0.05).mean(axis=0),
        is_found[~is_true].sum(axis=0) / is_found.sum(axis=0).clip(min=1),
        is_found[is_true].sum(axis=0) / max(is_true.sum(), 1),
    ]


def report(seed, pairs):
    count, rng = max(pairs // 10, 1), np.random.default_rng(seed)
    null, mixed = [], []
    for volatility in mx.synthetic.msm(1.4, n=LENGTH, realizations=count, seed=seed).values:
        series = volatility * rng.standard_t(3, (SERIES + 1, LENGTH))
        null.append(shares(series[:-1], 0))
        series[:RELATED] += 0.5 * series[-1]
        mixed.append(shares(series[:-1], RELATED))
    title = (
        f"{count} panels of {SERIES} heavy-tailed series of {LENGTH} with one volatility, s = 20"
    )
    heading(title, "share", *(f"q = {q}" for q in Q))
    row("of p-values below 0.05, all series independent", *np.mean(null, axis=0)[0])
    row(f"of discoveries that are false, {RELATED} series related", *np.mean(mixed, axis=0)[1])
    row("of the related pairs that are found", *np.mean(mixed, axis=0)[2])
