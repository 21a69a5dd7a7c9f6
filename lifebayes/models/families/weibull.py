"""The Weibull family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Weibull(Family):
    """Weibull lives: S(t) = exp(−(t/scale)**shape).

    The same as ``scipy.stats.weibull_min(shape, scale=scale)`` and ``pm.Weibull(shape, scale)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Weibull(shape=2, scale=10).quantile(0.1).round(4))
    3.2459
    """

    name = "weibull"
    shape = Parameter()
    scale = Parameter(time_power=1)

    def _log_cumulative_hazard(self, t: Any) -> Any:
        return self.shape * (xp.log(t) - xp.log(self.scale))

    def _logpdf(self, t: Any) -> Any:
        z = self._log_cumulative_hazard(t)
        return xp.log(self.shape) - xp.log(t) + z - xp.exp(z)

    def _logsf(self, t: Any) -> Any:
        return -xp.exp(self._log_cumulative_hazard(t))

    def _logcdf(self, t: Any) -> Any:
        return xp.log1mexp_exp(self._log_cumulative_hazard(t))

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * (-logsf) ** (1 / self.shape)

    def _moment(self, order: float) -> Any:
        return xp.exp(order * xp.log(self.scale) + xp.gammaln(1 + order / self.shape))

    def _tail_index(self) -> Any:
        return np.inf
