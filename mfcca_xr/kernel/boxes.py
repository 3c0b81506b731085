"""Eq. (2): the detrended covariance of every pair in every box of one scale.

In the matrices filled here, NaN marks a box with a missing value and 0 marks a flat one.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers
from .detrend import long_boxes, short_boxes
from .detrend.products import PATCH_LEFT, Pairs, multiply_long, multiply_short
from .detrend.staging import Staged
from .detrend.trends import FUSED_ORDER, SHORT, fill_basis, settle_doubts
from .simd.jit import inlined, subroutine
from .simd.memory import padded, scratch
from .simd.vectors import LANES, WIDE, full, load, prefetch, store, where

# Prices on a coarse tick can make two residuals exactly orthogonal. What is left of their product,
# relative to their sizes, is round-off of random sign that q < 0 would blow up.
ORTHOGONAL = 1e-13


class Scale(NamedTuple):
    """`n` boxes of `s` samples that start every `stride`, in series of this `length`."""

    s: int
    n: int
    length: int
    stride: int


class Buffers(NamedTuple):
    """Space that serves one scale after another."""

    basis: Floats
    starts: Integers
    curves: Floats  # by series, in whole patches, and a row to spare
    shares: Floats  # (3 * series, box)
    variances: Floats  # (series, box)
    covariances: Floats  # (pair, box), and a row for the empty slots of patches


def make_buffers(count: int, pairs: Pairs, most_boxes: int, longest: int, order: int) -> Buffers:
    """Room for `count` series at any scale up to `longest`."""
    curves = scratch("curves", padded(count, PATCH_LEFT) + 1, max(longest, SHORT * LANES))
    if len(pairs.slots):
        curves[count:] = 0.0  # patches at the edge read these, and stray bits can be slow to add
    by_box = scratch("by_box", 4 * count + len(pairs.left) + 1, padded(most_boxes, WIDE) + LANES)
    return Buffers(
        basis=scratch(
            "basis", max(order, FUSED_ORDER) + 1, longest if order > FUSED_ORDER else SHORT
        ),
        starts=np.empty(LANES, np.int64),
        curves=curves,
        shares=by_box[: 3 * count],
        variances=by_box[3 * count : 4 * count],
        covariances=by_box[4 * count :],
    )


@inlined
def box_start(box: int, scale: Scale) -> int:
    """Where a box begins. Those laid from the start come first, then those that meet the end."""
    s, _, length, stride = scale
    return box * stride - (box * stride + s > length) * (length - 2 * (length % s))


@subroutine
def _fill_short(staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers) -> None:
    basis, starts, curves, _, variances, covariances = buffers
    for first in range(0, scale.n, LANES):
        for lane in range(LANES):
            starts[lane] = box_start(min(first + lane, scale.n - 1), scale)
        for row in range(len(variances)):
            found = short_boxes.detrend(staged, row, starts, scale.s, order, basis, curves)
            store(variances, row, first, found)
        multiply_short(curves, pairs, scale.s, first, covariances)


@subroutine
def _fill_long(staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers) -> None:
    basis, _, curves, shares, variances, covariances = buffers
    needs_residual = order > FUSED_ORDER or pairs.is_pointwise
    for box in range(scale.n):
        start = box_start(box, scale)
        for row in range(len(variances)):
            # Only a box's first values are read, at a stride that the processor cannot guess.
            prefetch(staged.values, row, start + scale.s)
            prefetch(staged.values, row, start + scale.s + LANES - 1)
            variances[row, box], found = long_boxes.detrend(
                staged, (row, start, scale.s), order, needs_residual, basis, curves
            )
            shares[3 * row, box], shares[3 * row + 1, box], shares[3 * row + 2, box] = found
        multiply_long(curves, pairs, scale.s, box, covariances)


@inlined
def fill_boxes(staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers) -> None:
    """Fill the variances, padded with NaN to `WIDE`, and leave sums for `finish_pair`."""
    if scale.s <= SHORT or order > FUSED_ORDER:
        fill_basis(scale.s, buffers.basis)
    if scale.s <= SHORT:
        _fill_short(staged, pairs, scale, order, buffers)
    else:
        _fill_long(staged, pairs, scale, order, buffers)
    finish_series(staged, scale.n, buffers.variances)


@inlined
def finish_series(staged: Staged, n: int, variances: Floats) -> None:
    """Pad the variances of `n` boxes with NaN to `WIDE`, and decide which of them are flat."""
    end = n + -n % WIDE
    for row in range(len(variances)):
        for box in range(n, end):
            variances[row, box] = np.nan
        settle_doubts(variances, row, end, staged.precisions[row])


@inlined
def finish_pair(
    pairs: Pairs, pair: int, scale: Scale, is_signed: bool, has_shares: bool, buffers: Buffers
) -> None:
    """Turn a pair's sums of products into covariances, padded with NaN to `WIDE`."""
    _, _, _, shares, variances, covariances = buffers
    (s, n, _, _), i, j = scale, pairs.left[pair], pairs.right[pair]
    for box in range(0, n, LANES):
        prefetch(covariances, pair + 1, box)
        f = load(covariances, pair, box)
        if has_shares:
            for degree in range(FUSED_ORDER + 1):
                f = f - load(shares, 3 * i + degree, box) * load(shares, 3 * j + degree, box)
        f *= 1 / s
        bound = load(variances, i, box) * load(variances, j, box)
        f = where(f * f > ORTHOGONAL**2 * bound, f if is_signed else abs(f), 0.0)
        store(covariances, pair, box, where(bound > 0.0, f, bound))
    for box in range(n + -n % LANES, n + -n % WIDE, LANES):
        store(covariances, pair, box, full(np.nan))
