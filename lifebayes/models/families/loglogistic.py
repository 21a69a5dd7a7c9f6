"""The log-logistic family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class LogLogistic(Family):
    """Log-logistic lives: S(t) = 1 / (1 + (t/scale)**shape).

    The same as ``scipy.stats.fisk(shape, scale=scale)``. The median is `scale`, and the mean is
    finite only for shape > 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.LogLogistic(shape=2, scale=10).survival(30.0).round(9))
    0.1
    """

    name = "loglogistic"
    shape = Parameter(spread=2.0)
    scale = Parameter(time_power=1)

    def _log_odds(self, t: Any) -> Any:
        return self.shape * (xp.log(t) - xp.log(self.scale))

    def _logpdf(self, t: Any) -> Any:
        z = self._log_odds(t)
        return xp.log(self.shape) - xp.log(t) + z - 2 * xp.softplus(z)

    def _logsf(self, t: Any) -> Any:
        return -xp.softplus(self._log_odds(t))

    def _logcdf(self, t: Any) -> Any:
        return -xp.softplus(-self._log_odds(t))

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * xp.exp(xp.log_expm1(-logsf) / self.shape)

    def _moment(self, order: float) -> Any:
        return self.scale**order / np.sinc(order / self.shape)

    def _tail_index(self) -> Any:
        return self.shape
