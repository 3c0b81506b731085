"""rho for every pair of two sets of series, from Eqs. (2) and (3) box by box, for q > 0.

A tile is 4 series of x against a band of 16 of y. Its covariances in all boxes stay in cache while
their powers are summed for each q and each window, so nothing but the result goes to memory.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .boxes import ORTHOGONAL
from .detrend.across import BAND
from .simd.elementary import TINY, exp, log
from .simd.jit import compiled, inlined, subroutine
from .simd.memory import scratch
from .simd.vectors import (
    LANES,
    WIDE,
    Vector,
    copysign,
    fma,
    full,
    full_wide,
    load,
    load_wide,
    sqrt,
    store,
    where,
)

_ROWS = 4
_TILE = _ROWS * BAND
_PAIR, _OF_X, _OF_Y, _SQUARES, _LIVE = range(5)  # what is summed over each window


class Side(NamedTuple):
    """The series on one side of the matrix. All but the first are on (box, series)."""

    residuals: Floats  # in bands
    floors: Floats  # a product of two of these is the least covariance that is not round-off
    present: Floats  # 1, or 0 for a box with a missing value
    powers: Floats  # for each q in turn: the variances to the power q/2, or 0 if missing


class Windows(NamedTuple):
    """`number` windows of `size` boxes of `s` samples, that start every `stride` boxes."""

    number: int
    size: int
    stride: int
    s: int


class Room(NamedTuple):
    """Scratch space, with a column for each pair of a tile."""

    covariances: Floats  # by box
    terms: Floats  # by box
    tails: Floats  # by box of one window
    sums: Floats  # by what is summed, and then by window


def make_side(residuals: Floats, squares: Floats, q: Floats) -> Side:
    """From banded residuals and their sums of squares."""
    known = np.nan_to_num(squares)
    powers = np.concatenate([known ** (k / 2) for k in q])
    return Side(residuals, np.sqrt(known * ORTHOGONAL), 1.0 * ~np.isnan(squares), powers)


def make_room(boxes: int, windows: Windows) -> Room:
    """What `fill` needs."""
    rows = boxes, boxes, windows.size, (_LIVE + 1) * windows.number
    return Room._make(
        scratch(f"tile_{k}", n, _TILE) for k, n in zip(Room._fields, rows, strict=True)
    )


@inlined
def _keep(f: Vector, x: Side, y: Side, box: int, i: int, j: int) -> Vector:
    return where(abs(f) > load(y.floors, box, j) * x.floors[box, i], f, 0.0)


@inlined
def _multiply(x: Side, y: Side, i: int, j: int, s: int, out: Floats) -> None:
    """Eq. (2) for a tile, times s."""
    xs, ys, lane = x.residuals[i // BAND], y.residuals, i % BAND
    for box in range(len(x.present)):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = full(0.0)
        for t in range(box * s * BAND, (box + 1) * s * BAND, BAND):
            a, b = load(ys, j // BAND, t), load(ys, j // BAND, t + LANES)
            at = np.uint64(t + lane)  # unsigned, or each index would be checked for counting back
            x0, x1 = xs[at], xs[at + np.uint64(1)]
            x2, x3 = xs[at + np.uint64(2)], xs[at + np.uint64(3)]
            a0, a1, a2, a3 = fma(a, x0, a0), fma(a, x1, a1), fma(a, x2, a2), fma(a, x3, a3)
            b0, b1, b2, b3 = fma(b, x0, b0), fma(b, x1, b1), fma(b, x2, b2), fma(b, x3, b3)
        store(out, box, 0, _keep(a0, x, y, box, i, j))
        store(out, box, LANES, _keep(b0, x, y, box, i, j + LANES))
        store(out, box, BAND, _keep(a1, x, y, box, i + 1, j))
        store(out, box, BAND + LANES, _keep(b1, x, y, box, i + 1, j + LANES))
        store(out, box, 2 * BAND, _keep(a2, x, y, box, i + 2, j))
        store(out, box, 2 * BAND + LANES, _keep(b2, x, y, box, i + 2, j + LANES))
        store(out, box, 3 * BAND, _keep(a3, x, y, box, i + 3, j))
        store(out, box, 3 * BAND + LANES, _keep(b3, x, y, box, i + 3, j + LANES))


@inlined
def _signed_power(f: Vector, q: float) -> Vector:
    """The term of Eq. (3). The usual q need only a square root and products."""
    if q == 2:
        return f
    if q == 4:
        return f * abs(f)
    if q == 1:
        return copysign(sqrt(abs(f)), f)
    if q == 3:
        return f * sqrt(abs(f))
    return where(abs(f) > TINY, copysign(exp(log(abs(f)) * (q / 2)), f), 0.0)


@subroutine
def _sum_windows(terms: Floats, windows: Windows, room: Room, first_row: int) -> None:
    """Sum the terms of each window, by additions alone and at a cost that ignores their overlap.

    The boxes are cut into stretches of one window's size. A window is the tail of one stretch and
    the head of the next.
    """
    count, size, stride, _ = windows
    for column in range(0, _TILE, WIDE):
        window = 0
        while window < count:
            start = window * stride
            tail = head = full_wide(0.0)
            for box in range(size - 1, -1, -1):
                tail += load_wide(terms, start + box, column)
                store(room.tails, box, column, tail)
            end = start + size
            while window < count and window * stride < start + size:
                while end < window * stride + size:
                    head += load_wide(terms, end, column)
                    end += 1
                tail = load_wide(room.tails, window * stride - start, column)
                store(room.sums, first_row + window, column, tail + head)
                window += 1


@inlined
def _outer(of_x: Floats, of_y: Floats, i: int, j: int, out: Floats) -> None:
    for box in range(len(of_x)):
        a, b = load(of_y, box, j), load(of_y, box, j + LANES)
        for row in range(_ROWS):
            store(out, box, row * BAND, a * of_x[box, i + row])
            store(out, box, row * BAND + LANES, b * of_x[box, i + row])


@subroutine
def _write(sums: Floats, i: int, j: int, is_symmetric: bool, out: Floats) -> None:
    """Copy a tile's values into `out`, on (window, x, y), and perhaps into their mirror image."""
    for window in range(len(out)):
        values, matrix = sums[window], out[window]
        rows, columns = min(_ROWS, len(matrix) - i), min(BAND, matrix.shape[1] - j)
        for row in range(rows):
            for column in range(columns):
                matrix[i + row, j + column] = values[row * BAND + column]
        for column in range(columns if is_symmetric else 0):
            for row in range(rows):
                matrix[j + column, i + row] = values[row * BAND + column]


@inlined
def _fill_tile(
    x: Side,
    y: Side,
    i: int,
    j: int,
    q: Floats,
    windows: Windows,
    flags: tuple[bool, bool],
    room: Room,
    rho: Floats,
    z: Floats,
) -> None:
    (is_symmetric, is_signed), (f, terms, _, sums) = flags, room
    boxes, n = len(x.present), windows.number
    _multiply(x, y, i, j, windows.s, f)
    for box in range(boxes):
        for column in range(0, _TILE, WIDE):
            values = load_wide(f, box, column)
            store(terms, box, column, abs(values))
            store(f, box, column, values if is_signed else abs(values))
    _sum_windows(terms, windows, room, _LIVE * n)

    for k in range(len(q)):
        for box in range(boxes):
            for column in range(0, _TILE, WIDE):
                store(terms, box, column, _signed_power(load_wide(f, box, column), q[k]))
        _sum_windows(terms, windows, room, _PAIR * n)
        if len(z):
            for box in range(boxes):
                for column in range(0, _TILE, WIDE):
                    values = load_wide(terms, box, column)
                    store(terms, box, column, values * values)
            _sum_windows(terms, windows, room, _SQUARES * n)
        own = slice(k * boxes, (k + 1) * boxes)
        _outer(x.powers[own], y.present, i, j, terms)
        _sum_windows(terms, windows, room, _OF_X * n)
        _outer(x.present, y.powers[own], i, j, terms)
        _sum_windows(terms, windows, room, _OF_Y * n)

        for window in range(n):
            for column in range(0, _TILE, WIDE):
                is_live = load_wide(sums, _LIVE * n + window, column) > 0.0
                pair = where(is_live, load_wide(sums, window, column), np.nan)
                of_x, of_y = (
                    load_wide(sums, _OF_X * n + window, column),
                    load_wide(sums, _OF_Y * n + window, column),
                )
                ratio = pair / sqrt(of_x * of_y)
                store(sums, window, column, where(abs(ratio) > 1.0, copysign(1.0, ratio), ratio))
                if len(z):
                    row = _SQUARES * n + window
                    store(sums, row, column, pair / sqrt(load_wide(sums, row, column)))
        _write(sums, i, j, is_symmetric, rho[k])
        if len(z):
            _write(sums[_SQUARES * n :], i, j, is_symmetric, z[k])


@compiled
def fill(
    x: Side,
    y: Side,
    q: Floats,
    windows: Windows,
    flags: tuple[bool, bool],
    room: Room,
    rho: Floats,
    z: Floats,
) -> None:
    """Fill `rho`, on (q, window, x, y), and the sum of its terms over their length, unless empty.

    The flags say whether x and y are the same series, and whether the covariances keep their sign.
    """
    for j in range(0, rho.shape[3], BAND):
        for i in range(0, min(j + BAND, rho.shape[2]) if flags[0] else rho.shape[2], _ROWS):
            _fill_tile(x, y, i, j, q, windows, flags, room, rho, z)
