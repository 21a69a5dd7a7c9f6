"""The transmuted inverse Weibull family."""

import math
from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter

_TINY = 1e-150


class TransmutedInverseWeibull(Family):
    """Transmuted inverse Weibull lives: F = (1 + λ)·G − λ·G², where λ is `transmute`.

    G(t) = exp(−(t/scale)**−shape) is the `InverseWeibull` CDF, and −1 ≤ λ ≤ 1. At λ = 1 the life
    is the shorter of two inverse Weibull lives, and at λ = −1 the longer.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.TransmutedInverseWeibull(shape=2, scale=1, transmute=0.5).cdf(1.0).round(6))
    0.484152
    """

    name = "transmuted-inverse-weibull"
    shape = Parameter()
    scale = Parameter(time_power=1)
    transmute = Parameter(support=(-1.0, 1.0), closed=(True, True), typical=0.0)

    def _baseline(self, t: Any) -> tuple[Any, Any, Any]:
        """log(−log G), G and 1 − G."""
        z = self.shape * (xp.log(self.scale) - xp.log(t))
        log_g = -xp.exp(xp.minimum(z, 7.0))
        return z, xp.exp(log_g), -xp.expm1(log_g)

    def _logpdf(self, t: Any) -> Any:
        z, g, rest = self._baseline(t)
        factor = (1 + self.transmute) * rest + (1 - self.transmute) * g
        log_factor = _log(factor, xp.where(z > 0, -xp.exp(z), z) - xp.LOG_HALF)
        return xp.log(self.shape) - xp.log(t) + z - xp.exp(z) + log_factor

    def _logsf(self, t: Any) -> Any:
        z, g, rest = self._baseline(t)
        return _log_tail(xp.log1mexp_exp(z), rest, g, -self.transmute)

    def _logcdf(self, t: Any) -> Any:
        z, g, rest = self._baseline(t)
        return _log_tail(-xp.exp(z), g, rest, self.transmute)

    def _invlogsf(self, logsf: Any) -> Any:
        # Solve the quadratic for whichever of G and 1 − G is in the smaller tail.
        early = logsf > xp.LOG_HALF
        log_tail = xp.where(early, xp.log1mexp(logsf), logsf)
        tilt = xp.where(early, self.transmute, -self.transmute)
        divisor = 0.5 * (1 + tilt + xp.sqrt((1 + tilt) ** 2 - 4 * tilt * xp.exp(log_tail)))
        log_own = log_tail - _log(divisor, 0.5 * log_tail)
        z = xp.where(early, xp.log(-log_own), xp.cloglog(log_own))
        return self.scale * xp.exp(-z / self.shape)

    def _moment(self, order: float) -> Any:
        x = order / self.shape
        single = np.where(self.transmute < 1, (1 - self.transmute) / (1 - x), 0.0)
        shorter = math.log(4) * special.exprel((x - 1) * math.log(2))
        return self.scale**order * special.gamma(2 - x) * (single + self.transmute * shorter)

    def _tail_index(self) -> Any:
        return np.where(self.transmute < 1, self.shape, 2 * self.shape)


def _log(value: Any, if_tiny: Any) -> Any:
    """log(value), for a value that can underflow only at λ = ±1, where its log is known."""
    return xp.where(value < _TINY, if_tiny, xp.log(xp.maximum(value, _TINY)))


def _log_tail(log_own: Any, own: Any, other: Any, tilt: Any) -> Any:
    """log(own·(1 + tilt·other)), where own + other = 1, from sums of positive terms only."""
    complement = other * ((1 - tilt) * own + other)
    small = log_own + _log((1 + tilt) * other + own, log_own)
    return xp.where(complement < 0.5, xp.log1p(-xp.minimum(complement, 0.75)), small)
