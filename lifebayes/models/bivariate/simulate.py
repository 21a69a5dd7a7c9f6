"""Censored pairs from a bivariate distribution."""

from typing import Any

import numpy as np

from lifebayes._scalars import whole
from lifebayes._types import Array, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.replay import replay
from lifebayes.errors import LifebayesError
from lifebayes.models.bivariate.family import BivariateFamily
from lifebayes.models.bivariate.pairs import Pair
from lifebayes.models.covariates.simulate import Censoring, censor
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter


def simulate_bivariate(
    dist: BivariateFamily,
    n: int,
    *,
    censoring: Censoring | tuple[Censoring, Censoring] = None,
    seed: Seed = None,
) -> Pair:
    """Simulate the two lives of `n` units, as `bivariate` takes them.

    Parameters
    ----------
    dist : BivariateRayleighGeometric or FGMExponentialBeta
    n : int
    censoring : float, array_like, Family, or a tuple of two of these, optional
        When the test stops, when each unit is taken off it, or the distribution of such times.
        Both lives of a unit stop at the same time, unless a tuple gives each its own censoring.
    seed : int, optional

    Returns
    -------
    (LifeData, LifeData)
        Row i of each is unit i.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.structured.BivariateRayleighGeometric(rate_x=2, rate_y=2, p=0.25)
    >>> x, y = lb.structured.simulate_bivariate(dist, 50, censoring=(0.5, None), seed=1)
    >>> float(x.lower.max()), y.n_failures
    (0.5, 50)
    """
    if not isinstance(dist, BivariateFamily):
        raise LifebayesError(
            "Expected a distribution of two lives, such as "
            f"lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=2, p=0.5), not {dist!r}."
        )
    if dist.batch_shape:
        raise LifebayesError(f"Give each parameter of {dist!r} one value.")
    rng = np.random.default_rng(seed)
    x, y = dist.sample(whole("n", n), rng)
    if isinstance(censoring, Family):
        censoring = np.maximum(censoring.sample(n, rng), 0.0)
    each: Any = censoring if isinstance(censoring, tuple) else (censoring, censoring)
    if len(each) != 2:
        raise LifebayesError(f"A tuple of censoring is (for x, for y), but this has {len(each)}.")
    return censor(x, None, each[0], rng), censor(y, None, each[1], rng)


class _Settled(Family):
    """A life that is already drawn, so that a replay only censors it."""

    life = Parameter(time_power=1)

    def _logsf(self, t: Any) -> Any:
        return np.where(t < self.life, 0.0, -1000.0)

    def _invlogsf(self, logsf: Any) -> Any:
        return self.life + np.zeros_like(logsf)


def pairs_like(data: Pair, x: Array, y: Array, rng: np.random.Generator) -> list[Pair]:
    """The lives `x` and `y`, of shape (replicates, units), censored as `data` are.

    If the two lives of every unit were watched until one time, so are those of the replicates:
    censoring each on its own would weaken the dependence that they show.
    """
    first, second = data
    end, running = (
        np.maximum(first.lower, second.lower),
        first.right_censored | second.right_censored,
    )
    shared = all(np.all(own.exact | (own.right_censored & (own.lower == end))) for own in data)
    if not (shared and running.any()):
        return list(zip(_censored_like(first, x, rng), _censored_like(second, y, rng), strict=True))

    def until(lives: Array, last: LifeData, unit: str | None) -> LifeData:
        stop = np.where(last.right_censored, last.lower, np.inf)
        return LifeData.from_events(np.minimum(lives, stop), lives <= stop, unit=unit)

    lasts = _censored_like(LifeData.from_events(end, ~running, first.count), np.maximum(x, y), rng)
    return [
        (until(a, last, first.unit), until(b, last, second.unit))
        for a, b, last in zip(x, y, lasts, strict=True)
    ]


def _censored_like(data: LifeData, lives: Array, rng: np.random.Generator) -> list[LifeData]:
    """`lives`, of shape (replicates, units), under the censoring that `data` show, in order."""
    unit = np.repeat(np.arange(data.n_rows), data.count)
    single = LifeData.from_intervals(data.lower[unit], data.upper[unit], unit=data.unit)
    return replay(single, _Settled._unchecked(life=lives), seed=rng, replicates=len(lives))
