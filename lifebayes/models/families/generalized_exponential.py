"""The generalized exponential family."""

from typing import Any

from lifebayes.models import xp
from lifebayes.models.families._exponentiated import Exponentiated
from lifebayes.models.parameter import Parameter


class GeneralizedExponential(Exponentiated):
    """Generalized exponential lives: F(t) = (1 − exp(−rate·t))**shape.

    The same as ``scipy.stats.exponweib(shape, 1, scale=1 / rate)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.GeneralizedExponential(shape=2, rate=1).mean().round(9))
    1.5
    """

    name = "generalized-exponential"
    shape = Parameter(spread=5.0)
    rate = Parameter(time_power=-1)

    def _form(self) -> tuple[Any, Any, Any]:
        return self.shape, 1.0, -xp.log(self.rate)

    def _baseline(self, t: Any) -> Any:
        return self.rate * t
