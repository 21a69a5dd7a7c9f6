"""The exponential family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Exponential(Family):
    """Exponential lives with mean `scale`: S(t) = exp(−t/scale).

    The same as ``scipy.stats.expon(scale=scale)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Exponential(scale=4).hazard(1.0).round(9))
    0.25
    """

    name = "exponential"
    scale = Parameter(time_power=1)

    def _logpdf(self, t: Any) -> Any:
        return -xp.log(self.scale) - t / self.scale

    def _logsf(self, t: Any) -> Any:
        return -t / self.scale

    def _logcdf(self, t: Any) -> Any:
        return xp.log1mexp_exp(xp.log(t) - xp.log(self.scale))

    def _invlogsf(self, logsf: Any) -> Any:
        return -self.scale * logsf

    def _moment(self, order: float) -> Any:
        return self.scale**order * xp.exp(xp.gammaln(1 + order))

    def _tail_index(self) -> Any:
        return np.inf
