"""The discrete half-logistic family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.families.half_logistic import HalfLogistic
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class DiscreteHalfLogistic(Family):
    """Whole-number lives with P(T ≥ y) = 2·p**y / (1 + p**y) for y = 0, 1, 2, ...

    T is the whole part of a `HalfLogistic` life with scale −1/log(p).

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.DiscreteHalfLogistic(p=0.5).pdf(0).round(6))
    0.333333
    """

    name = "discrete-half-logistic"
    discrete = True
    p = Parameter(support=(0.0, 1.0))

    @property
    def _continuous(self) -> HalfLogistic:
        return HalfLogistic._unchecked(scale=-1 / xp.log(self.p))

    def _logpdf(self, t: Any) -> Any:
        log_power = t * xp.log(self.p)
        power = xp.exp(log_power)
        return xp.log(2 * (1 - self.p)) + log_power - xp.log((1 + power) * (1 + self.p * power))

    def _logsf(self, t: Any) -> Any:
        return self._continuous._logsf(t + 1)

    def _invlogsf(self, logsf: Any) -> Any:
        return self._whole_time(self._continuous._invlogsf(logsf) - 1, logsf)

    def _tail_index(self) -> Any:
        return np.inf
