"""The lognormal family."""

import math
from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class LogNormal(Family):
    """Lives whose logarithm is normal with mean `mu` and standard deviation `sigma`.

    The same as ``scipy.stats.lognorm(sigma, scale=exp(mu))``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.LogNormal(mu=0, sigma=1).survival(1.0))
    0.5
    """

    name = "lognormal"
    mu = Parameter(support=(-math.inf, math.inf), log_time=True)
    sigma = Parameter()

    def _standardised(self, t: Any) -> Any:
        return (xp.log(t) - self.mu) / self.sigma

    def _logpdf(self, t: Any) -> Any:
        log_norm = xp.log(self.sigma) + 0.5 * math.log(2 * math.pi)
        return -0.5 * self._standardised(t) ** 2 - xp.log(t) - log_norm

    def _logsf(self, t: Any) -> Any:
        return xp.log_ndtr(-self._standardised(t))

    def _logcdf(self, t: Any) -> Any:
        return xp.log_ndtr(self._standardised(t))

    def _invlogsf(self, logsf: Any) -> Any:
        return xp.exp(self.mu - self.sigma * xp.ndtri_exp(logsf))

    def _moment(self, order: float) -> Any:
        return xp.exp(order * self.mu + 0.5 * (order * self.sigma) ** 2)

    def _tail_index(self) -> Any:
        return np.inf
