"""Drive the compiled steps over the scales: the kernel as the labelled layer sees it.

`series` is always a sequence of rows of one length, already trimmed for the lag, and pair p is the
rows `left[p]` and `right[p]`. One pair and a tile of thousands take the same path.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import boxes, moments
from .moments import Joint, Marginal
from .simd import LANES, WIDE, Floats, Integers, aligned, padded

METHODS = {
    "signed": boxes.SIGNED,
    "modulus": boxes.MODULUS,
    "modulus-pointwise": boxes.MODULUS_POINTWISE,
}
BOX_LAYOUTS = ("forward", "both")

Rows = Sequence[NDArray[Any]]


@dataclass(frozen=True)
class Options:
    """What to compute, already checked. `q` and `scales` ascend."""

    q: tuple[float, ...]
    scales: tuple[int, ...]
    order: int
    method: str
    boxes: str


def empty_joint(shape: tuple[int, ...], options: Options) -> Joint:
    """Room for the results of pairs in the given shape."""
    by_scale = (*shape, len(options.scales))
    by_q = (*by_scale, len(options.q))
    return Joint(
        Fxy=np.empty(by_q),
        Fxx=np.empty(by_q),
        Fyy=np.empty(by_q),
        n_boxes=np.empty(by_scale, np.int64),
        n_flat=np.empty(by_scale, np.int64),
        sign_balance=np.empty(by_scale),
        log_moment=np.empty(by_scale),
    )


def box_starts(length: int, s: int, layout: str) -> Integers:
    """Where each box of `s` samples begins."""
    forward = np.arange(0, length - s + 1, s, dtype=np.int64)
    return forward if layout == "forward" else np.concatenate([forward, forward + length % s])


def fluctuations(
    series: Rows, left: Integers, right: Integers, options: Options, joint: Joint
) -> Marginal:
    """Fill `joint` with the MFCCA of the pairs, and return the MFDFA of the series."""
    staged, log_units = _stage(series)
    length = len(series[0])
    by_scale = (len(series), len(options.scales))
    marginal = Marginal(
        F=np.empty((*by_scale, len(options.q))),
        n_boxes=np.empty(by_scale, np.int64),
        n_flat=np.empty(by_scale, np.int64),
    )
    work = moments.workspace(np.array(options.q), _most_boxes(length, options))
    for k, at_scale in enumerate(_boxes_by_scale(staged, length, left, right, options)):
        moments.fill_scale(k, *at_scale, left, right, log_units, work, marginal, joint)
    return marginal


def box_covariances(x: Floats, y: Floats, options: Options) -> tuple[Floats, Floats, Floats]:
    """Eq. (2) in each box of the first scale: for x with y, x with x, and y with y."""
    staged, log_units = _stage([x, y])
    pair = np.array([0], np.int64), np.array([1], np.int64)
    n, variances, covariances = next(_boxes_by_scale(staged, len(x), *pair, options))
    unit_x, unit_y = np.exp(log_units)
    return (
        covariances[0, :n] * unit_x * unit_y,
        variances[0, :n] * unit_x * unit_x,
        variances[1, :n] * unit_y * unit_y,
    )


def _stage(series: Rows) -> tuple[Floats, Floats]:
    """Copy rows of any real type and stride into the one form that is compiled for."""
    length = len(series[0])
    staged = aligned(len(series), length + LANES)
    for target, row in zip(staged, series, strict=True):
        target[:length] = row
    staged[:, length:] = 0.0
    log_units = np.empty(len(series))
    boxes.normalise(staged, log_units)
    return staged, log_units


def _most_boxes(length: int, options: Options) -> int:
    return len(box_starts(length, options.scales[0], options.boxes))


def _boxes_by_scale(
    staged: Floats, length: int, left: Integers, right: Integers, options: Options
) -> Iterator[tuple[int, Floats, Floats]]:
    """The number of boxes, their variances and their covariances, in buffers that are reused."""
    method = METHODS[options.method]
    width = padded(_most_boxes(length, options), WIDE)
    basis = aligned(padded(options.order + 1, boxes.GROUP), options.scales[-1])
    residuals = aligned(len(staged), options.scales[-1])
    variances, covariances = aligned(len(staged), width), aligned(len(left), width)
    for s in options.scales:
        starts = box_starts(length, s, options.boxes)
        boxes.fill_basis(s, options.order, basis)
        boxes.fill_boxes(
            staged, starts, s, left, right, method, basis, residuals, variances, covariances
        )
        yield len(starts), variances, covariances
