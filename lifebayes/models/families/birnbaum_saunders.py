"""The Birnbaum-Saunders (fatigue life) family."""

import math
from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class BirnbaumSaunders(Family):
    """Fatigue lives: F(t) = Φ((√(t/scale) − √(scale/t)) / shape).

    The same as ``scipy.stats.fatiguelife(shape, scale=scale)``. The median is `scale`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.BirnbaumSaunders(shape=1, scale=10).mean().round(9))
    15.0
    """

    name = "birnbaum-saunders"
    shape = Parameter()
    scale = Parameter(time_power=1)

    def _standardised(self, t: Any) -> Any:
        return (t - self.scale) / xp.sqrt(t) / (self.shape * xp.sqrt(self.scale))

    def _logpdf(self, t: Any) -> Any:
        log_norm = xp.log(self.shape) + 0.5 * xp.log(8 * math.pi * self.scale)
        log_slope = xp.log(t + self.scale) - 1.5 * xp.log(t)
        return log_slope - log_norm - 0.5 * self._standardised(t) ** 2

    def _logsf(self, t: Any) -> Any:
        return xp.log_ndtr(-self._standardised(t))

    def _logcdf(self, t: Any) -> Any:
        return xp.log_ndtr(self._standardised(t))

    def _invlogsf(self, logsf: Any) -> Any:
        half = -0.5 * self.shape * xp.ndtri_exp(logsf)
        early = half < 0
        ratio = (xp.where(early, -half, half) + xp.sqrt(1 + half**2)) ** 2
        return self.scale * xp.where(early, 1 / ratio, ratio)

    def _moment(self, order: float) -> Any:
        return self.scale * (1 + self.shape**2 / 2) if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf
