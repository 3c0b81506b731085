"""Eq. (5): straight lines through ln|F| against ln s, for all q at once, and their verdicts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import verdict
from .arrays import Floats, Integers
from .reasons import Reason
from .simd.elementary import TINY, log
from .simd.jit import compiled, inlined, subroutine
from .simd.memory import scratch
from .simd.vectors import LANES, copysign, fma, full, load, store, where
from .verdict import BOXES, EVIDENCE, FEWEST_FITTED, LOG_F, LOG_S, NOISE, SIGN, Rule, Z


class Exponents(NamedTuple):
    """The fits of some pairs: the last two are (pair,), the rest (pair, q)."""

    slope: Floats
    h_x: Floats
    h_y: Floats
    ln_Ar: Floats
    stderr: Floats
    r2: Floats
    sign: NDArray[np.int8]
    reason: NDArray[np.int8]
    s_min: Floats
    s_max: Floats


Work = tuple[Floats, Floats, Floats]  # the evidence, ln|F| by (s, q), and the lines

# Rows of the matrix that describes a line for each q.
_LINE = _SLOPE, _INTERCEPT, _SIGN, _EXCESS, _RESIDUAL, _TOTAL = range(6)


def no_exponents(n_pairs: int, n_q: int) -> Exponents:
    """Room for the fits, which says that there is no data until it is filled."""
    shape = n_pairs, n_q
    return Exponents(
        **{name: np.full(shape, np.nan) for name in Exponents._fields[:6]},
        sign=np.zeros(shape, np.int8),
        reason=np.full(shape, Reason.NO_DATA, np.int8),
        s_min=np.full(n_pairs, np.nan),
        s_max=np.full(n_pairs, np.nan),
    )


def exponents(
    functions: Sequence[Floats],
    boxes: Floats,
    balance: Floats,
    q: Floats,
    s: Floats,
    rule: Rule,
    search: bool,
) -> Exponents:
    """Fit Fxy, Fxx and Fyy, each (pair, s, q), over all scales or over a range searched for.

    `boxes` and `balance` are (pair, s): the independent boxes that are not flat, and their
    mean sign.
    """
    out = no_exponents(len(boxes), len(q))
    evidence = np.empty((len(EVIDENCE), len(s)))
    evidence[LOG_S] = np.log(s)
    logs, line = scratch("log_functions", len(s), len(q)), scratch("lines", len(_LINE), len(q))
    logs[:] = 1.0
    anchor = verdict.anchor_index(q)
    work = evidence, logs, line
    Fxy, Fxx, Fyy, boxes, balance, q, s = map(_as_compiled, (*functions, boxes, balance, q, s))
    _fill(
        (Fxy, Fxx, Fyy),
        boxes,
        balance,
        q,
        s,
        anchor,
        rule,
        search,
        work,
        np.empty(len(s), np.int64),
        out,
    )
    return out


def _as_compiled(values: Floats) -> Floats:
    """The one form of array that is compiled for: every other would cost a compilation."""
    view = np.ascontiguousarray(values, np.float64).view()
    view.flags.writeable = False
    return view


@subroutine
def _fit_lines(F: Floats, known: Integers, noise: float, work: Work) -> float:
    """Least squares for each q over the `known` scales; returns the spread of their ln s."""
    evidence, logs, line = work
    n = len(known)
    for i in range(n):
        for j in range(F.shape[1]):
            logs[i, j] = F[known[i], j]
    mean_x = spread = 0.0
    for i in range(n):
        mean_x += evidence[LOG_S, known[i]] / n
    for i in range(n):
        spread += (evidence[LOG_S, known[i]] - mean_x) ** 2

    for j in range(0, F.shape[1], LANES):
        signs = sum_y = sum_xy = full(0.0)
        for i in range(n):
            values = load(logs, i, j)
            y = where(abs(values) > TINY, log(abs(values)), np.nan)
            store(logs, i, j, y)
            signs += where(y == y, copysign(1.0, values), 0.0)
            sum_y += y
            sum_xy = fma(y, evidence[LOG_S, known[i]] - mean_x, sum_xy)
        sign = where(abs(signs) == n, copysign(1.0, signs), 0.0)
        slope, mean_y = where(sign == 0.0, np.nan, sum_xy / spread), sum_y / n

        residual_squares = total_squares = full(0.0)
        excess = full(-np.inf)
        for i in range(n):
            centred = load(logs, i, j) - mean_y
            residual = fma(slope, mean_x - evidence[LOG_S, known[i]], centred)
            residual_squares = fma(residual, residual, residual_squares)
            total_squares = fma(centred, centred, total_squares)
            beyond_noise = abs(residual) - noise * evidence[NOISE, known[i]]
            excess = where(beyond_noise > excess, beyond_noise, excess)
        store(line, _SLOPE, j, slope)
        store(line, _INTERCEPT, j, fma(slope, -mean_x, mean_y))
        store(line, _SIGN, j, sign)
        store(line, _EXCESS, j, excess)
        store(line, _RESIDUAL, j, residual_squares)
        store(line, _TOTAL, j, total_squares)
    return spread


@inlined
def _where_positive(values: Floats, first: int, end: int, found: Integers) -> int:
    n = 0
    for k in range(first, end):
        found[n] = k
        n += values[k] > 0
    return n


@inlined
def _judge(
    F: Floats, known: Integers, q: Floats, rule: Rule, work: Work, out: Exponents, pair: int
) -> None:
    """Fit Fxy on the range, and give each q the verdict that it has by itself."""
    evidence, _, line = work
    spread = _fit_lines(F, known, rule.noise, work)
    is_significant = verdict.is_significant(evidence, known[0], rule.min_z)
    is_one_signed = verdict.is_one_signed(evidence, known, rule.min_balance)
    for j in range(len(q)):
        out.slope[pair, j] = line[_SLOPE, j]
        out.sign[pair, j] = line[_SIGN, j]
        out.ln_Ar[pair, j] = -line[_INTERCEPT, j]
        out.stderr[pair, j] = math.sqrt(line[_RESIDUAL, j] / ((len(known) - 2) * spread))
        out.r2[pair, j] = 1 - line[_RESIDUAL, j] / line[_TOTAL, j]
        if line[_SIGN, j] == 0:
            reason = Reason.SIGN_CHANGES
        elif not is_significant or (q[j] <= 0 and not is_one_signed):
            reason = Reason.NOT_SIGNIFICANT
        elif line[_EXCESS, j] > verdict.allowed_bend(q[j], rule):
            reason = Reason.NOT_A_STRAIGHT_LINE
        else:
            reason = Reason.SCALES
        out.reason[pair, j] = reason.value


@compiled
def _fill(
    functions: tuple[Floats, Floats, Floats],
    boxes: Floats,
    balance: Floats,
    q: Floats,
    s: Floats,
    anchor: int,
    rule: Rule,
    search: bool,
    work: Work,
    found: Integers,
    out: Exponents,
) -> None:
    Fxy, Fxx, Fyy = functions
    evidence, _, line = work
    for pair in range(len(boxes)):
        has_data = False
        for k in range(len(s)):
            evidence[LOG_F, k] = math.log(abs(Fxy[pair, k, anchor]))
            evidence[SIGN, k] = np.sign(Fxy[pair, k, anchor])
            evidence[BOXES, k] = boxes[pair, k]
            evidence[NOISE, k] = 1 / math.sqrt(boxes[pair, k])
            evidence[Z, k] = balance[pair, k] * math.sqrt(boxes[pair, k])
            has_data |= boxes[pair, k] > 0

        first, end, reason = 0, len(s), Reason.TOO_FEW_SCALES
        if search:
            first, end, reason = verdict.find_range(evidence, rule)
        known = found[: _where_positive(evidence[BOXES], first, end, found)]
        if len(known) >= FEWEST_FITTED:
            out.s_min[pair], out.s_max[pair] = s[known[0]], s[known[-1]]
            _judge(Fxy[pair], known, q, rule, work, out, pair)
            verdict.keep_one_interval(out.reason[pair], out.sign[pair], anchor)
        else:
            first, end = 0, len(s)
            for j in range(len(q)):
                out.reason[pair, j] = (reason if has_data or end == 0 else Reason.NO_DATA).value

        for F, h in ((Fxx, out.h_x), (Fyy, out.h_y)):
            known = found[: _where_positive(F[pair, :, anchor], first, end, found)]
            if len(known) >= FEWEST_FITTED:
                _fit_lines(F[pair], known, rule.noise, work)
                for j in range(len(q)):
                    h[pair, j] = line[_SLOPE, j]
                    out.ln_Ar[pair, j] += line[_INTERCEPT, j] / 2
