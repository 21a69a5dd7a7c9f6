"""The geometric family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Geometric(Family):
    """The trials survived before a failure: P(T = y) = p·(1 − p)**y for y = 0, 1, 2, ...

    The same as ``scipy.stats.geom(p, loc=-1)``. SciPy and PyMC count the failed trial too, and so
    start at 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Geometric(p=0.25).hazard(7).round(9))
    0.25
    """

    name = "geometric"
    discrete = True
    p = Parameter(support=(0.0, 1.0))

    def _logpdf(self, t: Any) -> Any:
        return xp.log(self.p) + t * xp.log1p(-self.p)

    def _logsf(self, t: Any) -> Any:
        return (t + 1) * xp.log1p(-self.p)

    def _invlogsf(self, logsf: Any) -> Any:
        return self._whole_time(logsf / xp.log1p(-self.p) - 1, logsf)

    def _moment(self, order: float) -> Any:
        return (1 - self.p) / self.p if order == 1 else super()._moment(order)

    def _tail_index(self) -> Any:
        return np.inf
