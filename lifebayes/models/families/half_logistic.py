"""The half-logistic family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class HalfLogistic(Family):
    """Half-logistic lives: S(t) = 2 / (1 + exp(t/scale)).

    The same as ``scipy.stats.halflogistic(scale=scale)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.HalfLogistic(scale=1).quantile(0.5).round(6))
    1.098612
    """

    name = "half-logistic"
    scale = Parameter(time_power=1)

    def _log_denominator(self, t: Any) -> Any:
        """log((1 + exp(−t/scale)) / 2)."""
        return xp.log1p(0.5 * xp.expm1(-t / self.scale))

    def _logpdf(self, t: Any) -> Any:
        return -xp.log(2 * self.scale) - t / self.scale - 2 * self._log_denominator(t)

    def _logsf(self, t: Any) -> Any:
        return -t / self.scale - self._log_denominator(t)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * (xp.log1p(-xp.expm1(logsf)) - logsf)

    def _tail_index(self) -> Any:
        return np.inf
