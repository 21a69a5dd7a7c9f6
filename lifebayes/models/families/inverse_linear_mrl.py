"""The family whose mean residual quantile function is the inverse of a line."""

import math
from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class InverseLinearMRL(Family):
    """Lives whose mean residual life, once a share u has failed, is 1/(a + b·u).

    The quantile function is Q(u) = b·u/(a² + a·b·u) + log((a + b·u)/(a − a·u))/(a + b), with
    a > 0 and a + b > 0. The mean is 1/a, and b = 0 is the exponential.

    Notes
    -----
    The CDF has no closed form. With k = (a + b)/a and v the logarithm above,
    (a + b)·t = v + (k − 1)·(1 − exp(−v)). This is solved for v, and then the odds of having
    failed are (exp(v) − 1)/k.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.InverseLinearMRL(a=0.5, b=1).mean_residual_life(0.0).round(9))
    2.0
    """

    name = "inverse-linear-mrl"
    a = Parameter(time_power=-1)
    b = Parameter(
        support=(-math.inf, math.inf), time_power=-1, typical=0.0, floor=lambda dist: -dist.a
    )

    @property
    def _k(self) -> Any:
        return (self.a + self.b) / self.a

    def _v(self, t: Any) -> Any:
        return self.a * t * xp.exp(xp.root(_excess, self.a * t, self._k))

    def _log_line(self, v: Any) -> Any:
        """v + log S, which is log((a + b·u)/a)."""
        return -xp.log(xp.exp(-v) - xp.expm1(-v) / self._k)

    def _logpdf(self, t: Any) -> Any:
        v = self._v(t)
        return xp.log(self.a / self._k) + 3 * self._log_line(v) - v

    def _log_odds(self, t: Any) -> Any:
        return xp.log_expm1(self._v(t)) - xp.log(self._k)

    def _logsf(self, t: Any) -> Any:
        return -xp.softplus(self._log_odds(t))

    def _logcdf(self, t: Any) -> Any:
        return -xp.softplus(-self._log_odds(t))

    def _invlogsf(self, logsf: Any) -> Any:
        v = xp.softplus(xp.log(self._k) + xp.log_expm1(-logsf))
        return v * _stretch(v, self._k) / self.a

    def _moment(self, order: float) -> Any:
        return np.ones(self.batch_shape) / self.a if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf


def _stretch(v: Any, k: Any) -> Any:
    """a·t/v, as a sum of positive terms."""
    rest = v * xp.exp_remainder(-v)
    return rest / k + xp.where(v < 1, 1 - rest, -xp.expm1(-v) / xp.maximum(v, 0.5))


def _excess(x: Any, at: Any, k: Any) -> Any:
    return x + xp.log(_stretch(at * xp.exp(x), k))
