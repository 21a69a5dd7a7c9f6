"""The Poisson family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Poisson(Family):
    """Counts with mean `mu`: P(T = y) = exp(−mu)·mu**y / y! for y = 0, 1, 2, ...

    The same as ``scipy.stats.poisson(mu)`` and ``pm.Poisson(mu)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Poisson(mu=3).quantile(0.5))
    3.0
    """

    name = "poisson"
    discrete = True
    mu = Parameter(spread=5.0)

    def _logpdf(self, t: Any) -> Any:
        return t * xp.log(self.mu) - self.mu - xp.gammaln(t + 1)

    def _logsf(self, t: Any) -> Any:
        return xp.log_gamma_tails(t + 1, xp.log(self.mu))[0]

    def _logcdf(self, t: Any) -> Any:
        return xp.log_gamma_tails(t + 1, xp.log(self.mu))[1]

    def _invlogsf(self, logsf: Any) -> Any:
        x = xp.root(_excess, self.mu, xp.log(-logsf))
        return self._whole_time((1 + self.mu) * xp.exp(x) - 1, logsf)

    def _moment(self, order: float) -> Any:
        return self.mu if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf


def _excess(x: Any, mu: Any, log_cumulative_hazard: Any) -> Any:
    """The tail is smooth in the gamma's shape, so Newton's method can search between counts."""
    logsf, logcdf = xp.log_gamma_tails((1 + mu) * xp.exp(x), xp.log(mu))
    return xp.log_neg_log(logsf, logcdf) - log_cumulative_hazard
