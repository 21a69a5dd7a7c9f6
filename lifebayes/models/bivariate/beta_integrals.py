"""Beta probabilities and expectations, written against `xp`.

A beta variable V is given by its log-odds z = log(V/(1 − V)), which keeps both tails exact. On
numbers the results have seven digits or more, for shapes from 0.3 to 50. A sampler needs a short
formula, so symbolic arguments get a continued fraction of fixed depth and a rule with fewer nodes.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from lifebayes._nodes import gauss_legendre
from lifebayes.models import xp

_DEPTH = 8
_NODES, _SYMBOLIC_NODES = 36, 12
# The rule leaves out the tails where the density has fallen by more than exp(−fall).
_FALL, _SYMBOLIC_FALL = 26.0, 11.0


def log_beta(a: Any, b: Any) -> Any:
    """The log of the beta function."""
    return xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)


def _log_kernel(a: Any, b: Any, z: Any) -> Any:
    """log(V**a·(1 − V)**b), which is the density of z but for the beta function."""
    return a * z - (a + b) * xp.softplus(z)


def _log_tails(a: Any, b: Any, z: Any) -> tuple[Any, Any]:
    """(log P(Z ≤ z), log P(Z > z)). The tail on the near side of the centre is found directly."""
    upper = z > xp.log((a + 1) / (b + 1))
    if any(map(xp.is_symbolic, (a, b, z))):
        near = _by_fraction(a, b, z, upper)
    else:
        shapes = np.where(upper, b, a), np.where(upper, a, b)
        near = np.log(special.betainc(*shapes, special.expit(np.where(upper, -z, z))))
        if np.any(near < -600):
            near = np.where(near < -600, _by_fraction(a, b, z, upper), near)
    far = xp.log1mexp(near)
    return xp.where(upper, far, near), xp.where(upper, near, far)


def _by_fraction(a: Any, b: Any, z: Any, upper: Any) -> Any:
    """The even part of the continued fraction for the incomplete beta function (DLMF 8.17.22)."""

    def coefficients(a: Any, b: Any, m: int) -> tuple[Any, Any]:
        def odd(k: int) -> Any:
            return -(a + k) * (a + b + k) / ((a + 2 * k) * (a + 2 * k + 1))

        def even(k: int) -> Any:
            return k * (b - k) / ((a + 2 * k - 1) * (a + 2 * k)) if k else 0.0

        return even(m) + odd(m), odd(m) * even(m + 1)

    v = xp.sigmoid(xp.where(upper, -z, z))
    rest: Any = None
    for m in range(_DEPTH, -1, -1):
        both = zip(coefficients(b, a, m), coefficients(a, b, m), strict=True)
        linear, square = (xp.where(upper, *pair) for pair in both)
        rest = 1 + v * (linear if rest is None else linear - square * v / rest)
    return _log_kernel(a, b, z) - log_beta(a, b) - xp.log(xp.where(upper, b, a) * rest)


def log_beta_between(a: Any, b: Any, low: Any, high: Any) -> Any:
    """log P(low < Z ≤ high), where None is no bound."""
    if high is None:
        return 0.0 if low is None else _log_tails(a, b, low)[1]
    below, above = _log_tails(a, b, high)
    if low is None:
        return below
    before, after = _log_tails(a, b, low)
    early = below < after
    outer = xp.where(early, below, after)
    return outer + xp.log1mexp(xp.where(early, before, above) - outer)


def _reach(a: Any, b: Any, start: Any, fall: float) -> Any:
    """The z above `start` at which the density has fallen by a little over exp(−fall)."""
    v = xp.sigmoid(start)
    slope, bend = abs((a + b) * v - a), (a + b) * v * (1 - v)
    z = start + 2 * fall / (slope + xp.sqrt(slope**2 + 2 * fall * bend))
    floor = _log_kernel(a, b, start) - fall
    for _ in range(2):  # the log density is concave, so Newton's steps end on the safe side
        z = z + (_log_kernel(a, b, z) - floor) / ((a + b) * xp.sigmoid(z) - a)
    return z


def log_beta_integral(
    a: Any, b: Any, low: Any, high: Any, log_factor: Callable[[Any], Any], *others: Any
) -> Any:
    """log E[exp(log_factor(Z)); low < Z ≤ high]. `others` are what the factor depends on.

    The rule is Gauss-Legendre in s, with z = centre + width·sinh(s), over the part of the range
    that holds the mass. Its nodes follow the parameters smoothly, so it has a gradient.
    """
    symbolic = any(map(xp.is_symbolic, (a, b, low, high, *others)))
    size, fall = (_SYMBOLIC_NODES, _SYMBOLIC_FALL) if symbolic else (_NODES, _FALL)
    centre = xp.log(a / b)
    centre = centre if low is None else xp.maximum(centre, low)
    centre = centre if high is None else xp.minimum(centre, high)
    # Each end is sought from the mode or beyond it, where the density is falling.
    first = -_reach(b, a, -xp.minimum(centre, xp.log(a / b)), fall)
    last = _reach(a, b, xp.maximum(centre, xp.log(a / b)), fall)
    first = first if low is None else xp.maximum(first, low)
    last = last if high is None else xp.minimum(last, high)
    width = 2 * xp.sqrt(1 / (a + 0.5) + 1 / (b + 0.5))
    start = -_arcsinh((centre - first) / width)
    span = _arcsinh((last - centre) / width) - start

    def term(node: Any, log_weight: Any) -> tuple[Any, Any]:
        grown = xp.exp(start + span * node)
        z = centre + 0.5 * width * (grown - 1 / grown)
        return log_weight + _log_kernel(a, b, z) + log_factor(z), grown + 1 / grown

    nodes, weights = gauss_legendre(size)
    log_weights = np.log(weights)
    if any(map(xp.is_tensor, (a, b, low, high, *others))):
        column = (slice(None), *[None] * max(np.ndim(v) for v in (span, *others)))
        logs, slopes = term(nodes[column], log_weights[column])
        offset = logs.max(axis=0)
        total = (xp.exp(logs - offset) * slopes).sum(axis=0)
    else:
        terms = [term(*pair) for pair in zip(nodes.tolist(), log_weights.tolist(), strict=True)]
        offset = reduce(xp.maximum, (log for log, _ in terms))
        total = sum(xp.exp(log - offset) * slope for log, slope in terms)
    return offset + xp.log(0.5 * width * span * total) - log_beta(a, b)


def _arcsinh(x: Any) -> Any:
    """For x ≥ 0."""
    return xp.log1p(x + x * x / (1 + xp.sqrt(1 + x * x)))
