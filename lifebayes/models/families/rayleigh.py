"""The Rayleigh family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Rayleigh(Family):
    """Rayleigh lives: S(t) = exp(−rate·t²).

    The same as ``scipy.stats.rayleigh(scale=(2 * rate) ** -0.5)``. Papers that write
    exp(−t²/θ) have θ = 1/rate.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Rayleigh(rate=0.5).logsf(2.0))
    -2.0
    """

    name = "rayleigh"
    survival_power = "rate"
    rate = Parameter(time_power=-2)

    def _logpdf(self, t: Any) -> Any:
        return xp.log(2 * self.rate) + xp.log(t) - self.rate * t**2

    def _logsf(self, t: Any) -> Any:
        return -self.rate * t**2

    def _logcdf(self, t: Any) -> Any:
        return xp.log1mexp_exp(xp.log(self.rate) + 2 * xp.log(t))

    def _invlogsf(self, logsf: Any) -> Any:
        return xp.sqrt(-logsf / self.rate)

    def _moment(self, order: float) -> Any:
        return self.rate ** (-order / 2) * xp.exp(xp.gammaln(1 + order / 2))

    def _tail_index(self) -> Any:
        return np.inf
