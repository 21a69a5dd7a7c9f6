"""The Lomax (Pareto II) family."""

from typing import Any

from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class Lomax(Family):
    """Lomax (Pareto II) lives: S(t) = (1 + t/scale)**−shape.

    The same as ``scipy.stats.lomax(shape, scale=scale)``. The hazard always falls, and the mean
    is finite only for shape > 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Lomax(shape=3, scale=10).mean_residual_life(10.0).round(9))
    10.0
    """

    name = "lomax"
    survival_power = "shape"
    shape = Parameter(spread=2.0)
    scale = Parameter(time_power=1)

    def _logpdf(self, t: Any) -> Any:
        log_front = xp.log(self.shape) - xp.log(self.scale)
        return log_front - (self.shape + 1) * xp.log1p(t / self.scale)

    def _logsf(self, t: Any) -> Any:
        return -self.shape * xp.log1p(t / self.scale)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * xp.expm1(-logsf / self.shape)

    def _moment(self, order: float) -> Any:
        return self.scale**order * self.shape * special.beta(self.shape - order, 1 + order)

    def _tail_index(self) -> Any:
        return self.shape
