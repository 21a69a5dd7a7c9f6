"""PyMC variables that keep their own name, prior and units, but are sampled at a scale near 1."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lifebayes.models.priors import Prior


class Scaled(Transform):
    """The variable is `unit` times its coordinate. `unit` takes the distribution's inputs."""

    name = "scaled"
    ndim_supp = 0

    def __init__(self, unit: Callable[..., Any]) -> None:
        self.unit = unit

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self.unit(*inputs)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self.unit(*inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self.unit(*inputs)) + pt.zeros_like(value)


def pymc_name(name: str) -> str:
    """A DataTree keeps the slash for paths, so a variable has the division sign in its place."""
    return name.replace("/", "∕")


def add_variable(name: str, prior: Prior, unit: float = 1.0) -> Any:
    """`prior` as a variable of the open model. If unbounded, it is sampled in units of `unit`."""
    if unit == 1 or np.isfinite(prior.support).any():
        return prior.to_pymc(pymc_name(name))
    return prior.to_pymc(pymc_name(name), transform=Scaled(lambda *inputs: np.float64(unit)))


def add_normal_effects(name: str, sd: Any, information: Any) -> Any:
    """Effects that are normal about 0, each sampled in units of its own posterior spread.

    `information` is roughly the precision that the data give each effect. With none this is the
    non-centred form, and with much it is the centred one, so neither has a funnel.
    """
    precision = np.asarray(information, dtype=float)

    def unit(*inputs: Any) -> Any:
        return inputs[-1] / pt.sqrt(1 + precision * inputs[-1] ** 2)

    return pm.Normal(name, 0.0, sd, shape=precision.shape, transform=Scaled(unit))
