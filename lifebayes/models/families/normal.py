"""The normal family."""

import math
from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Normal(Family):
    """Normal lives with mean `mu` and standard deviation `sigma`.

    The same as ``scipy.stats.norm(mu, sigma)``. It is not truncated at 0, so it gives negative
    lives some probability.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Normal(mu=0, sigma=1).logsf(40.0).round(3))
    -804.608
    """

    name = "normal"
    support = (-math.inf, math.inf)
    mu = Parameter(support=(-math.inf, math.inf), time_power=1, spread=10.0)
    sigma = Parameter(time_power=1)

    def _logpdf(self, t: Any) -> Any:
        log_norm = xp.log(self.sigma) + 0.5 * math.log(2 * math.pi)
        return -0.5 * ((t - self.mu) / self.sigma) ** 2 - log_norm

    def _logsf(self, t: Any) -> Any:
        return xp.log_ndtr((self.mu - t) / self.sigma)

    def _logcdf(self, t: Any) -> Any:
        return xp.log_ndtr((t - self.mu) / self.sigma)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.mu - self.sigma * xp.ndtri_exp(logsf)

    def _moment(self, order: float) -> Any:
        return self.mu + np.zeros(self.batch_shape) if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf
