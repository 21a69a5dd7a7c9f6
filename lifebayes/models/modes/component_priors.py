"""Default priors that keep a component from collapsing onto one failure time.

A component that narrows round d tied failures has a likelihood that grows like shape**d. A
lognormal prior only stops that at an absurd shape, and an exponential tail stops it at once.
"""

import math

import numpy as np

from lifebayes._cache import cache
from lifebayes.models.family import Family
from lifebayes.models.priors import Prior, default_prior


def guarded_prior(family: type[Family], name: str, time: float) -> Prior:
    """The family's default, or a gamma or inverse gamma of like range if `name` can narrow it."""
    prior, direction = default_prior(family.parameters[name], time), _narrowing(family, name)
    if not direction:
        return prior
    centre, spread = prior.args
    mean = math.exp(direction * centre + spread)  # of the parameter, or of one over it
    shape = 2.25 / spread if direction > 0 else max(2.25 / spread, 1.25)
    law = "gamma" if direction > 0 else "inverse-gamma"
    return Prior(law, (shape, shape / mean), is_default=True)


@cache
def _narrowing(family: type[Family], name: str) -> int:
    """1 if the lives bunch up like a power of the parameter as it grows, −1 as it falls, else 0."""
    parameter = family.parameters[name]
    if parameter.support != (0, math.inf) or any(p.floor for p in family.parameters.values()):
        return 0
    values = {k: np.float64(default_prior(p, 1.0).centre) for k, p in family.parameters.items()}
    for direction in (1, -1):
        far = values[name] * np.exp(direction * np.array([5.0, 10.0]))
        with np.errstate(all="ignore"):
            low, high = family._unchecked(**values | {name: far}).quantile([[0.1], [0.3]])
            width = (high - low) / np.abs(high)
        if 0 < 8 * width[1] < width[0]:
            return direction
    return 0
