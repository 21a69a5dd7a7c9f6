"""Which of several unlike components fails first, second, and so on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._nodes import tanh_sinh
from lifebayes._scalars import whole
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.reliability import _inputs
from lifebayes.reliability._answers import Answer
from lifebayes.reliability._convolution import with_quick_quantiles
from lifebayes.reliability._lives import count_distribution, kinks, roughly
from lifebayes.reliability._quadrature import panels

_LAST = 36.0
_MOST_MEDIANS = 6
# A rule is refined until the probabilities move by less than this; the next is far better still.
_TOLERANCE = {True: 1e-3, False: 1e-7}
_RULES = (3, 6, 12, 24, 48, 96)


def failure_order(
    components: Sequence[Any] | Mapping[Any, Any],
    rank: int | None = None,
    *,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Answer:
    """The probability that each of several independent components is the i-th to fail.

    P(j is i-th) = ∫ f_j(t)·P(exactly i − 1 of the others have failed by t) dt. The inner
    probability is Poisson-binomial and is found by recursion, so the work grows as n³, not n!.
    A component that never fails has no rank.

    Parameters
    ----------
    components : list or dict of distributions, fits or systems
        Those in a list are numbered from 1.
    rank : int, optional
        1 for the first failure. By default every rank, in a table indexed by both.
    prob, kind, draws : optional
        For fits: the interval, and the number of draws used.

    Examples
    --------
    >>> import lifebayes as lb
    >>> parts = {"seal": lb.Exponential(scale=10), "shaft": lb.Exponential(scale=40)}
    >>> lb.reliability.failure_order(parts, 1)["estimate"].round(6).to_dict()
    {'seal': 0.8, 'shaft': 0.2}
    """
    named = _inputs.components(components)
    n = len(named)
    if n < 2:
        raise LifebayesError("An order of failure needs at least two components.")
    if rank is not None and whole("rank", rank, 1) > n:
        raise LifebayesError(f"rank is {rank}, but there are only {n} components.")
    default = min(_inputs.COSTLY, max(50, 20_000 // n**2))
    inputs = _inputs.Inputs(list(named.values()), default, draws, prob, kind)
    inputs.assume_independent(inputs.sources)

    def calculation(*lives: Family) -> Array:
        quick = [with_quick_quantiles(life) for life in lives]
        table = _converged(quick, rank or n, _TOLERANCE[inputs.is_uncertain], inputs)
        return table if rank is None else table[-1]

    values = inputs.evaluate(calculation, 300 * n)
    index = pd.Index(list(named), name="component", tupleize_cols=False)
    if rank is not None:
        return inputs.answer(values, index, f"Probability of being failure number {rank}")
    both = pd.MultiIndex.from_product([range(1, n + 1), index], names=["rank", "component"])
    return inputs.answer(values, both, "Probability of each rank in the order of failure")


def _converged(
    lives: Sequence[Family], ranks: int, tolerance: float, inputs: _inputs.Inputs
) -> Array:
    """The probabilities as (rank, component, draw)."""
    medians = [roughly(life, np.log1p(-0.5 * np.exp(life._final_tails()[0]))) for life in lives]
    picked = np.unique(np.linspace(0, len(lives) - 1, _MOST_MEDIANS).round().astype(int))
    marks = [*np.sort(medians, axis=0)[picked], *{k for life in lives for k in kinks(life)}]
    previous: Any = np.inf
    for per_unit in _RULES:
        columns = [_ranks_of(j, lives, ranks, marks, per_unit) for j in range(len(lives))]
        table = np.stack(columns, axis=1)
        change = np.abs(table - previous).mean(axis=-1).max()
        if change < tolerance:
            return table
        previous = table
    inputs.caution(f"The lives are so unlike that these probabilities may be out by {change:.0e}.")
    return table


def _ranks_of(
    j: int, lives: Sequence[Family], ranks: int, marks: list[Any], per_unit: int
) -> Array:
    """Integrate over the cumulative hazard of component j, which needs no density."""
    life = lives[j]
    last = np.broadcast_to(np.minimum(-life._final_tails()[1], _LAST), life.batch_shape)
    inner = [np.minimum(-life.logsf(mark), last) for mark in marks]
    s, weights = panels(np.sort([0 * last, *inner, last], axis=0), tanh_sinh(per_unit))
    time = life.inverse_logsf(-s)
    logsfs = [other.logsf(time) for i, other in enumerate(lives) if i != j]
    counts = count_distribution([-np.expm1(v) for v in logsfs], [np.exp(v) for v in logsfs], ranks)
    return np.sum(counts[:-1] * (weights * np.exp(-s)), axis=(1, 2))
