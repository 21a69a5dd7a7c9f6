"""New data from a distribution, censored as the observed test was."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, overload

import numpy as np

from lifebayes._scalars import whole
from lifebayes._types import Array, Seed
from lifebayes.censoring._mechanism import Index, Mechanism, merge, scatter
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.censoring.schemes import JointTypeII
from lifebayes.censoring.schemes._lives import (
    Counts,
    Distribution,
    chance,
    check_distribution,
    check_rows,
    hazard_between,
    lives,
    members,
    refuse_negative,
    window,
)
from lifebayes.censoring.schemes._runs import UnsuitedError
from lifebayes.errors import LifebayesError, warn

__all__ = ["replay"]

# Units replayed at once, and the age past which a life counts as unending.
_UNITS = 500_000
_FOR_EVER = 1e300


@overload
def replay(
    data: LifeData, dist: Distribution, *, seed: Seed = None, replicates: None = None
) -> LifeData: ...


@overload
def replay(
    data: LifeData, dist: Distribution, *, seed: Seed = None, replicates: int
) -> list[LifeData]: ...


def replay(
    data: LifeData, dist: Distribution, *, seed: Seed = None, replicates: int | None = None
) -> LifeData | list[LifeData]:
    """Simulate the test that gave `data` again, with lives from `dist`.

    This is the step that predictive checks and the parametric bootstrap repeat. Data with a
    scheme are simulated by it. Otherwise, or with a warning if the scheme cannot be run on
    `dist`, the censoring is inferred from the rows:

    - A censored unit keeps its censoring time. A failed unit draws one from the reverse
      Kaplan-Meier estimate, given that it is no earlier than the failure (the conditional
      bootstrap). Left censoring among timed failures is treated in the mirror image.
    - Interval-censored units are inspected on the grid that they share. If there is none, each
      keeps its own interval and is inspected outside it at steps of the median width. With only
      left- and right-censored rows, each unit is looked at once, at its own time.
    - Every unit keeps its truncation window and its covariates.
    - A unit that is never censored and never fails is censored at the last time in the observed
      or the new data.
    - More than 20,000 failures, with more than 20 to a recorded time, are replayed as counts
      between the recorded times, unless `dist` is discrete.

    Parameters
    ----------
    data : LifeData
    dist : Family
        A distribution. With `replicates` its parameters may have the shape (replicates,) or
        (replicates, n_rows), and without it (n_rows,). Parameters that vary by row always use
        the inferred censoring.
    seed : int or Generator, optional
    replicates : int, optional
        Return a list of this many data sets.

    Returns
    -------
    LifeData or list of LifeData
        The same number of units. With inferred censoring, rows of one unit each keep their order.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])
    >>> again = lb.censoring.replay(data, lb.Exponential(scale=10), seed=1)
    >>> again.n_units, again.lower[again.right_censored].tolist()
    (10, [4.0])
    """
    data, rng = as_life_data(data), np.random.default_rng(seed)
    size = 1 if replicates is None else whole("replicates", replicates)
    dist = _as_table(dist, replicates, data.n_rows)
    by_row = dist.batch_shape[1:] > (1,)
    tests = None if by_row else _by_scheme(data, dist, size, rng)
    if tests is None:
        tests = _Replay(data, dist, size, by_row, rng).run()
    return tests[0] if replicates is None else tests


def _as_table(dist: Distribution, replicates: int | None, n_rows: int) -> Distribution:
    """`dist` with its parameter arrays laid out as (replicate, row)."""
    check_distribution(dist)
    shape = dist.batch_shape
    if not shape:
        return dist
    table = shape if len(shape) > 1 else (1, *shape) if replicates is None else (*shape, 1)
    if len(table) > 2 or table[0] not in (1, replicates) or table[1] not in (1, n_rows):
        raise LifebayesError(
            f"The parameters have the shape {shape}, but replicates is {replicates} and the data "
            f"have {n_rows} rows. Give each parameter one value, one for each replicate, one for "
            "each row (without replicates), or a table of replicates by rows."
        )
    return dist._map(lambda v: np.broadcast_to(v, shape).reshape(table) if np.ndim(v) else v)


def _by_scheme(
    data: LifeData, dist: Distribution, size: int, rng: np.random.Generator
) -> list[LifeData] | None:
    scheme = data.scheme
    if scheme is None or isinstance(scheme, JointTypeII):  # one sample cannot replay the pair
        return None
    dist = members(dist, dist.batch_shape, (slice(None), 0))
    try:
        tests = scheme.simulate(dist, seed=rng, replicates=size)
    except UnsuitedError as error:
        if not scheme.independent_units:
            raise
        warn(f"{error.cause} It was replayed with the censoring times of the observed rows.")
        return None
    if data.unit is None:
        return tests
    return [LifeData._of(test._columns, None, data.unit, scheme) for test in tests]


@dataclass(frozen=True)
class _Groups:
    """Units that share a replicate, a row of the data, and the range (lower, upper]."""

    replicate: Index
    row: Index
    count: Counts
    lower: Array
    upper: Array

    def take(self, index: Any, **changes: Any) -> _Groups:
        return _Groups(**{name: column[index] for name, column in vars(self).items()} | changes)

    def having(self, count: Counts, **changes: Any) -> _Groups:
        """The groups with other counts or bounds, without those left empty."""
        return replace(self, count=count, **changes).take(count > 0)

    def merged(self, kind: Index) -> _Groups:
        """Equal groups joined, where rows of the same `kind` are interchangeable."""
        index, count = merge(self.count, self.replicate, kind[self.row], self.lower, self.upper)
        return self.take(index, count=count)

    @staticmethod
    def joined(parts: list[_Groups]) -> _Groups:
        return _Groups(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


class _Replay:
    """Replicates of `data` under its inferred mechanism. Only timed failures are drawn singly."""

    def __init__(
        self, data: LifeData, dist: Distribution, size: int, by_row: bool, rng: np.random.Generator
    ) -> None:
        self.data, self.dist, self.size, self.rng = data, dist, size, rng
        self.mechanism = Mechanism(data, dist.discrete)
        self.covariates = data.covariates
        self.kind = self.output_kind = np.arange(data.n_rows)
        if not by_row and self.covariates is None and data.n_units > data.n_rows:
            windows = np.column_stack([data.entry, data.cutoff])
            self.output_kind = np.unique(windows, axis=0, return_inverse=True)[1].ravel()
            if self.mechanism.is_shared:
                self.kind = 2 * self.output_kind + self.mechanism.inspected

    def run(self) -> list[LifeData]:
        tests: list[LifeData] = []
        step, rows = max(1, _UNITS // self.data.n_units), 0
        for first in range(0, self.size, step):
            tests += self._tests(np.arange(first, min(first + step, self.size)))
            rows += sum(test.n_rows for test in tests[first:])
            check_rows(rows)
        return tests

    def _members(self, groups: _Groups) -> Distribution:
        return members(self.dist, (self.size, self.data.n_rows), (groups.replicate, groups.row))

    def _tests(self, replicates: Index) -> list[LifeData]:
        followed = self._follow(replicates)
        dist, row = self._members(followed), followed.row
        start, stop = window(dist, self.data.entry[row], self.data.cutoff[row])
        limit, end = followed.lower, followed.upper
        middle = -dist.logsf(np.minimum(end, _FOR_EVER))
        failing = self.rng.binomial(followed.count, chance(start, middle, stop))
        running = followed.having(followed.count - failing, lower=end, upper=end + np.inf)

        inspected = self.mechanism.inspected[row]
        early = np.zeros_like(failing)
        if limit.any():
            share = np.where(limit > 0, chance(start, -dist.logsf(limit), middle), 0.0)
            early = self.rng.binomial(failing, np.where(limit >= end, 1.0, share))
        after = np.maximum(limit, self.data.entry[row])
        parts = [
            running,
            followed.having(early, lower=0 * limit, upper=np.minimum(limit, end)),
            self._timed(followed.having((failing - early) * ~inspected, lower=after)),
        ]
        if inspected.any():
            parts.append(self._counted(followed.having(failing * inspected, lower=after)))
        return self._to_data(_Groups.joined(parts), replicates)

    def _follow(self, replicates: Index) -> _Groups:
        """Every unit, with its detection limit as `lower` and its end of follow-up as `upper`."""
        data, mechanism = self.data, self.mechanism
        replicate, row = np.divmod(np.arange(replicates.size * data.n_rows), data.n_rows)
        index, end, count = mechanism.follow_up.draw(row, data.count[row], self.rng)
        replicate, row = replicates[replicate[index]], row[index]
        last = np.where(mechanism.inspected[row], mechanism.last_time, np.inf)
        end = np.minimum(end, np.minimum(last, data.cutoff[row]))
        groups = _Groups(
            replicate, row, count, end if mechanism.one_look else np.zeros(end.size), end
        )
        if mechanism.detection is not None:
            index, limit, count = mechanism.detection.draw(row, count, self.rng)
            groups = groups.take(index, count=count, lower=np.maximum(-limit, 0.0))
        return groups.merged(self.kind) if data.n_units > data.n_rows else groups

    def _timed(self, groups: _Groups) -> _Groups:
        """The time of each failure, given that it is within its group's bounds."""
        if not groups.count.size:
            return groups
        check_rows(int(groups.count.sum()))
        upper = np.minimum(groups.upper, _FOR_EVER)
        start, stop = window(self._members(groups), groups.lower, upper)
        index = np.repeat(np.arange(groups.count.size), groups.count)
        units = groups.take(index, count=np.ones_like(index))
        hazard = hazard_between(start[index], stop[index], self.rng.random(index.size))
        time = np.minimum(lives(self._members(units), hazard), upper[index])
        time = np.where(units.lower > 0, np.maximum(time, units.lower), time)
        refuse_negative(time)
        return replace(units, lower=time, upper=time)

    def _counted(self, groups: _Groups) -> _Groups:
        """The inspections that enclose each failure, given that it is within its bounds."""

        def time(group: Index, i: Index) -> Array:
            inspection = self.mechanism.inspection(groups.row[group], i)
            return np.clip(inspection, groups.lower[group], groups.upper[group])

        def hazard(group: Index, i: Index) -> Array:
            t = time(group, i)
            return np.where(t > 0, -self._members(groups.take(group)).logsf(t), 0.0)

        if not groups.count.size:
            return groups
        first, last = self.mechanism.inspections(groups.row)
        group, i, count = scatter(groups.count, first, last, hazard, self.rng)
        return groups.take(group, count=count, lower=time(group, i), upper=time(group, i + 1))

    def _to_data(self, groups: _Groups, replicates: Index) -> list[LifeData]:
        data = self.data
        if (unending := np.isinf(groups.lower)).any():
            latest = np.full(self.size, self.mechanism.last_time)
            np.maximum.at(latest, groups.replicate[~unending], groups.lower[~unending])
            groups = replace(
                groups, lower=np.where(unending, latest[groups.replicate], groups.lower)
            )
        if data.n_units > data.n_rows:
            groups = groups.merged(self.output_kind)
        else:
            groups = groups.take(np.argsort(groups.replicate * data.n_rows + groups.row))
        row = groups.row
        columns = (groups.lower, groups.upper, groups.count, data.entry[row], data.cutoff[row])
        bounds = np.searchsorted(groups.replicate, np.append(replicates, self.size)).tolist()
        return [
            LifeData._of(
                tuple(column[a:b] for column in columns),
                None if self.covariates is None else self.covariates.iloc[row[a:b]],
                data.unit,
                None,
            )
            for a, b in pairwise(bounds)
        ]
