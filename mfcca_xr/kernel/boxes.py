"""Eq. (2): the detrended covariance of every pair in every box of one scale.

In the matrices filled here, NaN marks a box with a missing value and 0 marks a flat one.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Integers
from .detrend import long_boxes, pieces, short_boxes
from .detrend.pieces import FIELDS, LEVEL, PIECE, RISE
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
    pieces: Floats  # (series and field, piece); it has no rows if no scale is made of pieces
    products: Floats  # (pair, piece), of their remainders


def make_buffers(
    count: int, pairs: Pairs, least: Scale, longest: int, order: int, are_disjoint: bool
) -> Buffers:
    """Room for `count` series at any scale up to `longest`."""
    can_piece = are_disjoint and order <= FUSED_ORDER and not pairs.is_pointwise
    n_pieces = least.length // PIECE if can_piece and longest >= pieces.LEAST_SCALE else 0
    if n_pieces:  # then no curve is longer than this
        longest = 3 * (longest // PIECE) + pieces.LEAST_SCALE
    most_boxes = max(least.n, n_pieces)
    curves = scratch("curves", padded(count, PATCH_LEFT) + 1, max(longest, SHORT * LANES))
    if len(pairs.slots):
        curves[count:] = 0.0  # patches at the edge read these, and stray bits can be slow to add
    by_box = scratch("by_box", 4 * count + len(pairs.left) + 1, padded(most_boxes, WIDE) + LANES)
    by_piece = scratch("by_piece", FIELDS * count + len(pairs.left) + 1, n_pieces + 2 * LANES)
    return Buffers(
        basis=scratch("basis", max(order, FUSED_ORDER) + 1, max(longest, SHORT)),
        starts=np.empty(LANES, np.int64),
        curves=curves,
        shares=by_box[: 3 * count],
        variances=by_box[3 * count : 4 * count],
        covariances=by_box[4 * count :],
        pieces=by_piece[: FIELDS * count if n_pieces else 0],
        products=by_piece[FIELDS * count :],
    )


@inlined
def box_start(box: int, scale: Scale) -> int:
    """Where a box begins. Those laid from the start come first, then those that meet the end."""
    s, _, length, stride = scale
    return box * stride - (box * stride + s > length) * (length - 2 * (length % s))


@subroutine
def _fill_short(
    staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers, are_pieces: np.bool_
) -> None:
    basis, starts, curves, _, variances, covariances, table, products = buffers
    fill_basis(scale.s, basis)
    for first in range(0, scale.n, LANES):
        for lane in range(LANES):
            starts[lane] = box_start(min(first + lane, scale.n - 1), scale)
        for row in range(len(variances)):
            found, sums = short_boxes.detrend(staged, row, starts, scale.s, order, basis, curves)
            store(variances, row, first, found)
            for field in range(len(sums) if are_pieces else 0):
                store(table, row * len(sums) + field, first, sums[field])
        multiply_short(curves, pairs, scale.s, first, products if are_pieces else covariances)


@inlined
def fill_pieces(staged: Staged, pairs: Pairs, length: int, buffers: Buffers) -> None:
    """Take the sums of the pieces, if any scale is made of them."""
    table, count = buffers.pieces, length // PIECE
    if len(table):
        order: Any = np.int64(FUSED_ORDER)  # as a literal, it would compile a second version
        _fill_short(
            staged, pairs, Scale(PIECE, count, length, PIECE), order, buffers, np.bool_(True)
        )
        for row in range(len(staged.values)):
            own = row * FIELDS
            for k in range(count):  # on to the first sample of the next piece
                step = staged.values[row, (k + 1) * PIECE] - table[own + LEVEL, k]
                table[own + RISE, k] += step


@subroutine
def _fill_long(staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers) -> None:
    basis, _, curves, shares, variances, covariances, table, products = buffers
    needs_residual = order > FUSED_ORDER or pairs.is_pointwise
    is_pieced = is_of_pieces(scale.s, buffers)
    if order > FUSED_ORDER:
        fill_basis(scale.s, basis)
    for box in range(scale.n):
        start = box_start(box, scale)
        cut = pieces.cut(start, scale.s)
        for row in range(len(variances)):
            # Only a box's first values are read, at a stride that the processor cannot guess.
            prefetch(staged.values, row, start + scale.s)
            prefetch(staged.values, row, start + scale.s + LANES - 1)
            if is_pieced:
                variances[row, box] = pieces.detrend(staged, table, row, cut, order, basis, curves)
                continue
            variances[row, box], found = long_boxes.detrend(
                staged, (row, start, scale.s), order, needs_residual, basis, curves
            )
            shares[3 * row, box], shares[3 * row + 1, box], shares[3 * row + 2, box] = found
        multiply_long(curves, pairs, cut.length if is_pieced else scale.s, box, covariances)
        for pair in range(len(pairs.left) if is_pieced else 0):
            covariances[pair, box] += pieces.sum_over(products, pair, cut)


@inlined
def is_of_pieces(s: int, buffers: Buffers) -> bool:
    """Whether the boxes of this scale are put together from pieces."""
    return s >= pieces.LEAST_SCALE and len(buffers.pieces) > 0


@inlined
def fill_boxes(staged: Staged, pairs: Pairs, scale: Scale, order: int, buffers: Buffers) -> None:
    """Fill the variances, padded with NaN to `WIDE`, and leave sums for `finish_pair`."""
    if scale.s <= SHORT:
        _fill_short(staged, pairs, scale, order, buffers, np.bool_(False))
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
    shares, variances, covariances = buffers.shares, buffers.variances, buffers.covariances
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
