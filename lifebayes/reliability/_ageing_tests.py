"""Tests, with no family, of the hypothesis that data come from an ageing class.

The failures are divided into a few blocks, each with the hazard failures/exposure. A class is
then a set of contrasts that must not be negative, all of which are zero for the exponential. The
statistic is the most negative contrast in standard deviations, and its null distribution is
simulated at the exponential, which is the boundary of every class.
"""

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.reliability._empirical import timed_rows

_REPLICATES = 4000
_LEAST_IN_BLOCK = 4
_MOST_BLOCKS = 8


def class_p_values(data: LifeData) -> tuple[Array, list[str]]:
    """A p-value for each class and its dual, and notes on how they were found."""
    rows = timed_rows(data)
    edges, failures = _blocks(rows)
    watched = np.minimum(rows.lower, edges[:, None]) - rows.entry
    exposure = np.diff(watched.clip(0) @ rows.count)
    # In a block of d failures the exposure times the true hazard is Gamma(d).
    gammas = np.random.default_rng(0).standard_gamma(failures, (_REPLICATES, failures.size))
    exposures = np.vstack([exposure, gammas * exposure.sum() / failures.sum()])
    # A block ends at a failure, so its width is random too. Its mean number at risk is kept.
    widths = exposures * np.diff(edges) / exposure
    complete = not np.any(rows.right_censored & (rows.lower >= edges[-1]))

    p_values = []
    for contrasts in _contrasts(widths.T, (failures / exposures).T):
        null = contrasts[:, 1:]
        scores = (contrasts - np.median(null, axis=1)[:, None]) / null.std(axis=1)[:, None]
        for worst in (scores.min(axis=0), (-scores).min(axis=0)):
            p_values.append(np.mean(worst <= worst[0]))
    notes = [
        f"Each class is a null hypothesis, tested on the hazard in {failures.size} blocks of "
        "failures. A class that is not rejected is consistent with the data, not established."
    ]
    if not complete:
        p_values[-4:] = [np.nan] * 4
        notes.append(
            "Some units outlived the last failure, so the residual life is not identified and its "
            f"classes are not tested. The rest are tested up to the age {edges[-1]:g}."
        )
    return np.array(p_values), notes


def _blocks(rows: LifeData) -> tuple[Array, Array]:
    """Edges from 0, at failure times, with about as many failures between each pair."""
    times, place = np.unique(rows.lower[rows.exact], return_inverse=True)
    seen = np.cumsum(np.bincount(place, rows.count[rows.exact]))
    blocks = int(min(_MOST_BLOCKS, seen[-1] // _LEAST_IN_BLOCK, np.sqrt(seen[-1] / 2)))
    ends = np.unique(np.searchsorted(seen, np.arange(1, blocks + 1) * seen[-1] / max(blocks, 1)))
    ends = ends[times[ends] > 0]
    if ends.size < 2:
        raise LifebayesError(
            f"Testing for ageing without a family needs at least {2 * _LEAST_IN_BLOCK} failures, "
            f"spread over several times, and there are {seen[-1]:.0f}. Fit a family with lb.fit "
            "and pass the fit."
        )
    return np.append(0.0, times[ends]), np.diff(seen[ends], prepend=0.0)


def _contrasts(width: Array, rates: Array) -> list[Array]:
    """For each class of wear-out, (contrast, replicate) from arrays of (block, replicate)."""
    ends, cumulative = np.cumsum(width, axis=0), np.cumsum(width * rates, axis=0)
    earlier, later = np.triu_indices(len(ends), 1)
    hazard, average = np.log(rates), np.log(cumulative / ends)

    # A unit of one block's age that runs to the end of a later one, against a new unit.
    further = ends[later] - ends[earlier]
    blocks = zip(ends - width, width, rates, strict=True)
    new = sum(rate * (further - start).clip(0, span) for start, span, rate in blocks)
    together = np.log(cumulative[later] / (cumulative[earlier] + new))

    mean, square = [1 / rates[-1]], [2 / rates[-1] ** 2]
    for rate, span in zip(rates[-2::-1], width[-2::-1], strict=True):
        through = np.exp(-rate * span)
        within = -np.expm1(-rate * span) / rate
        square.insert(
            0, 2 * (within - span * through) / rate + through * (square[0] + 2 * span * mean[0])
        )
        mean.insert(0, within + through * mean[0])
    life, variance = np.log(mean), np.log(np.array(square) - np.square(mean))

    return [
        hazard[later] - hazard[earlier],
        average[later] - average[earlier],
        together,
        hazard[1:] - hazard[0],
        average[1:] - hazard[0],
        life[earlier] - life[later],
        variance[earlier] - variance[later],
    ]
