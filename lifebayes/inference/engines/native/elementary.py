"""Elementary functions as arithmetic with no branches, so that they run on a vector at a time.

Each takes and gives traced expressions. They keep infinities, NaN and subnormal numbers, and are
good to a few units in the last place. Besides the usual operations they use "fma" (a·b + c),
"two_to" (2**k for a whole k in the normal range) and "exponent" (the floor of log2).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import xp
from lifebayes.models.symbolic import Expr, apply, as_expr

_fma, _two_to = partial(apply, "fma"), partial(apply, "two_to")
# log 2 in two parts. The first has 32 bits, so its product with any exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 2977044471 / 2**32, 1.9082149292705877e-10
# Adding this and taking it away again rounds to a whole number.
_ROUNDER = 1.5 * 2.0**52
_ERFCX_PIVOT, _ERFCX_DEGREE = 3.75, 24


def _polynomial(coefficients: Sequence[float], x: Expr) -> Expr:
    """The even and the odd powers are summed apart, so that the processor overlaps them."""
    halves = []
    for part in (coefficients[::2], coefficients[1::2]):
        total = as_expr(part[-1])
        for coefficient in part[-2::-1]:
            total = _fma(total, x * x, coefficient)
        halves.append(total)
    return _fma(halves[1], x, halves[0])


def _reduced(x: Expr, least: float) -> tuple[Expr, Expr, Expr]:
    """(a, b, m) with exp(x) = a·b·(1 + m). Two powers of two reach subnormals and overflow."""
    x = xp.minimum(xp.maximum(x, least), 710.0)
    k = _fma(x, 1 / math.log(2), _ROUNDER) - _ROUNDER
    half = _fma(k, 0.5, _ROUNDER) - _ROUNDER
    r = _fma(k, -_LOG_2_LOW, _fma(k, -_LOG_2_HIGH, x))
    series = _polynomial([1 / math.factorial(n) for n in range(2, 14)], r)
    return _two_to(half), _two_to(k - half), _fma(series, r * r, r)


def _exp(x: Expr) -> Expr:
    a, b, m = _reduced(x, -746.0)
    return _fma(a, m, a) * b


def _expm1(x: Expr) -> Expr:
    a, b, m = _reduced(x, -40.0)
    return xp.where(x > 40, _fma(a, m, a) * b, _fma(a * b, m, a * b - 1))


def _log(x: Expr) -> Expr:
    """With x = 2**k·(1 + f), log(1 + f) is 2·atanh(s) for s = f/(2 + f)."""
    shift = xp.where(x < 2.0**-500, 500.0, xp.where(x > 2.0**500, -500.0, 0.0))
    scaled = x * _two_to(shift)
    k = apply("exponent", scaled * math.sqrt(2))
    f = _fma(scaled, _two_to(-k), -1.0)
    s, k = f / (2 + f), k - shift
    rest = s * s * _polynomial([2 / n for n in range(3, 23, 2)], s * s)
    value = _fma(k, _LOG_2_HIGH, _fma(k, _LOG_2_LOW, _fma(s, rest - f, f)))
    edge = xp.where(x < 0, math.nan, xp.where(x <= 0, -math.inf, x))
    return xp.where((x > 0) & (x < math.inf), value, edge)


def _log1p(x: Expr) -> Expr:
    whole = 1 + x
    lost = xp.where((whole > 0) & (whole < math.inf), (x - (whole - 1)) / whole, 0.0)
    return xp.log(whole) + lost


def _log1mexp(x: Expr) -> Expr:
    a, b, m = _reduced(x, -746.0)
    near, small = x > xp.LOG_HALF, _fma(a, m, a) * b
    rest = xp.where(near, -_fma(a * b, m, a * b - 1), 1 - small)
    return xp.log(rest) + xp.where(near, 0.0, ((1 - rest) - small) / rest)


def _erfcx_of_positive(x: Expr) -> Expr:
    """(½ + x)·erfcx(x) is nearly a polynomial in (x − pivot)/(x + pivot)."""

    def smooth(t: Any) -> Any:
        at = _ERFCX_PIVOT * (1 + t) / (1 - t)
        return (0.5 + at) * special.erfcx(at)

    points = np.polynomial.chebyshev.chebpts1(20 * _ERFCX_DEGREE)
    series = np.polynomial.chebyshev.chebfit(points, smooth(points), _ERFCX_DEGREE)
    coefficients = np.polynomial.chebyshev.cheb2poly(series).tolist()
    return _polynomial(coefficients, 1 - 2 * _ERFCX_PIVOT / (x + _ERFCX_PIVOT)) / (0.5 + x)


def _erfcx(x: Expr) -> Expr:
    right = _erfcx_of_positive(abs(x))
    return xp.where(x < 0, 2 * xp.exp(x * x) - right, right)


def _log_ndtr(x: Expr) -> Expr:
    scaled, decay = 0.5 * _erfcx_of_positive(abs(x) * math.sqrt(0.5)), -0.5 * x * x
    small = scaled * xp.exp(decay)
    rest = xp.where(x < 0, scaled, 1 - small)
    return xp.log(rest) + xp.where(x < 0, decay, ((1 - rest) - small) / rest)


ELEMENTARY: dict[str, Callable[[Expr], Expr]] = {
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "log1mexp": _log1mexp,
    "erfcx": _erfcx,
    "log_ndtr": _log_ndtr,
}
