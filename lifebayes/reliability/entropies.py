"""Entropy and inaccuracy of a life, and their dynamic forms for the past life."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lifebayes._scalars import positive
from lifebayes._types import Array
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.reliability._answers import Answer, as_curve, column
from lifebayes.reliability._convolution import with_quick_quantiles
from lifebayes.reliability._inputs import COSTLY, VERY_COSTLY, Inputs
from lifebayes.reliability._lives import Composite, landmarks, tail_index
from lifebayes.reliability._quadrature import HUGE, LANDMARKS, TINY, over_time

_TITLES = {
    "shannon": "Shannon entropy",
    "renyi": "Rényi entropy",
    "cumulative-past": "Cumulative past entropy",
}
_DIVERGES = "its integral diverges, through a heavy tail or an infinite density"


def entropy(
    dist: Any,
    measure: str = "shannon",
    *,
    order: float | None = None,
    before: ArrayLike | None = None,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Answer:
    """The uncertainty of a life, or of the past life of a unit found failed at a given age.

    Shannon's entropy is −∫ f·log f, and Rényi's of order α is log(∫ f**α)/(1 − α), in nats. The
    cumulative past entropy is −∫ F·log F, in units of time. The dynamic forms put f(x)/F(t) and
    F(x)/F(t) on (0, t) in place of f and F.

    Parameters
    ----------
    dist : distribution, fit or system
    measure : {"shannon", "renyi", "cumulative-past"}
    order : float, optional
        Rényi's α.
    before : array_like, optional
        The ages t of the dynamic form. The result is then a curve.
    prob, kind, draws : optional
        For a fit: the interval, and the number of draws used.

    Examples
    --------
    >>> import lifebayes as lb
    >>> life = lb.Exponential(scale=1)
    >>> lb.reliability.entropy(life)["estimate"].round(6).item()
    1.0
    >>> lb.reliability.entropy(life, "cumulative-past")["estimate"].round(6).item()  # π²/6 − 1
    0.644934
    """
    if measure not in _TITLES:
        raise unknown("measure", measure, _TITLES)
    if (order is None) == (measure == "renyi"):
        raise LifebayesError("The measure 'renyi' needs an order, and no other takes one.")
    alpha = 1.0 if order is None else positive("order", order)

    def calculation(age: Array, exact: bool, life: Family) -> Array:
        if measure == "cumulative-past":
            return _cumulative(age, exact, life)
        return _renyi(age, exact, with_quick_quantiles(life), alpha)

    return _measure([dist], calculation, measure, _TITLES[measure], before, draws, prob, kind)


def inaccuracy(
    dist: Any,
    assumed: Any,
    *,
    before: ArrayLike | None = None,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Answer:
    """The cumulative past inaccuracy −∫ F·log G of assuming G when lives follow F.

    The dynamic form has F(x)/F(t) and G(x)/G(t) on (0, t). If G = F**θ, either is θ times the
    cumulative past entropy. `dist` is F and `assumed` is G; the rest is as in `entropy`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> squared = lb.GeneralizedExponential(shape=2, rate=1)
    >>> lb.reliability.inaccuracy(lb.Exponential(scale=1), squared)["estimate"].round(6).item()
    1.289868
    """
    title = "Cumulative past inaccuracy"
    return _measure([dist, assumed], _cumulative, "inaccuracy", title, before, draws, prob, kind)


def _measure(
    sources: list[Any],
    calculation: Callable[..., Array],
    name: str,
    title: str,
    before: ArrayLike | None,
    draws: int | None,
    prob: float,
    kind: str | None,
) -> Answer:
    ages = np.array([np.inf]) if before is None else column(before, "before", zero=False)
    inputs = Inputs(sources, COSTLY if ages.size <= 10 else VERY_COSTLY, draws, prob, kind)
    values = inputs.evaluate(
        lambda *lives: calculation(ages[:, None], not inputs.is_uncertain, *lives), 500 * ages.size
    )
    if before is None:
        index = pd.Index([name], name="measure")
        return inputs.answer(values, index, title, diverges=_DIVERGES, bounded=False)
    title = f"{title} of the life before each age"
    answer = inputs.answer(values, pd.Index(ages, name="time"), title, diverges=_DIVERGES)
    return as_curve(answer, inputs.time_label("Age"))


def _past_logsf(life: Family, age: Array, log_u: Any, log_rest: Any) -> tuple[Array, Array]:
    """(log F, log S) at the time where F(x) = u·F(age), given log u and log(1 − u)."""
    reached = life.logcdf(age)
    logcdf = log_u + reached
    late = np.logaddexp(life.logsf(age), log_rest + reached)
    return logcdf, np.where(logcdf < -1, xp.log1mexp(logcdf), late)


def _cumulative(age: Array, exact: bool, life: Family, assumed: Family | None = None) -> Array:
    lives = [life] if assumed is None else [life, assumed]
    levels = -LANDMARKS[..., None]
    marks = np.concatenate(
        [landmarks(one, _past_logsf(one, age, xp.log1mexp(levels), levels)[1]) for one in lives]
    )
    reached = [one.logcdf(age) for one in lives]

    def integrand(t: Array) -> Array:
        logs = [one.logcdf(t) - top for one, top in zip(lives, reached, strict=True)]
        return np.where(t < age, np.exp(logs[0]) * np.maximum(-logs[-1], 0.0), 0.0)

    total = over_time(integrand, np.minimum(marks, age), 12 if exact else 4)
    total = np.where(np.isinf(age) & (tail_index(lives[-1]) <= 1), np.inf, total)
    return np.where(np.isfinite(sum(reached)), total, np.nan)


def _renyi(age: Array, exact: bool, life: Family, order: float) -> Array:
    """Integrate over u = F(x)/F(age), on nodes that reach to within exp(−10⁷) of 0 and 1."""
    step = 1 / 32 if exact else 1 / 6
    w = np.arange(-17, 17 + step / 2, step)[:, None, None]
    log_u, log_rest = special.log_expit(np.sinh(w)), special.log_expit(-np.sinh(w))
    log_weights = log_u + log_rest + np.log(step * np.cosh(w))
    log_density = _log_density(life, *_past_logsf(life, age, log_u, log_rest)) - life.logcdf(age)
    if order == 1:
        value = -np.sum(np.exp(log_weights) * log_density, axis=0)
    else:
        terms = (order - 1) * log_density + log_weights
        total = special.logsumexp(terms, axis=0)
        unfinished = np.maximum(terms[0], terms[-1]) > total - 20
        value = np.where(unfinished, np.inf, total) / (1 - order)
    # A life that may never end has no density to describe.
    return np.where(np.isinf(age) & (life._final_tails()[1] > -np.inf), np.nan, value)


def _log_density(life: Family, logcdf: Array, logsf: Array) -> Array:
    """log f where the tails take these values.

    Where the time itself would underflow, overflow or round to the end of the support, log f is
    continued as a line in the log of that tail, which is exact for a power law.
    """
    first, last = (1e-16, 30.0) if isinstance(life, Composite) else (1e-200, 1e4)
    end = life.support[1]
    ceiling = np.array([[HUGE**0.5], [HUGE**0.25]] if np.isinf(end) else [[1 - 1e-11], [1 - 1e-9]])
    floor = np.array([[TINY**0.5], [TINY**0.25]])
    early = np.maximum(life.inverse_logsf(-np.array([[first], [first**0.75]])), floor)
    late = life.inverse_logsf(-np.array([[last], [0.75 * last]]))
    late = np.minimum(late, ceiling if np.isinf(end) else end * ceiling)

    time = life.inverse_logsf(np.clip(logsf, life.logsf(late[0]), life.logsf(early[0])))
    value = life.logpdf(np.clip(time, early[0], late[0]))
    for ends, tail, wanted in ((early, life.logcdf, logcdf), (late, life.logsf, logsf)):
        heights, levels = life.logpdf(ends), tail(ends)
        line = heights[0] + (heights[1] - heights[0]) / (levels[1] - levels[0]) * (
            wanted - levels[0]
        )
        value = np.where(wanted < levels[0], line, value)
    return value
