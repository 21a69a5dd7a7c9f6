"""The Kumaraswamy family."""

from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Kumaraswamy(Family):
    """Lives between 0 and 1: S(t) = (1 − t**a)**b.

    The same as ``pm.Kumaraswamy(a, b)``. It has no time scale, so divide times by their upper
    limit first.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Kumaraswamy(a=2, b=2).survival(0.5).round(9))
    0.5625
    """

    name = "kumaraswamy"
    support = (0.0, 1.0)
    survival_power = "b"
    a = Parameter()
    b = Parameter(spread=5.0)

    def _logpdf(self, t: Any) -> Any:
        log_front = xp.log(self.a) + xp.log(self.b) + (self.a - 1) * xp.log(t)
        return log_front + (self.b - 1) * xp.log1mexp(self.a * xp.log(t))

    def _logsf(self, t: Any) -> Any:
        return self.b * xp.log1mexp(self.a * xp.log(t))

    def _logcdf(self, t: Any) -> Any:
        return xp.log1mexp_exp(xp.log(self.b) + xp.cloglog(self.a * xp.log(t)))

    def _invlogsf(self, logsf: Any) -> Any:
        return xp.exp(xp.log1mexp(logsf / self.b) / self.a)

    def _moment(self, order: float) -> Any:
        return self.b * special.beta(1 + order / self.a, self.b)

    def _tail_index(self) -> Any:
        return np.inf
