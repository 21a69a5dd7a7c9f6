"""A simulated partially accelerated test."""

import numpy as np

from lifebayes._scalars import positive, probability
from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData
from lifebayes.models.accelerated.model import STRESSED
from lifebayes.models.covariates.simulate import (
    Censoring,
    censor,
    drawn_lives,
    unit_table,
)
from lifebayes.models.family import Family


def simulate_partially_accelerated(
    dist: Family,
    acceleration: float,
    n: int,
    *,
    share: float = 0.5,
    censoring: Censoring = None,
    seed: Seed = None,
) -> LifeData:
    """Simulate `n` units with lives from `dist`, divided by `acceleration` for a `share` of them.

    The covariate ``stressed`` marks that share. `censoring` is as in `simulate_regression`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.Weibull(shape=2, scale=10)
    >>> data = lb.structured.simulate_partially_accelerated(dist, 3, 40, censoring=8, seed=1)
    >>> int(data.covariates["stressed"].sum())
    20
    """
    rng, frame = np.random.default_rng(seed), unit_table(None, n)
    frame[STRESSED] = np.arange(n) >= n - round(n * probability("share", share, ends=True))
    log_factor = np.log(positive("acceleration", acceleration))
    times = drawn_lives(dist, -log_factor * frame[STRESSED].to_numpy(), "aft", rng)
    return censor(times, frame, censoring, rng)
