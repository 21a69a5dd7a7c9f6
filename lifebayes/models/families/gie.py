"""The generalized inverted exponential family."""

from typing import Any

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class GIE(Family):
    """Generalized inverted exponential lives: S(t) = (1 − exp(−scale/t))**shape.

    The papers write α for `shape` and λ for `scale`. The tail is heavy: the mean is finite only
    for shape > 1. Tightly clustered lives need shapes in the thousands, so the default prior on
    the shape is wide.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.GIE(shape=1, scale=2).cdf(1.0).round(6))
    0.135335
    """

    name = "gie"
    survival_power = "shape"
    shape = Parameter(spread=5.0)
    scale = Parameter(time_power=1)

    def _logpdf(self, t: Any) -> Any:
        x = self.scale * (1 / t)
        log_front = xp.log(self.shape) + xp.log(self.scale) - 2 * xp.log(t)
        return log_front - x + (self.shape - 1) * xp.log1mexp(-x)

    def _logsf(self, t: Any) -> Any:
        return self.shape * xp.log1mexp(-(self.scale * (1 / t)))

    def _logcdf(self, t: Any) -> Any:
        return xp.log1mexp_exp(xp.log(self.shape) + xp.cloglog(-self.scale / t))

    def _invlogsf(self, logsf: Any) -> Any:
        return -self.scale / xp.log1mexp(logsf / self.shape)

    def _tail_index(self) -> Any:
        return self.shape
