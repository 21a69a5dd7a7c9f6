"""The Gompertz family."""

from typing import Any

import numpy as np

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Gompertz(Family):
    """Lives whose hazard grows exponentially: S(t) = exp(−shape·(exp(t/scale) − 1)).

    The same as ``scipy.stats.gompertz(shape, scale=scale)``. A hazard written a·exp(b·t) has
    a = shape/scale and b = 1/scale.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Gompertz(shape=0.5, scale=10).hazard(10.0).round(6))
    0.135914
    """

    name = "gompertz"
    survival_power = "shape"
    shape = Parameter(typical=0.1, spread=5.0)
    scale = Parameter(time_power=1)

    def _logpdf(self, t: Any) -> Any:
        return xp.log(self.shape) - xp.log(self.scale) + t / self.scale + self._logsf(t)

    def _logsf(self, t: Any) -> Any:
        return -self.shape * xp.expm1(t / self.scale)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * xp.log1p(-logsf / self.shape)

    def _tail_index(self) -> Any:
        return np.inf
