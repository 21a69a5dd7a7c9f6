"""The Burr XII family."""

from typing import Any

from scipy import special

from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class BurrXII(Family):
    """Burr XII lives: S(t) = (1 + (t/scale)**c)**−k.

    The same as ``scipy.stats.burr12(c, k, scale=scale)``. For the two-parameter form, fit with
    ``priors={"scale": 1}``. The mean is finite only for c·k > 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.BurrXII(c=2, k=3, scale=1).survival(1.0).round(9))
    0.125
    """

    name = "burr-xii"
    survival_power = "k"
    c = Parameter()
    k = Parameter()
    scale = Parameter(time_power=1)

    def _standardised(self, t: Any) -> Any:
        return self.c * (xp.log(t) - xp.log(self.scale))

    def _logpdf(self, t: Any) -> Any:
        z = self._standardised(t)
        log_front = xp.log(self.c) + xp.log(self.k) - xp.log(t)
        return log_front + (z - xp.softplus(z)) - self.k * xp.softplus(z)

    def _logsf(self, t: Any) -> Any:
        return -self.k * xp.softplus(self._standardised(t))

    def _logcdf(self, t: Any) -> Any:
        z = self._standardised(t)
        log_baseline = xp.where(z < -36.0, z, xp.log(xp.softplus(xp.maximum(z, -40.0))))
        return xp.log1mexp_exp(xp.log(self.k) + log_baseline)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.scale * xp.exp(xp.log_expm1(-logsf / self.k) / self.c)

    def _moment(self, order: float) -> Any:
        x = order / self.c
        return self.scale**order * self.k * special.beta(self.k - x, 1 + x)

    def _tail_index(self) -> Any:
        return self.c * self.k
