"""The family whose mean residual quantile function is a quadratic."""

import math
from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


def _least_mean(dist: Any) -> Any:
    """The a at which Q′ first touches zero: the peak of b·(1 − 2u) + c·(2u − 3u²) on [0, 1]."""
    b, c = dist.b, dist.c
    inside = (b < c) & (-2 * c < b)
    peak = b + (c - b) ** 2 / (3 * xp.where(inside, c, 1.0))
    return xp.where(inside, peak, xp.maximum(b, -b - c))


class QuadraticMRL(Family):
    """Lives whose mean residual life, once a share u has failed, is a + b·u + c·u².

    The quantile function is Q(u) = −(a + b + c)·log(1 − u) − (2b + c)·u − 3c·u²/2, and the CDF is
    its numerical inverse. The mean `a` must be large enough for Q to increase on all of [0, 1].
    At b = c = 0 it is the exponential.

    The density has a spike where Q′ is nearly zero, so the likelihood is unbounded at that edge
    and a maximum likelihood estimate is a local maximum.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.QuadraticMRL(a=2, b=1, c=-0.5).quantile(0.5).round(6))
    1.170368
    """

    name = "quadratic-mrl"
    a = Parameter(time_power=1, floor=_least_mean)
    b = Parameter(support=(-math.inf, math.inf), time_power=1, typical=0.0)
    c = Parameter(support=(-math.inf, math.inf), time_power=1, typical=0.0)

    def _logsf(self, t: Any) -> Any:
        start = t / self.a
        return -start * xp.exp(xp.root(_excess, start, self.b / self.a, self.c / self.a))

    def _logpdf(self, t: Any) -> Any:
        a, b, c, logsf = self.a, self.b, self.c, self._logsf(t)
        alive, u = xp.exp(logsf), -xp.expm1(logsf)
        return logsf - xp.log((a - b) * alive**2 + 2 * (a - c) * u * alive + (a + b + c) * u**2)

    def _invlogsf(self, logsf: Any) -> Any:
        return -logsf * self.a * _stretch(-logsf, self.b / self.a, self.c / self.a)

    def _moment(self, order: float) -> Any:
        return self.a + np.zeros(self.batch_shape) if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf


def _stretch(s: Any, b: Any, c: Any) -> Any:
    """Q/s for a = 1, at the cumulative hazard s = −log(1 − u)."""
    rest = s * xp.exp_remainder(-s)  # 1 − u/s
    return (1 + b + c) * rest + (1 - rest) * (1 - b + 1.5 * c * xp.expm1(-s))


def _excess(x: Any, start: Any, b: Any, c: Any) -> Any:
    return x + xp.log(_stretch(start * xp.exp(x), b, c))
