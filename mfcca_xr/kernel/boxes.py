"""Eq. (2): the detrended covariance of every pair in every box of one scale.

In the matrices filled here, NaN marks a box with a missing value and 0 marks a flat one.
"""

from typing import NamedTuple

import numpy as np

from .detrend import CLOSED_FORM_ORDER, Staged, detrend, dot, fill_basis
from .jit import inlined, subroutine
from .simd import LANES, WIDE, Floats, Integers, Vector, fma, full, load, prefetch, store, total, totals, where

SIGNED, MODULUS, MODULUS_POINTWISE = range(3)

# A patch is 4 neighbouring rows against 2: eight sums from six loads, all held in registers.
PATCH_LEFT, PATCH_RIGHT = 4, 2
_LEAST_IN_PATCH = 3

# Small boxes are taken several at a time, so that a pair's covariances are written side by side.
GROUP_SAMPLES = 512

# Prices on a coarse tick can make two residuals exactly orthogonal. What is left of their product,
# relative to their sizes, is round-off of random sign that q < 0 would blow up.
_ORTHOGONAL = 1e-13


class Pairs(NamedTuple):
    """Pair p is the rows `left[p]` and `right[p]`; each is in one patch, or else in `singles`."""

    left: Integers
    right: Integers
    corners: Integers  # (patch, 2): its first row on either side
    slots: Integers  # (patch, 8): the pair that each of its sums belongs to, or -1
    singles: Integers


class Buffers(NamedTuple):
    """Space that serves one scale after another."""

    basis: Floats
    residuals: Floats  # by series, in whole patches; the last row is scratch space
    variances: Floats  # (series, box)
    covariances: Floats  # (pair, box)


def group_pairs(left: Integers, right: Integers, method: int) -> Pairs:
    """Gather distinct pairs into patches, wherever enough of them share one."""
    stride = right.max(initial=0) // PATCH_RIGHT + 1
    found, patch, counts = np.unique(
        left // PATCH_LEFT * stride + right // PATCH_RIGHT, return_inverse=True, return_counts=True
    )
    slots = np.full((len(found), PATCH_LEFT * PATCH_RIGHT), -1, np.int64)
    slots[patch, right % PATCH_RIGHT * PATCH_LEFT + left % PATCH_LEFT] = np.arange(len(left))
    corners = np.stack([found // stride * PATCH_LEFT, found % stride * PATCH_RIGHT], axis=1)
    is_used = (counts >= _LEAST_IN_PATCH) & (method != MODULUS_POINTWISE)
    return Pairs(left, right, corners[is_used], slots[is_used], np.flatnonzero(~is_used[patch]))


@inlined
def _patch(residuals: Floats, i: int, j: int, at: int, s: int) -> Vector:
    """`dot` of rows i to i + 3 with row j, and then with row j + 1, to the same bits."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = full(0.0)
    for t in range(at, at + s, LANES):
        x0, x1 = load(residuals, i, t), load(residuals, i + 1, t)
        x2, x3 = load(residuals, i + 2, t), load(residuals, i + 3, t)
        a, b = load(residuals, j, t), load(residuals, j + 1, t)
        a0, a1, a2, a3 = fma(x0, a, a0), fma(x1, a, a1), fma(x2, a, a2), fma(x3, a, a3)
        b0, b1, b2, b3 = fma(x0, b, b0), fma(x1, b, b1), fma(x2, b, b2), fma(x3, b, b3)
    return totals((a0, a1, a2, a3, b0, b1, b2, b3))


@inlined
def _modulus_dot(residuals: Floats, i: int, j: int, at: int, s: int) -> float:
    products = full(0.0)
    for t in range(at, at + s, LANES):
        products += abs(load(residuals, i, t) * load(residuals, j, t))
    return total(products)


@inlined
def _multiply(pairs: Pairs, method: int, s: int, width: int, boxes: range, buffers: Buffers) -> None:
    """Each pair's sum of products in a group of boxes, whose residuals lie `width` apart."""
    _, residuals, _, sums = buffers
    spare = len(residuals) - 1
    for patch in range(len(pairs.slots)):
        i, j = pairs.corners[patch, 0], pairs.corners[patch, 1]
        for k, box in enumerate(boxes):
            store(residuals, spare, 0, _patch(residuals, i, j, k * width, s))
            for slot in range(LANES):
                pair = pairs.slots[patch, slot]
                if pair >= 0:
                    sums[pair, box] = residuals[spare, slot]
    for pair in pairs.singles:
        i, j = pairs.left[pair], pairs.right[pair]
        for k, box in enumerate(boxes):
            if method == MODULUS_POINTWISE:
                sums[pair, box] = _modulus_dot(residuals, i, j, k * width, s)
            else:
                sums[pair, box] = dot(residuals, i, j, k * width, s)


@subroutine
def fill_boxes(
    staged: Staged, pairs: Pairs, starts: Integers, s: int, order: int, method: int, buffers: Buffers
) -> None:
    """Fill the variances and covariances of the boxes at `starts`, padded with NaN to `WIDE`."""
    basis, residuals, variances, covariances = buffers
    if order > CLOSED_FORM_ORDER:
        fill_basis(s, basis)
    n, width = len(starts), s + -s % LANES
    group = max(GROUP_SAMPLES // width, 1)
    for first in range(0, n, group):
        boxes = range(first, min(first + group, n))
        for row in range(len(variances)):
            for k, box in enumerate(boxes):
                # Only a box's first values are read, at a stride that the processor cannot guess.
                prefetch(staged.values, row, starts[box] + group * s)
                prefetch(staged.values, row, starts[box] + group * s + LANES - 1)
                variance = detrend(staged, row, starts[box], s, order, basis, residuals, k * width)
                variances[row, box] = variance
        _multiply(pairs, method, s, width, boxes, buffers)

    end = n + -n % WIDE
    for row in range(len(variances)):
        for box in range(n, end):
            variances[row, box] = np.nan
    for pair in range(len(covariances)):
        for box in range(0, end, LANES):
            f = load(covariances, pair, box) * (1 / s)
            bound = load(variances, pairs.left[pair], box) * load(variances, pairs.right[pair], box)
            f = where(f * f > _ORTHOGONAL**2 * bound, f if method == SIGNED else abs(f), 0.0)
            store(covariances, pair, box, where(bound > 0.0, f, bound))
