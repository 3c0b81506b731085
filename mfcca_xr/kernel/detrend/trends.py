"""Eq. (1) and the fit of Eq. (2): what the two ways of detrending a box have in common.

The fit absorbs any constant in the data and in the profile. So each box is integrated alone, from
zero and about a level of its own, and no digits are lost to the rest of the series.

A long box is taken along the lanes of a vector (`long_boxes`). A short one is too short for that to
pay, so there each lane holds a box of its own (`short_boxes`).
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..simd.jit import inlined, subroutine
from ..simd.vectors import LANES, Vector, fma, full, load, store, total, where

SHORT = 128  # the longest box that counts as short
FUSED_ORDER = 2  # degrees up to this are fitted together, and each higher one in a pass of its own

LANE_NUMBERS = np.arange(float(LANES)).reshape(1, LANES)

# A box is flat if its residual is the round-off of this analysis, judged by the box's own data.
ROUND_OFF = 32 * np.finfo(np.float64).eps
# Data can bring coarser round-off along, as the returns over an interpolated gap do. So a box is
# also flat if its residual is below the data's precision both beside its own data, which spares a
# quiet stretch, and beside the series' other boxes, which spares a large mean. Until those others
# are known, such a box is marked as doubtful by a negative variance.
_INHERITED = 1e-10


def precision_of(dtype: np.dtype[Any]) -> float:
    """The relative round-off that data of this type may have brought along."""
    return max(_INHERITED, 8 * float(np.finfo(dtype).eps)) if dtype.kind == "f" else _INHERITED


@inlined
def data_squares(level: Vector, trend_squares: Vector, s: int) -> Vector:
    """The size of a box's data, on the scale of its residual's sum of squares."""
    return (level * level * s + trend_squares) * s


@inlined
def variances_of(squares: Vector, size: Vector, precision: float, s: int) -> Vector:
    """From the residuals' sums of squares: 0 where flat, and negative where doubtful."""
    doubt = where(squares > size * precision**2, 1 / s, -1 / s)
    return squares * where(squares > size * ROUND_OFF**2, doubt, 0.0)


@inlined
def settle_doubts(variances: Floats, row: int, end: int, precision: float) -> None:
    """Make each doubtful box of a row flat, or else ordinary."""
    sums = count = doubts = full(0.0)
    for box in range(0, end, LANES):
        variance = load(variances, row, box)
        sums += where(variance == variance, abs(variance), 0.0)
        count += where(variance == variance, 1.0, 0.0)
        doubts += where(0.0 - variance > 0.0, 1.0, 0.0)
    if total(doubts) > 0:
        floor = precision**2 * total(sums) / total(count)
        for box in range(end):
            if variances[row, box] < 0:
                variances[row, box] = -variances[row, box] if -variances[row, box] > floor else 0.0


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
