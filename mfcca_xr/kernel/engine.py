"""Drive the compiled steps over the scales: the kernel as the labelled layer sees it.

`series` is always a sequence of rows of one length, already trimmed for the lag, and pair p is the
rows `left[p]` and `right[p]`. One pair and a tile of thousands take the same path.
"""

from dataclasses import dataclass

import numpy as np

from . import boxes, moments
from .arrays import Floats, Integers, Rows
from .boxes import Buffers, Scale
from .detrend.products import Pairs, group_pairs
from .detrend.staging import Staged, prepare, stage
from .moments import Joint, Marginal, Work
from .simd.jit import compiled

METHODS = ("signed", "modulus", "modulus-pointwise")
BOX_LAYOUTS = ("forward", "both")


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


def part_of(joint: Joint, index: tuple[int | slice, ...]) -> Joint:
    """Views of the room for some of the pairs."""
    return Joint._make(values[index] for values in joint)


def box_starts(length: int, s: int, layout: str) -> Integers:
    """Where each box of `s` samples begins."""
    scale = Scale(s, length // s * _copies(layout), length)
    return np.asarray(boxes.box_start.py_func(np.arange(scale.n), scale))  # type: ignore[attr-defined]


def _copies(layout: str) -> int:
    return 2 if layout == "both" else 1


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
    count, length, copies = len(series), len(series[0]), _copies(options.boxes)
    most_boxes = length // options.scales[0] * copies
    pairs = group_pairs(left, right, options.method == "modulus-pointwise")
    buffers = boxes.make_buffers(count, pairs, most_boxes, options.scales[-1], options.order)
    by_scale = (count, len(options.scales))
    marginal = Marginal(
        F=np.empty((*by_scale, len(options.q))),
        n_boxes=np.empty(by_scale, np.int64),
        n_flat=np.empty(by_scale, np.int64),
    )
    staged, work = stage(series), moments.workspace(options.q, most_boxes)
    scales = np.array(options.scales, np.int64)
    settings = length, copies, options.order, options.method == "signed"
    _run(staged, pairs, scales, settings, buffers, work, marginal, joint)
    return marginal, buffers, staged.log_units


@compiled
def _run(
    staged: Staged,
    pairs: Pairs,
    scales: Integers,
    settings: tuple[int, int, int, bool],
    buffers: Buffers,
    work: Work,
    marginal: Marginal,
    joint: Joint,
) -> None:
    length, copies, order, is_signed = settings
    prepare(staged, length)
    for k, s in enumerate(scales):
        n = length // s * copies
        scale = Scale(s, n, length)
        boxes.fill_boxes(staged, pairs, scale, order, buffers)
        moments.fill_marginal(k, n, buffers, staged.log_units, work, marginal)
        for pair in range(len(pairs.left)):
            boxes.finish_pair(pairs, pair, scale, is_signed, buffers)
            moments.fill_joint(pairs, pair, k, n, buffers, staged.log_units, work, marginal, joint)
    moments.copy_marginals(pairs, marginal, joint)
