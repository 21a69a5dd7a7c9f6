"""Sentences about what the data cannot determine."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from lifebayes._types import Draws
from lifebayes.censoring.data import LifeData
from lifebayes.inference.engines.native.target import Target
from lifebayes.inference.methods.optimize import Mode, curvature
from lifebayes.models.contract.model import LifeModel

# A result rests on the prior if the prior gives over a quarter of its precision, or if doubling
# the prior's weight would move it by over half a standard deviation.
_MOST_SHARE = 0.25
_MOST_SHIFT = 0.5


def lack_of_information(data: LifeData, n_free: int) -> str | None:
    """What a sample with no failures, or with one failure time, cannot tell."""
    if data.n_failures == 0:
        return "No unit failed, so the data give only a lower bound on life."
    rows = data.merged()
    failed = ~rows.right_censored
    if n_free < 2 or np.ptp(rows.lower[failed]) > 0 or np.ptp(rows.upper[failed]) > 0:
        return None
    what = "There is only one failure" if data.n_failures == 1 else "All failures are at one time"
    return f"{what}, so the data cannot estimate the spread (the shape) of the lives."


def lack_in(target: Target) -> str | None:
    """`lack_of_information` for a model that learns from the failures of one sample."""
    samples = list(target.spec.samples.values())
    applies = len(samples) == 1 and target.spec.needs_failures
    return lack_of_information(samples[0], target.size) if applies else None


def rests_on_prior(names: Iterable[str], because: str | None = None) -> list[str]:
    """The sentence for variables that the prior determines."""
    listed = ", ".join(names)
    if not listed and because is None:
        return []
    subject = f"The result for {listed}" if listed else "The result"
    return [
        f"{because + ' ' if because else ''}{subject} rests on the prior. Use a prior that you can "
        "defend, and see what others give with fit.sensitivity()."
    ]


def prior_led_at_mode(target: Target, mode: Mode) -> list[str]:
    """The variables that rest on the prior, judged by the Laplace approximation."""
    _, slope, precision = curvature(target.prior, mode.point, np.full(target.size, 1e-5))
    covariance = mode.covariance
    share = (covariance @ precision @ covariance).diagonal() / covariance.diagonal()
    # Where 0 is an allowed value, the slope that a log coordinate adds near it is not the prior's.
    axes, variables = target.coordinates.axes, target.spec.variables
    added = np.array([axis.is_log and variables[axis.name].closed[0] for axis in axes])
    shift = np.minimum(np.abs(covariance @ slope), np.abs(covariance @ (slope - added))) / mode.sd
    led = (share > _MOST_SHARE) | (shift > _MOST_SHIFT)
    for i, axis in enumerate(axes):
        # A uniform over all allowed values has no slope or curvature but those of the logit.
        whole = (axis.low, axis.high) == variables[axis.name].support
        if whole and target.spec.priors[axis.name].law == "uniform":
            position = special.expit(mode.point[i])
            led[i] = 12 * (position * (1 - position) * mode.sd[i]) ** 2 > _MOST_SHARE
    return [name for name, flag in zip(target.spec.free, led, strict=True) if flag]


def prior_led_in_draws(spec: LifeModel, draws: Draws) -> list[str]:
    """The same judgement from draws, on the scale where each prior is standard normal."""
    grid = np.linspace(-5, 5, 201)
    scores = {
        name: np.interp(draws[name], spec.priors[name].quantile(special.ndtr(grid)), grid)
        for name in spec.free
        if spec.priors[name].is_proper
    }
    log_prior = -0.5 * np.sum([score**2 for score in scores.values()], axis=0)
    return [
        name
        for name, score in scores.items()
        if score.var() > _MOST_SHARE
        or abs(np.cov(score, log_prior)[0, 1]) > _MOST_SHIFT * score.std()
    ]
