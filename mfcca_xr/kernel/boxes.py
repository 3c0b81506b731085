"""Eqs. (1) and (2): integrate each box, remove its trend, and multiply the residuals.

In the matrices filled here, NaN marks a box with a missing value and 0 marks a flat one.
"""

import math

import numpy as np

from .jit import compiled, inlined
from .simd import (
    LANES,
    WIDE,
    Floats,
    Integers,
    Vector,
    fma,
    full,
    largest,
    last_lane,
    load,
    running_sum,
    store,
    total,
    where,
)

SIGNED, MODULUS, MODULUS_POINTWISE = range(3)

# Polynomials are removed three at a time, which is one pass for the usual orders 1 and 2.
GROUP = 3

# A residual is round-off if its rms is below this, times sqrt(s), times the size of the box's data.
_FLAT = 32 * np.finfo(np.float64).eps
# Prices on a coarse tick can make two residuals exactly orthogonal. What is left of their product,
# relative to their sizes, is round-off of random sign that q < 0 would blow up.
_ORTHOGONAL = 1e-13

_LANE_NUMBERS = np.arange(float(LANES)).reshape(1, LANES)


@compiled
def normalise(series: Floats, log_units: Floats) -> None:
    """Scale each row exactly, by a power of two, to a size near 1, so that no product overflows."""
    for row in range(len(series)):
        peak = full(0.0)
        for t in range(0, series.shape[1], LANES):
            size = abs(load(series, row, t))
            peak = where(size > peak, size, peak)
        exponent = max(math.frexp(largest(peak))[1], -1000)
        factor = math.ldexp(1.0, -exponent)
        for t in range(0, series.shape[1], LANES):
            store(series, row, t, load(series, row, t) * factor)
        log_units[row] = exponent * math.log(2)


@inlined
def _dot(matrix: Floats, a: int, b: int, s: int) -> float:
    products = full(0.0)
    for t in range(0, s, LANES):
        products = fma(load(matrix, a, t), load(matrix, b, t), products)
    return total(products)


@inlined
def _four_dots(matrix: Floats, a: int, others: Integers, first: int, s: int) -> tuple[float, ...]:
    """`_dot` of row `a` with four others, to the same bits, loading `a` once."""
    b0, b1, b2, b3 = others[first], others[first + 1], others[first + 2], others[first + 3]
    p0 = p1 = p2 = p3 = full(0.0)
    for t in range(0, s, LANES):
        shared = load(matrix, a, t)
        p0 = fma(shared, load(matrix, b0, t), p0)
        p1 = fma(shared, load(matrix, b1, t), p1)
        p2 = fma(shared, load(matrix, b2, t), p2)
        p3 = fma(shared, load(matrix, b3, t), p3)
    return total(p0), total(p1), total(p2), total(p3)


@inlined
def _modulus_dot(matrix: Floats, a: int, b: int, s: int) -> float:
    products = full(0.0)
    for t in range(0, s, LANES):
        products += abs(load(matrix, a, t) * load(matrix, b, t))
    return total(products)


@compiled
def fill_basis(s: int, order: int, basis: Floats) -> None:
    """Orthonormal polynomials on `s` points, one per row; zero beyond `s` and beyond `order`."""
    for degree in range(len(basis)):
        for t in range(0, s, LANES):
            time = load(_LANE_NUMBERS, 0, 0) + t
            if degree == 0:
                values = where(s > time, 1.0, 0.0)
            elif degree <= order:
                values = load(basis, degree - 1, t) * (time - (s - 1) / 2)
            else:
                values = full(0.0)
            store(basis, degree, t, values)
        if degree > order:
            continue
        # Against all lower degrees, as the three-term recurrence drifts when order is near s.
        for lower in range(degree):
            overlap = _dot(basis, degree, lower, s)
            for t in range(0, s, LANES):
                values = fma(load(basis, lower, t), -overlap, load(basis, degree, t))
                store(basis, degree, t, values)
        factor = 1 / math.sqrt(_dot(basis, degree, degree, s))
        for t in range(0, s, LANES):
            store(basis, degree, t, load(basis, degree, t) * factor)


@inlined
def _project(
    values: Vector, basis: Floats, degree: int, t: int, sums: tuple[Vector, ...]
) -> tuple[Vector, ...]:
    return (
        fma(values, load(basis, degree, t), sums[0]),
        fma(values, load(basis, degree + 1, t), sums[1]),
        fma(values, load(basis, degree + 2, t), sums[2]),
    )


@inlined
def _detrend(series: Floats, row: int, start: int, s: int, basis: Floats, out: Floats) -> float:
    """Write one box's residual to `out[row]`, zero beyond `s`, and return its variance."""
    # The fit absorbs any constant in the data and in the profile. So each box is integrated alone,
    # from zero and about one of its own values, and no digits are lost to the rest of the series.
    level = series[row, start + 1]
    counted = where(load(_LANE_NUMBERS, 0, 0) > 0.0, 1.0, 0.0)
    carry = zero = full(0.0)
    sums: tuple[Vector, ...] = (zero, zero, zero)
    for t in range(0, s, LANES):
        steps = running_sum((load(series, row, start + t) - level) * counted)
        profile = where(load(basis, 0, t) > 0.0, carry + steps, 0.0)
        store(out, row, t, profile)
        sums = _project(profile, basis, 0, t, sums)
        carry += last_lane(steps)
        counted = full(1.0)

    # The residual is formed in full: a sum of squares less the trend's would lose the small boxes.
    trend_squares = 0.0
    squares = zero
    for degree in range(0, len(basis), GROUP):
        if degree > 0:
            sums = (zero, zero, zero)
            for t in range(0, s, LANES):
                sums = _project(load(out, row, t), basis, degree, t, sums)
        c0, c1, c2 = total(sums[0]), total(sums[1]), total(sums[2])
        trend_squares += c0 * c0 + c1 * c1 + c2 * c2
        squares = zero
        for t in range(0, s, LANES):
            residual = fma(load(basis, degree, t), -c0, load(out, row, t))
            residual = fma(load(basis, degree + 1, t), -c1, residual)
            residual = fma(load(basis, degree + 2, t), -c2, residual)
            store(out, row, t, residual)
            squares = fma(residual, residual, squares)

    residual_squares = total(squares)
    is_flat = residual_squares <= _FLAT**2 * s * (s * level * level + trend_squares)
    return 0.0 if is_flat else residual_squares * (1 / s)


@inlined
def _four_equal(rows: Integers, first: int) -> bool:
    return first + 3 < len(rows) and bool(
        (rows[first] == rows[first + 1])
        & (rows[first] == rows[first + 2])
        & (rows[first] == rows[first + 3])
    )


@inlined
def _multiply(
    residuals: Floats, left: Integers, right: Integers, s: int, box: int, sums: Floats
) -> None:
    """Every pair's sum of products in one box, four at a time where pairs share a series."""
    pair = 0
    while pair < len(left):
        if _four_equal(right, pair):
            four = _four_dots(residuals, right[pair], left, pair, s)
        elif _four_equal(left, pair):
            four = _four_dots(residuals, left[pair], right, pair, s)
        else:
            sums[pair, box] = _dot(residuals, left[pair], right[pair], s)
            pair += 1
            continue
        for k in range(4):
            sums[pair + k, box] = four[k]
        pair += 4


@compiled
def fill_boxes(
    series: Floats,
    starts: Integers,
    s: int,
    left: Integers,
    right: Integers,
    method: int,
    basis: Floats,
    residuals: Floats,
    variances: Floats,
    covariances: Floats,
) -> None:
    """Fill `variances[series, box]` and `covariances[pair, box]` for the boxes at `starts`.

    Pair p is the rows `left[p]` and `right[p]` of `series`. Both results are padded with NaN to
    whole wide vectors.
    """
    for box, start in enumerate(starts):
        for row in range(len(series)):
            variances[row, box] = _detrend(series, row, start, s, basis, residuals)
        if method == MODULUS_POINTWISE:
            for pair in range(len(left)):
                covariances[pair, box] = _modulus_dot(residuals, left[pair], right[pair], s)
        else:
            _multiply(residuals, left, right, s, box, covariances)

    end = len(starts) + -len(starts) % WIDE
    for row in range(len(series)):
        for box in range(len(starts), end):
            variances[row, box] = np.nan
    for pair in range(len(left)):
        for box in range(0, end, LANES):
            f = load(covariances, pair, box) * (1 / s)
            bound = load(variances, left[pair], box) * load(variances, right[pair], box)
            f = where(f * f > _ORTHOGONAL**2 * bound, f if method == SIGNED else abs(f), 0.0)
            store(covariances, pair, box, where(bound > 0.0, f, bound))
