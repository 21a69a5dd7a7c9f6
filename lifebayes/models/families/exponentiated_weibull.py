"""The exponentiated Weibull family."""

from typing import Any

from lifebayes.models import xp
from lifebayes.models.families._exponentiated import Exponentiated
from lifebayes.models.parameter import Parameter


class ExponentiatedWeibull(Exponentiated):
    """Exponentiated Weibull lives: F(t) = (1 − exp(−(t/scale)**shape))**power.

    The same as ``scipy.stats.exponweib(power, shape, scale=scale)``. The hazard is a bathtub
    when shape > 1 and power·shape < 1.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.ExponentiatedWeibull(power=3, shape=2, scale=10).cdf(10.0).round(6))
    0.25258
    """

    name = "exponentiated-weibull"
    power = Parameter()
    shape = Parameter()
    scale = Parameter(time_power=1)

    def _form(self) -> tuple[Any, Any, Any]:
        return self.power, self.shape, xp.log(self.scale)
