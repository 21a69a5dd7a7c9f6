"""Priors to and from PyMC."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.truncated import TruncatedRV
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from lifebayes.errors import LifebayesError
from lifebayes.models.priors.custom import CustomPrior
from lifebayes.models.priors.laws import LAWS
from lifebayes.models.priors.parse import make_prior
from lifebayes.models.priors.prior import Prior
from lifebayes.models.pymc.custom import Density, custom_variable
from lifebayes.models.pymc.distributions import support_transform

# Evaluates a graph without compiling anything.
INTERPRET = Mode(linker="py", optimizer=None)

# By the name of PyMC's operation, taking that operation's own parameters.
_KNOWN: dict[str, Callable[..., Prior]] = {
    "gamma": lambda a, scale: make_prior("gamma", a, 1 / scale),
    "exponential": lambda scale: make_prior("exponential", 1 / scale),
    "invgamma": lambda a, b: make_prior("inverse-gamma", a, b),
    "lognormal": lambda mu, sigma: make_prior("lognormal", mu, sigma),
    "normal": lambda mu, sigma: make_prior("normal", mu, sigma),
    "halfnormal": lambda mu, sigma: make_prior("normal", mu, sigma, lower=mu),
    "truncated_normal": lambda mu, sigma, low, high: make_prior(
        "normal", mu, sigma, lower=low, upper=high
    ),
    "t": lambda nu, mu, sigma: make_prior("student-t", nu, mu, sigma),
    "cauchy": lambda mu, sigma: make_prior("cauchy", mu, sigma),
    "halfcauchy": lambda sigma: make_prior("half-cauchy", sigma),
    "halfstudentt": lambda nu, sigma: make_prior("half-student-t", nu, sigma),
    "weibull": lambda shape, scale: make_prior("weibull", shape, scale),
    "beta": lambda a, b: make_prior("beta", a, b),
    "uniform": lambda low, high: make_prior("uniform", low, high),
    "flat": lambda: make_prior("flat"),
    "half_flat": lambda: make_prior("flat", lower=0),
}


def _is_random(variable: Any) -> bool:
    return variable.owner is not None and hasattr(variable.owner.op, "dist_params")


def _value(variable: Any) -> float:
    if any(_is_random(v) for v in ancestors([variable])):
        raise LifebayesError(
            "its parameters are themselves random. For a hierarchical prior, build your own model "
            "with lb.observe."
        )
    return float(variable.data if hasattr(variable, "data") else variable.eval(mode=INTERPRET))


def from_pymc(dist: Any) -> Prior:
    """The prior that a PyMC ``.dist()`` stands for."""
    if not (getattr(dist, "owner", None) and _is_random(dist)):
        raise LifebayesError("expected a PyMC distribution such as pm.Gamma.dist(2, 3).")
    if dist.ndim or not dist.dtype.startswith("float"):
        raise LifebayesError("it must be a continuous distribution of one number.")
    op = dist.owner.op
    name = getattr(op, "name", None) or type(op).__name__.removesuffix("RV").lstrip("_").lower()
    if name in _KNOWN and not type(op).__module__.startswith("lifebayes"):
        return _KNOWN[name](*map(_value, op.dist_params(dist.owner)))

    x = pt.dvector("x")
    logp = pm.logp(dist, x, warn_rvs=False)
    if any(_is_random(v) for v in ancestors([logp])):
        _value(logp)
    function = pytensor.function([x], logp, on_unused_input="ignore")
    return CustomPrior(
        name if not isinstance(op, TruncatedRV) else f"truncated {op.base_rv_op.name}",
        (),
        bounds=_support(dist),
        density=lambda values: function(np.ravel(values)).reshape(np.shape(values)),
        tensor_density=lambda value: pm.logp(dist, value),
        draw=lambda size, rng: pm.draw(
            change_dist_size(dist, (size,)), random_seed=rng, mode=INTERPRET
        ),
    )


def _support(dist: Any) -> tuple[float, float]:
    transform = transforms._default_transform(dist.owner.op, dist)
    if transform is None:
        return -math.inf, math.inf
    ends = pt.as_tensor(np.array([-1e300, 1e300]))
    with np.errstate(all="ignore"):
        values = transform.backward(ends, *dist.owner.inputs).eval(mode=INTERPRET)
    return float(values.min()), float(values.max())


def to_variable(prior: Prior, name: str, **options: Any) -> Any:
    """`prior` as a named variable of the open model."""
    low, high = prior.support
    if prior.law in LAWS and prior.is_proper and not isinstance(prior, CustomPrior):
        kind, args = LAWS[prior.law].pymc(*prior.args)
        values = {key: np.float64(value) for key, value in args.items()}
        if not prior._is_cut:
            return getattr(pm, kind)(name, **values, **options)
        ends = {k: v for k, v in (("lower", low), ("upper", high)) if math.isfinite(v)}
        return pm.Truncated(name, getattr(pm, kind).dist(**values), **ends, **options)

    def logp(value: Any) -> Any:
        return prior.kernel(value) + prior.log_constant

    def random(*, rng: Any, size: Any) -> Any:
        return prior.sample(int(np.prod(size or ())), rng).reshape(size or ())

    start = (low + high) / 2 if math.isfinite(high - low) else float(np.clip(0, low + 1, high - 1))
    density = Density(prior.law, logp, random, start)
    return custom_variable(name, density, default_transform=support_transform(low, high), **options)
