"""Drive the compiled steps over the scales: the kernel as the labelled layer sees it.

`series` is always a sequence of rows of one length, already trimmed for the lag, and pair p is the
rows `left[p]` and `right[p]`. One pair and a tile of thousands take the same path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import boxes, detrend, moments
from .boxes import GROUP_SAMPLES, PATCH_LEFT, Buffers, Pairs
from .detrend import CLOSED_FORM_ORDER, Staged
from .jit import compiled
from .moments import Joint, Marginal, Work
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
    return _analyse(series, left, right, options, joint)[0]


def box_covariances(x: Floats, y: Floats, options: Options) -> tuple[Floats, Floats, Floats]:
    """Eq. (2) in each box of the last scale: for x with y, x with x, and y with y."""
    left, right = np.array([[0], [1]], np.int64)
    _, buffers, log_units = _analyse([x, y], left, right, options, empty_joint((1,), options))
    n = len(box_starts(len(x), options.scales[-1], options.boxes))
    unit_x, unit_y = np.exp(log_units)
    return (
        buffers.covariances[0, :n] * unit_x * unit_y,
        buffers.variances[0, :n] * unit_x * unit_x,
        buffers.variances[1, :n] * unit_y * unit_y,
    )


def _analyse(
    series: Rows, left: Integers, right: Integers, options: Options, joint: Joint
) -> tuple[Marginal, Buffers, Floats]:
    """Make room, since compiled code allocates nothing, and run it."""
    count, length, method = len(series), len(series[0]), METHODS[options.method]
    starts = [box_starts(length, s, options.boxes) for s in options.scales]
    width, longest = padded(len(starts[0]), WIDE), options.scales[-1]
    buffers = Buffers(
        basis=aligned(options.order + 1 if options.order > CLOSED_FORM_ORDER else 0, longest),
        residuals=aligned(padded(count, PATCH_LEFT) + 1, max(longest, GROUP_SAMPLES)),
        variances=aligned(count, width),
        covariances=aligned(len(left), width),
    )
    pairs = boxes.group_pairs(left, right, method)
    if len(pairs.slots):
        buffers.residuals[count:] = 0.0  # read at the edge, where stray bits could be slow to add
    by_scale = (count, len(options.scales))
    marginal = Marginal(
        F=np.empty((*by_scale, len(options.q))),
        n_boxes=np.empty(by_scale, np.int64),
        n_flat=np.empty(by_scale, np.int64),
    )
    staged = _stage(series)
    scales = _Scales(
        np.array(options.scales, np.int64),
        np.concatenate(starts),
        np.cumsum([0, *map(len, starts)], dtype=np.int64),
    )
    work = moments.workspace(np.array(options.q), width)
    _run(staged, length, pairs, scales, options.order, method, buffers, work, marginal, joint)
    return marginal, buffers, staged.log_units


def _stage(series: Rows) -> Staged:
    """Copy rows of any real type and stride into the one form that is compiled for."""
    count, length = len(series), len(series[0])
    both = aligned(2 * count, length + 2 * LANES)
    staged = Staged(both[:count], both[count:], np.empty(count), np.empty(count))
    for target, row in zip(staged.values, series, strict=True):
        target[:length] = row
    staged.values[:, length:] = np.nan
    return staged


class _Scales(NamedTuple):
    sizes: Integers
    starts: Integers  # of the boxes, one scale after another
    edges: Integers  # of each scale's part of `starts`


@compiled
def _run(
    staged: Staged,
    length: int,
    pairs: Pairs,
    scales: _Scales,
    order: int,
    method: int,
    buffers: Buffers,
    work: Work,
    marginal: Marginal,
    joint: Joint,
) -> None:
    detrend.prepare(staged, length)
    for k, s in enumerate(scales.sizes):
        starts = scales.starts[scales.edges[k] : scales.edges[k + 1]]
        boxes.fill_boxes(staged, pairs, starts, s, order, method, buffers)
        moments.fill_scale(k, len(starts), buffers, pairs, staged.log_units, work, marginal, joint)
    moments.copy_marginals(pairs, marginal, joint)
