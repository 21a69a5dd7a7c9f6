"""What the benchmarks share: simulated tests, a clock, and one way to count effective draws."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import lifebayes as lb

# The work and what it is set against, our figure, the other's, and their ratio.
type Row = tuple[str, str, str, float]

TRUTH = {
    "weibull": lb.Weibull(shape=1.8, scale=10),
    "gie": lb.GIE(shape=1.5, scale=8),
    "lognormal": lb.LogNormal(mu=2, sigma=0.7),
    "gamma": lb.Gamma(shape=2.5, rate=0.3),
}


def life_test(family: str, n: int, seed: int, late_entry: bool = False) -> lb.LifeData:
    """`n` units with distinct times, about a fifth of them censored at random."""
    truth, rng = TRUTH[family], np.random.default_rng(seed)
    unseen = rng.uniform(0, 0.3, n) * late_entry
    life, end = (truth.quantile(rng.uniform(low, 1, n)) for low in (unseen, 0.6))
    return lb.LifeData.from_events(np.minimum(life, end), life <= end, entry=truth.quantile(unseen))


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """Wall seconds, and the result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def seconds(label: str, ours: float, other: float) -> Row:
    """A row that sets one time against another."""
    return label, f"{ours:.3g} s", f"{other:.3g} s", ours / other


def least_ess(result: Any) -> float:
    """The least bulk effective sample size of any variable, effects included, by ArviZ."""
    import arviz as az

    if isinstance(result, dict):
        return min(float(az.ess(draws)) for draws in result.values())
    posterior = (result._bare_idata() if isinstance(result, lb.Fit) else result)["posterior"]
    sizes = az.ess(posterior.to_dataset().drop_vars("intercept", errors="ignore"))
    return min(float(size.min()) for size in sizes.values())
