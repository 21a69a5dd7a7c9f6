"""The bivariate Rayleigh-geometric distribution."""

from typing import Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.models import xp
from lifebayes.models.bivariate.family import MINIMUM, BivariateFamily
from lifebayes.models.bivariate.pairs import Event
from lifebayes.models.families.rayleigh_geometric import RayleighGeometric
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


class BivariateRayleighGeometric(BivariateFamily):
    """Two Rayleigh lives with the rates N·rate_x and N·rate_y, which share N ~ geometric(p).

    With e = exp(−rate_x·x² − rate_y·y²) and g = (1 − p)·e, the joint survival is p·e/(1 − g) and
    the density is 4p·rate_x·rate_y·x·y·e·(1 + g)/(1 − g)³. The lives are independent at p = 1,
    and more closely tied as p falls. The margins and the minimum are `RayleighGeometric`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.structured.BivariateRayleighGeometric(rate_x=3, rate_y=1, p=0.5)
    >>> float(dist.stress_strength()), round(float(dist.survival(0.5, 0.5)), 4)
    (0.75, 0.2254)
    >>> dist.margin("min")
    RayleighGeometric(rate=4, p=0.5)
    """

    name = "rayleigh-geometric"
    rate_x = Parameter(time_power=-2)
    rate_y = Parameter(time_power=-2)
    p = Parameter(support=(0.0, 1.0), closed=(False, True))

    def __init__(self, rate_x: Any, rate_y: Any, p: Any) -> None:
        super().__init__(rate_x, rate_y, p)

    def _log_chance(self, x: Event, y: Event) -> Any:
        """One product serves every kind of censoring, and nothing in it cancels.

        Let e₁, e₂ be exp(−rate_x·t²) at the ends of X's interval, f₁, f₂ the same for Y, and
        q = 1 − p. The sum over N is p·(e₁ − e₂)(f₁ − f₂)(1 − q²·e₁e₂f₁f₂) / Π(1 − q·eᵢfⱼ). An exact
        time has e₁ = e₂, and the Rayleigh density in place of their difference.
        """
        (log_x, ends_x), (log_y, ends_y) = _rayleigh(self.rate_x, x), _rayleigh(self.rate_y, y)
        p, q = self.p, 1 - self.p
        total = xp.log(p) + log_x + log_y
        for hazard in (first + second for first in ends_x for second in ends_y):
            total = total - xp.log(p - q * xp.expm1(-hazard))
        if len(ends_x) == len(ends_y) == 2:
            total = total + xp.log(p * (1 + q) - q * q * xp.expm1(-sum(ends_x) - sum(ends_y)))
        return total

    def _margin(self, sample: str, other: Event) -> Family:
        if other.at is not None:
            return super()._margin(sample, other)
        if sample == MINIMUM:
            return RayleighGeometric._unchecked(rate=self.rate_x + self.rate_y, p=self.p)
        own, rest = (self.rate_x, self.rate_y)[:: 1 if sample == "x" else -1]
        p = self.p
        if other.after is not None:
            p = p - (1 - p) * np.expm1(-rest * other.after**2)
        return RayleighGeometric._unchecked(rate=own, p=p)

    def _rough_times(self, logsf: Any) -> tuple[Any, Any]:
        return self.margin("x").inverse_logsf(logsf), self.margin("y").inverse_logsf(logsf)

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
        # By inversion, since NumPy's geometric numbers are integers and overflow for a tiny p.
        with np.errstate(divide="ignore"):
            n = 1 + np.floor(-rng.standard_exponential(shape) / np.log1p(-self.p))
        x, y = rng.standard_exponential((2, *shape)) / n
        return np.sqrt(x / self.rate_x), np.sqrt(y / self.rate_y)

    def _moment(self, order_x: float, order_y: float) -> Any:
        """The Rayleigh moments times E[N**−(order_x + order_y)/2], which a margin supplies."""
        r, s = order_x / 2, order_y / 2
        shared = RayleighGeometric._unchecked(rate=np.float64(1.0), p=self.p).moment(2 * (r + s))
        return shared * (1 + r + s) * special.beta(1 + r, 1 + s) / self.rate_x**r / self.rate_y**s

    def stress_strength(self) -> Any:
        """R = P(X < Y) = rate_x/(rate_x + rate_y), whatever p is."""
        return self.rate_x / (self.rate_x + self.rate_y)


def _rayleigh(rate: Any, event: Event) -> tuple[Any, list[Any]]:
    """The log chance of `event` for a Rayleigh life, and the hazard up to each finite end."""
    if event.at is not None:
        hazard = rate * event.at**2
        return xp.log(2 * rate) + xp.log(event.at) - hazard, [hazard, hazard]
    after = 0.0 if event.after is None else event.after
    start = rate * after**2
    if event.by is None:
        return -start, [start]
    gap = rate * ((event.by - after) * (event.by + after))
    return xp.log1mexp(-gap) - start, [start, start + gap]
