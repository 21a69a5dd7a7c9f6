"""The distributions that a prior can follow without calling back into PyMC."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, lgamma, log
from typing import Any

from lifebayes.models import xp

_LOG_ROOT_2PI = 0.5 * log(2 * math.pi)


@dataclass(frozen=True, kw_only=True)
class Law:
    """A distribution in each of the forms that the package needs. Callables take its arguments."""

    arguments: tuple[str, ...]
    requirement: str
    valid: Callable[..., bool]
    support: Callable[..., tuple[float, float]]
    kernel: Callable[..., Any]  # the log density at x up to a constant, written against xp
    constant: Callable[..., float]
    centre: Callable[..., float]  # a typical value, where searches start
    scipy: Callable[..., Any]  # takes scipy.stats first
    pymc: Callable[..., tuple[str, dict[str, float]]]
    proper: Callable[..., bool] = lambda *args: True
    has_mean: Callable[..., bool] = lambda *args: True


LAWS = {
    "gamma": Law(
        arguments=("shape", "rate"),
        requirement="shape and rate must be 0 or more",
        valid=lambda a, b: a >= 0 and b >= 0,
        support=lambda a, b: (0, inf),
        kernel=lambda x, a, b: (a - 1) * xp.log(x) - b * x,
        constant=lambda a, b: a * log(b) - lgamma(a),
        centre=lambda a, b: a / b,
        scipy=lambda stats, a, b: stats.gamma(a, scale=1 / b),
        pymc=lambda a, b: ("Gamma", {"alpha": a, "beta": b}),
        proper=lambda a, b: a > 0 and b > 0,
    ),
    "inverse-gamma": Law(
        arguments=("shape", "scale"),
        requirement="shape and scale must be 0 or more",
        valid=lambda a, b: a >= 0 and b >= 0,
        support=lambda a, b: (0, inf),
        kernel=lambda x, a, b: -(a + 1) * xp.log(x) - b / x,
        constant=lambda a, b: a * log(b) - lgamma(a),
        centre=lambda a, b: b / a,
        scipy=lambda stats, a, b: stats.invgamma(a, scale=b),
        pymc=lambda a, b: ("InverseGamma", {"alpha": a, "beta": b}),
        proper=lambda a, b: a > 0 and b > 0,
        has_mean=lambda a, b: a > 1,
    ),
    "lognormal": Law(
        arguments=("mu", "sigma"),
        requirement="sigma must be positive, and mu is the mean of the logarithm (below 700)",
        valid=lambda mu, sigma: sigma > 0 and abs(mu) < 700,
        support=lambda mu, sigma: (0, inf),
        kernel=lambda x, mu, sigma: -0.5 * ((xp.log(x) - mu) / sigma) ** 2 - xp.log(x),
        constant=lambda mu, sigma: -log(sigma) - _LOG_ROOT_2PI,
        centre=lambda mu, sigma: math.exp(mu),
        scipy=lambda stats, mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
        pymc=lambda mu, sigma: ("LogNormal", {"mu": mu, "sigma": sigma}),
    ),
    "normal": Law(
        arguments=("mu", "sigma"),
        requirement="sigma must be positive",
        valid=lambda mu, sigma: sigma > 0,
        support=lambda mu, sigma: (-inf, inf),
        kernel=lambda x, mu, sigma: -0.5 * ((x - mu) / sigma) ** 2,
        constant=lambda mu, sigma: -log(sigma) - _LOG_ROOT_2PI,
        centre=lambda mu, sigma: mu,
        scipy=lambda stats, mu, sigma: stats.norm(mu, sigma),
        pymc=lambda mu, sigma: ("Normal", {"mu": mu, "sigma": sigma}),
    ),
    "student-t": Law(
        arguments=("nu", "mu", "sigma"),
        requirement="nu and sigma must be positive",
        valid=lambda nu, mu, sigma: nu > 0 and sigma > 0,
        support=lambda nu, mu, sigma: (-inf, inf),
        kernel=lambda x, nu, mu, sigma: -0.5 * (nu + 1) * xp.log1p(((x - mu) / sigma) ** 2 / nu),
        constant=lambda nu, mu, sigma: (
            lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(nu * math.pi) - log(sigma)
        ),
        centre=lambda nu, mu, sigma: mu,
        scipy=lambda stats, nu, mu, sigma: stats.t(nu, mu, sigma),
        pymc=lambda nu, mu, sigma: ("StudentT", {"nu": nu, "mu": mu, "sigma": sigma}),
        has_mean=lambda nu, mu, sigma: nu > 1,
    ),
    "weibull": Law(
        arguments=("shape", "scale"),
        requirement="shape and scale must be positive",
        valid=lambda k, s: k > 0 and s > 0,
        support=lambda k, s: (0, inf),
        kernel=lambda x, k, s: (k - 1) * xp.log(x) - (x / s) ** k,
        constant=lambda k, s: log(k) - k * log(s),
        centre=lambda k, s: s,
        scipy=lambda stats, k, s: stats.weibull_min(k, scale=s),
        pymc=lambda k, s: ("Weibull", {"alpha": k, "beta": s}),
    ),
    "beta": Law(
        arguments=("a", "b"),
        requirement="a and b must be positive",
        valid=lambda a, b: a > 0 and b > 0,
        support=lambda a, b: (0, 1),
        kernel=lambda x, a, b: (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x),
        constant=lambda a, b: lgamma(a + b) - lgamma(a) - lgamma(b),
        centre=lambda a, b: a / (a + b),
        scipy=lambda stats, a, b: stats.beta(a, b),
        pymc=lambda a, b: ("Beta", {"alpha": a, "beta": b}),
    ),
    "uniform": Law(
        arguments=("lower", "upper"),
        requirement="lower must be below upper",
        valid=lambda low, high: low < high,
        support=lambda low, high: (low, high),
        kernel=lambda x, low, high: 0 * x,
        constant=lambda low, high: -log(high - low),
        centre=lambda low, high: (low + high) / 2,
        scipy=lambda stats, low, high: stats.uniform(low, high - low),
        pymc=lambda low, high: ("Uniform", {"lower": low, "upper": high}),
    ),
    "flat": Law(
        arguments=(),
        requirement="",
        valid=lambda: True,
        support=lambda: (-inf, inf),
        kernel=lambda x: 0 * x,
        constant=lambda: 0.0,
        centre=lambda: math.nan,
        scipy=lambda stats: None,
        pymc=lambda: ("Flat", {}),
        proper=lambda: False,
    ),
}

# Special cases, as name: (arguments, function giving the law, its arguments and a lower bound).
ALIASES: dict[str, tuple[tuple[str, ...], Callable[..., tuple[str, tuple[float, ...], float]]]] = {
    "exponential": (("rate",), lambda rate: ("gamma", (1, rate), -inf)),
    "half-normal": (("sigma",), lambda sigma: ("normal", (0, sigma), 0)),
    "cauchy": (("mu", "sigma"), lambda mu, sigma: ("student-t", (1, mu, sigma), -inf)),
    "half-cauchy": (("sigma",), lambda sigma: ("student-t", (1, 0, sigma), 0)),
    "half-student-t": (("nu", "sigma"), lambda nu, sigma: ("student-t", (nu, 0, sigma), 0)),
}
