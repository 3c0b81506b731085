"""exp and ln of vectors, good to a few units in the last place; numba's own are scalar calls."""

import math
from collections.abc import Callable

from numpy.polynomial import Chebyshev, Polynomial

from .jit import inlined
from .vectors import Vector, binary_exponent, fma, polynomial, power_of_two, rint, where

EXP_LIMIT = 700.0  # exp of anything larger in size leaves the normal range of float64
TINY = 1e-305  # the least value that `log` is asked for; callers treat less as zero

_LN2 = math.log(2)
_LN2_HEAD = math.floor(_LN2 * 2**32) / 2**32  # short, so that its whole multiples are exact
_LN2_TAIL = (_LN2 - _LN2_HEAD) + 2.3190468138462996e-17  # with what float64 drops of ln 2


def _economised(series: list[float], low: float, high: float, degree: int) -> Callable[..., Vector]:
    """A Taylor series cut short in Chebyshev form, which saves a few terms on its interval."""
    short = Polynomial(series).convert(domain=[low, high], kind=Chebyshev).cutdeg(degree)
    return polynomial(short.convert(kind=Polynomial).coef[::-1].tolist())


# Each leaves out its first term, which is added exactly.
_expm1_over_x = _economised([1 / math.factorial(k) for k in range(1, 18)], -0.3466, 0.3466, 9)
_atanh_rest = _economised([2 / k for k in range(3, 30, 2)], 0, 0.02944, 5)


@inlined
def exp(x: Vector) -> Vector:
    """exp(x) for x up to `EXP_LIMIT`. Below `-EXP_LIMIT`, and for NaN, it is exp(-EXP_LIMIT)."""
    x = where(x > -EXP_LIMIT, x, -EXP_LIMIT)
    octave = rint(x * (1 / _LN2))
    rest = fma(octave, -_LN2_TAIL, fma(octave, -_LN2_HEAD, x))
    return fma(_expm1_over_x(rest), rest, 1.0) * power_of_two(octave)


@inlined
def log(x: Vector) -> Vector:
    """ln(x) for x from `TINY` to 1 / `TINY`; meaningless for the rest."""
    octave = binary_exponent(x * math.sqrt(2))
    unit = power_of_two(octave)
    z = (x - unit) / (x + unit)  # ln(x / unit) = 2 atanh(z), with |z| < 0.172
    return fma(octave, _LN2, z * fma(_atanh_rest(z * z), z * z, 2.0))
