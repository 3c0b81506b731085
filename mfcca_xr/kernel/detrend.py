"""Eq. (1) and the fit of Eq. (2): integrate one box, and remove its polynomial trend."""

import math
from typing import NamedTuple

import numpy as np

from .jit import inlined, subroutine
from .simd import LANES, Floats, fma, full, largest, load, running_sum, store, total, where

CLOSED_FORM_ORDER = 2  # up to this degree, the trend is fitted without a table of polynomials

# A residual is round-off if its rms is below this, times sqrt(s), times the size of the box's data.
_FLAT = 32 * np.finfo(np.float64).eps

_LANE_NUMBERS = np.arange(float(LANES)).reshape(1, LANES)


class Staged(NamedTuple):
    """Series by row, in the one form that is compiled for, with room to read past their end."""

    values: Floats
    # The sum of the LANES values, less `offsets`, that end at each time. Adding these advances a
    # whole vector of the profile at once, and they serve every scale.
    windows: Floats
    offsets: Floats
    log_units: Floats  # ln of the factor that each row of `values` has been divided by


@subroutine
def prepare(staged: Staged, length: int) -> None:
    """Bring each row of values to a size near 1, so that no product overflows, and fill the rest."""
    values, windows, offsets, log_units = staged
    for row in range(len(values)):
        top = depth = full(-np.inf)
        for t in range(0, length, LANES):
            x = load(values, row, t)
            top, depth = where(x > top, x, top), where(0.0 - x > depth, 0.0 - x, depth)
        high, low = largest(top), -largest(depth)
        exponent = max(math.frexp(max(high, -low))[1], -1000)
        factor = math.ldexp(1.0, -exponent)  # a power of two, so no digit changes
        log_units[row] = exponent * math.log(2)
        # Values within a factor of two subtract exactly, so a large mean costs no digits either.
        is_narrow = high - low <= min(abs(high), abs(low))
        offsets[row] = offset = low * factor if is_narrow else 0.0

        for t in range(0, length + LANES, LANES):
            store(values, row, t, load(values, row, t) * factor)
        for t in range(1, length, LANES):
            x0, x1 = load(values, row, t) - offset, load(values, row, t + 1) - offset
            x2, x3 = load(values, row, t + 2) - offset, load(values, row, t + 3) - offset
            x4, x5 = load(values, row, t + 4) - offset, load(values, row, t + 5) - offset
            x6, x7 = load(values, row, t + 6) - offset, load(values, row, t + 7) - offset
            store(windows, row, t + 7, ((x0 + x1) + (x2 + x3)) + ((x4 + x5) + (x6 + x7)))


@inlined
def dot(rows: Floats, i: int, j: int, at: int, s: int) -> float:
    """The sum of `s` products of two rows, which are zero from there to the end of that vector."""
    products = full(0.0)
    for t in range(at, at + s, LANES):
        products = fma(load(rows, i, t), load(rows, j, t), products)
    return total(products)


@subroutine
def _remove(basis: Floats, degree: int, rows: Floats, row: int, at: int, s: int) -> float:
    """Take one unit polynomial's share out of a row, and return that share."""
    products = full(0.0)
    for t in range(0, s, LANES):
        products = fma(load(basis, degree, t), load(rows, row, at + t), products)
    share = total(products)
    for t in range(0, s, LANES):
        store(rows, row, at + t, fma(load(basis, degree, t), -share, load(rows, row, at + t)))
    return share


@subroutine
def fill_basis(s: int, basis: Floats) -> None:
    """Orthonormal polynomials on `s` points, a degree to each row."""
    for degree in range(len(basis)):
        for t in range(0, s, LANES):
            time = load(_LANE_NUMBERS, 0, 0) + t
            if degree == 0:
                store(basis, 0, t, where(s > time, 1.0, 0.0))
            else:
                store(basis, degree, t, load(basis, degree - 1, t) * (time - (s - 1) / 2))
        # Against all lower degrees, as the three-term recurrence drifts when the order is near s.
        for lower in range(degree):
            _remove(basis, lower, basis, degree, 0, s)
        factor = 1 / math.sqrt(dot(basis, degree, degree, 0, s))
        for t in range(0, s, LANES):
            store(basis, degree, t, load(basis, degree, t) * factor)


@inlined
def detrend(
    staged: Staged, row: int, start: int, s: int, order: int, basis: Floats, out: Floats, at: int
) -> float:
    """Write a box's residual to `out[row, at:]`; return its variance, 0 if flat, NaN if missing."""
    # The fit absorbs any constant in the data and in the profile. So each box is integrated alone,
    # from zero and about one of its own values, and no digits are lost to the rest of the series.
    lanes = load(_LANE_NUMBERS, 0, 0)
    level = staged.values[row, start + 1]
    head = running_sum((load(staged.values, row, start) - level) * where(lanes > 0.0, 1.0, 0.0))
    drift = LANES * (level - staged.offsets[row])
    last = (s - 1) // LANES * LANES  # only this vector can reach past the box
    inside = s - last > lanes

    # Project the profile on 1, u and u**2 - spread, which are orthogonal; u is centred time.
    profile, u = head, lanes - (s - 1) / 2
    sum_0 = sum_1 = sum_2 = full(0.0)
    for t in range(0, last, LANES):
        sum_0, sum_1, sum_2 = sum_0 + profile, fma(profile, u, sum_1), fma(profile, u * u, sum_2)
        profile += load(staged.windows, row, start + t + LANES) - drift
        u += LANES
    profile = where(inside, profile, 0.0)
    spread = (s * s - 1) / 12
    p0, p1 = total(sum_0 + profile), total(fma(profile, u, sum_1))
    p2 = total(fma(profile, u * u, sum_2)) - spread * p0
    a0, a1 = p0 * (1 / s), p1 * (1 / (s * spread))
    a2 = p2 * (15 / (s * spread * (s * s - 4)) if order > 1 else 0.0)
    trend_squares = a0 * p0 + a1 * p1 + a2 * p2

    # The residual is formed in full: a sum of squares less the trend's would lose the small boxes.
    profile, u = head - (a0 - a2 * spread), lanes - (s - 1) / 2
    squares = full(0.0)
    for t in range(0, last, LANES):
        residual = fma(fma(u, -a2, -a1), u, profile)
        store(out, row, at + t, residual)
        squares = fma(residual, residual, squares)
        profile += load(staged.windows, row, start + t + LANES) - drift
        u += LANES
    residual = where(inside, fma(fma(u, -a2, -a1), u, profile), 0.0)
    store(out, row, at + last, residual)
    residual_squares = total(fma(residual, residual, squares))

    if order > CLOSED_FORM_ORDER:
        for degree in range(CLOSED_FORM_ORDER + 1, order + 1):
            trend_squares += _remove(basis, degree, out, row, at, s) ** 2
        residual_squares = dot(out, row, row, at, s)
    is_flat = residual_squares <= _FLAT**2 * s * (s * level * level + trend_squares)
    return 0.0 if is_flat else residual_squares * (1 / s)
