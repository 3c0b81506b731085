"""How the slope of Eq. (5) changes with the scale: local slopes, and the place of one bend."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import lines
from .arrays import Floats

FEWEST_BESIDE = 4  # scales on each side of a bend
_SLACK = 1e-9  # so that a window which ends exactly on a scale holds it


def local_slopes(F: Floats, s: Floats, known: NDArray[np.bool_], span: float) -> Floats:
    """The slope of F, on (..., s, q), around each of the `known` scales. It is on (..., q, s)."""
    reach = np.log(span) / 2
    distance = np.log(s) - np.log(s)[:, None]
    slopes = np.empty((*F.shape[:-2], F.shape[-1], len(s)))
    for k in range(len(s)):
        near = abs(distance[k]) <= reach + _SLACK
        is_inside = (known & (distance[k] <= _SLACK - reach)).any(axis=-1)
        is_inside &= (known & (distance[k] >= reach - _SLACK)).any(axis=-1) & known[..., k]
        weights = known[..., near] & is_inside[..., None]
        slopes[..., k] = lines.through(F[..., near, :], s[near], weights * 1.0).slope
    return slopes


class Bend(NamedTuple):
    """Two lines that meet. The slopes and their sum of squared residuals are on (..., q)."""

    s_cross: Floats
    slope_below: Floats
    slope_above: Floats
    residual: Floats


@np.errstate(all="ignore")
def crossover(F: Floats, judged: Floats, s: Floats, known: NDArray[np.bool_]) -> Bend:
    """Two lines through F, on (..., s, q), that meet where is best for `judged`, one of its q.

    For a given split of the scales, the best meeting point is where the two separate lines cross,
    if that is between the two sides, and otherwise at the end of one side (Hudson, J. Am. Stat.
    Assoc. 61, 1097). So trying these three for every split finds the best of all.
    """
    log_s, shape = np.log(s), F.shape[:-2]
    least, best = np.full(shape, np.inf), np.full(shape, np.nan)
    splits = np.zeros(shape, int)
    for split in range(FEWEST_BESIDE, len(s) - FEWEST_BESIDE + 1):
        below, above = known & (np.arange(len(s)) < split), known & (np.arange(len(s)) >= split)
        lower, upper = _side(judged, s, below), _side(judged, s, above)
        left, right = lower.line, upper.line
        low = np.where(below, log_s, -np.inf).max(axis=-1)
        high = np.where(above, log_s, np.inf).min(axis=-1)
        crossing = ((left.intercept - right.intercept) / (right.slope - left.slope))[..., 0]
        for place in (low, high, np.clip(crossing, low, high)):
            residual = _joined(lower, upper, place).residual[..., 0]
            is_better = residual < least
            least, best = np.where(is_better, residual, least), np.where(is_better, place, best)
            splits = np.where(is_better, split, splits)
    is_below = np.arange(len(s)) < splits[..., None]
    return _joined(_side(F, s, known & is_below), _side(F, s, known & ~is_below), best)


class _Side(NamedTuple):
    line: lines.Lines
    size: Floats  # the number of its scales
    centre: Floats  # the mean of their ln s


def _side(F: Floats, s: Floats, scales: NDArray[np.bool_]) -> _Side:
    size = scales.sum(axis=-1, keepdims=True)
    line = lines.through(F, s, scales * (size >= FEWEST_BESIDE) * 1.0)
    return _Side(line, size, (scales * np.log(s)).sum(axis=-1, keepdims=True) / size)


def _joined(below: _Side, above: _Side, place: Floats) -> Bend:
    """Move two separately fitted lines as little as possible, so that they meet at this ln s."""
    x, a, b = place[..., None], below.line, above.line
    gap = (a.intercept + a.slope * x) - (b.intercept + b.slope * x)
    gap = np.where(a.sign == b.sign, gap, np.nan)
    lever_a, lever_b = (x - below.centre) / a.spread, (x - above.centre) / b.spread
    give = 1 / below.size + lever_a**2 * a.spread + 1 / above.size + lever_b**2 * b.spread
    force = gap / give
    residual = a.residual + b.residual + force * gap
    return Bend(np.exp(place), a.slope - force * lever_a, b.slope + force * lever_b, residual)
