"""The Rayleigh-geometric family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class RayleighGeometric(Family):
    """The least of a geometric number of Rayleigh lives.

    S(t) = p·g / (1 − (1 − p)·g) with g = exp(−rate·t²). At p = 1 it is `Rayleigh`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.RayleighGeometric(rate=1, p=0.5).survival(1.0).round(6))
    0.2254
    """

    name = "rayleigh-geometric"
    rate = Parameter(time_power=-2)
    p = Parameter(support=(0.0, 1.0), closed=(False, True))

    def _log_denominator(self, t: Any) -> Any:
        """log((1 − (1 − p)·g) / p)."""
        return xp.log1p((self.p - 1) / self.p * xp.expm1(-self.rate * t**2))

    def _logpdf(self, t: Any) -> Any:
        log_front = xp.log(2 * self.rate) - xp.log(self.p) + xp.log(t)
        return log_front - self.rate * t**2 - 2 * self._log_denominator(t)

    def _logsf(self, t: Any) -> Any:
        return -self.rate * t**2 - self._log_denominator(t)

    def _logcdf(self, t: Any) -> Any:
        log_odds = self.rate * t**2 + xp.log1mexp_exp(xp.log(self.rate) + 2 * xp.log(t))
        return -xp.softplus(xp.log(self.p) - log_odds)

    def _invlogsf(self, logsf: Any) -> Any:
        return xp.sqrt(xp.softplus(xp.log(self.p) + xp.log_expm1(-logsf)) / self.rate)

    def _tail_index(self) -> Any:
        return np.inf
