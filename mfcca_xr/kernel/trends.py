"""Eq. (1) and the fit of Eq. (2): what the two ways of detrending a box have in common.

The fit absorbs any constant in the data and in the profile. So each box is integrated alone, from
zero and about a level of its own, and no digits are lost to the rest of the series.

A long box is taken along the lanes of a vector (`long_boxes`). A short one is too short for that to
pay, so there each lane holds a box of its own (`short_boxes`).
"""

import math

import numpy as np

from .jit import inlined, subroutine
from .simd import LANES, Floats, Vector, fma, full, load, store, total, where

SHORT = 128  # the longest box that counts as short
FUSED_ORDER = 2  # degrees up to this are fitted together, and each higher one in a pass of its own

LANE_NUMBERS = np.arange(float(LANES)).reshape(1, LANES)

_FLAT = 32 * np.finfo(np.float64).eps


@inlined
def round_off(level: Vector, trend_squares: Vector, s: int) -> Vector:
    """The sum of squares up to which a residual is flat, judged by the size of the box's data."""
    return (level * level * s + trend_squares) * (_FLAT**2 * s)


@subroutine
def remove(basis: Floats, degree: int, rows: Floats, row: int, s: int) -> float:
    """Take one unit polynomial's share out of a row; return the sum of squares that is left."""
    products = squares = full(0.0)
    for t in range(0, s, LANES):
        products = fma(load(basis, degree, t), load(rows, row, t), products)
    share = total(products)
    for t in range(0, s, LANES):
        rest = fma(load(basis, degree, t), -share, load(rows, row, t))
        store(rows, row, t, rest)
        squares = fma(rest, rest, squares)
    return total(squares)


@subroutine
def fill_basis(s: int, basis: Floats) -> None:
    """Orthonormal polynomials on `s` points, a degree to each row."""
    for degree in range(len(basis)):
        for t in range(0, s, LANES):
            time = load(LANE_NUMBERS, 0, 0) + t
            if degree == 0:
                store(basis, 0, t, where(s > time, 1.0, 0.0))
            else:
                store(basis, degree, t, load(basis, degree - 1, t) * (time - (s - 1) / 2))
        # Against all lower degrees, as the three-term recurrence drifts when the order is near s.
        squares = float(s)
        for lower in range(degree):
            squares = remove(basis, lower, basis, degree, s)
        for t in range(0, s, LANES):
            store(basis, degree, t, load(basis, degree, t) * (1 / math.sqrt(squares)))
