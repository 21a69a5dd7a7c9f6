"""The inverse Weibull (Fréchet) family."""

from typing import Any

from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class InverseWeibull(Family):
    """Inverse Weibull (Fréchet) lives: F(t) = exp(−(t/scale)**−shape).

    The same as ``scipy.stats.invweibull(shape, scale=scale)``. Papers that write
    exp(−η·t**−shape) have η = scale**shape. The mean is finite only for shape > 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.InverseWeibull(shape=2, scale=10).logcdf(5.0).round(9))
    -4.0
    """

    name = "inverse-weibull"
    shape = Parameter()
    scale = Parameter(time_power=1)

    def _standardised(self, t: Any) -> Any:
        """log(−log F)."""
        return self.shape * (xp.log(self.scale) - xp.log(t))

    def _logpdf(self, t: Any) -> Any:
        z = self._standardised(t)
        return xp.log(self.shape) - xp.log(t) + z - xp.exp(z)

    def _logsf(self, t: Any) -> Any:
        return xp.log1mexp_exp(self._standardised(t))

    def _logcdf(self, t: Any) -> Any:
        return -xp.exp(self._standardised(t))

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * xp.exp(-xp.cloglog(logsf) / self.shape)

    def _moment(self, order: float) -> Any:
        return self.scale**order * special.gamma(1 - order / self.shape)

    def _tail_index(self) -> Any:
        return self.shape
