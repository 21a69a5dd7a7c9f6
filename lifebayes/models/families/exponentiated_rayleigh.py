"""The exponentiated Rayleigh family."""

from typing import Any

from lifebayes.models import xp
from lifebayes.models.families._exponentiated import Exponentiated
from lifebayes.models.parameter import Parameter


class ExponentiatedRayleigh(Exponentiated):
    """Exponentiated Rayleigh (Burr X) lives: F(t) = (1 − exp(−rate·t²))**shape.

    The same as ``scipy.stats.exponweib(shape, 2, scale=rate ** -0.5)``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.ExponentiatedRayleigh(shape=2, rate=1).cdf(1.0).round(6))
    0.399576
    """

    name = "exponentiated-rayleigh"
    shape = Parameter(spread=5.0)
    rate = Parameter(time_power=-2)

    def _form(self) -> tuple[Any, Any, Any]:
        return self.shape, 2.0, -0.5 * xp.log(self.rate)

    def _baseline(self, t: Any) -> Any:
        return self.rate * t**2
