"""Tests that go by the clock: units are withdrawn, or inspected, at set times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._scalars import positive, whole
from lifebayes._types import Array
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes import _checks
from lifebayes.censoring.schemes._lives import Counts, Distribution, chance, failures_between
from lifebayes.censoring.schemes._runs import Runs, interleave
from lifebayes.censoring.schemes.base import Scheme, observed_times
from lifebayes.errors import LifebayesError, plural

# Above this many units, the expected failures of a test with removals are simulated.
_MOST_EXACT = 2000


class _Timed(Scheme):
    """Stages that end at set times. Subclasses declare `n` and `t`, or `times` and `removals`."""

    _allows_discrete = True

    def __post_init__(self) -> None:
        given = vars(self)
        self._set(n=whole("n", given["n"]))
        if "t" in given:
            self._set(t=positive("t", given["t"]))
            return
        times = _checks.each("times", given["times"], positive)
        self._set(times=times)
        for before, after in pairwise(times):
            if after <= before:
                raise LifebayesError(f"times must increase, but {after:g} follows {before:g}.")
        if "removals" in given:
            self._set(removals=_checks.each("removals", given["removals"], whole, least=0))
            self._check_removals(given["removals"], len(times))

    def _check_removals(self, removals: tuple[int, ...], stages: int) -> None:
        if len(removals) != stages - 1:
            raise LifebayesError(
                f"With {plural(stages, 'time')} there must be {stages} − 1 = {stages - 1} "
                f"removals, not {len(removals)}: all the survivors leave at the last time."
            )
        if sum(removals) > self.n_units:
            raise LifebayesError(
                f"The removals do not add up: {' + '.join(map(str, removals))} = "
                f"{sum(removals)} is more than n = {self.n_units}."
            )

    @cached_property
    def _times(self) -> Array:
        return np.array(vars(self).get("times") or [vars(self)["t"]])

    @cached_property
    def _removals(self) -> Counts:
        """The most that leave at each time."""
        return np.array([*vars(self).get("removals", [0] * (self._times.size - 1)), self.n_units])

    @property
    def _width(self) -> int:
        return self._times.size

    def _edges(self, dist: Distribution) -> Array:
        """The cumulative hazard at the start and at the end of each stage."""
        hazard = -dist.logsf(self._times[:, None])
        return np.concatenate([np.zeros_like(hazard[:1]), hazard])

    def _counts(self, edges: Array, size: int, rng: np.random.Generator) -> tuple[Counts, Counts]:
        """The units that fail in each stage, and those that leave at its end."""
        failed, left = np.empty((2, self._times.size, size), dtype=np.int64)
        running = np.full(size, self.n_units)
        for i, share in enumerate(chance(edges[:-1], edges[1:])):
            failed[i] = rng.binomial(running, share)
            left[i] = np.minimum(self._removals[i], running - failed[i])
            running = running - failed[i] - left[i]
        return failed, left

    def _leavers(self, failed: Counts) -> Counts:
        """The units that leave at each time, given the failures seen in each stage."""
        left, running = np.zeros_like(failed), self.n_units
        for i, time in enumerate(self._times):
            if failed[i] > running:
                raise LifebayesError(
                    f"{plural(failed[i], 'failure')} cannot have been seen in the stage ending at "
                    f"{time:g}: {self.n_units} units − {failed[:i].sum()} failed earlier − "
                    f"{left.sum()} withdrawn leaves {running} on test."
                )
            left[i] = min(self._removals[i], running - failed[i])
            running -= failed[i] + left[i]
        return left

    def _finish(self, rows: Sequence[Any], failed: Counts) -> Runs:
        lower, upper, count = rows
        duration = np.full(failed.shape[1], self._times[-1])
        return Runs(lower, upper, count, duration, failed.sum(axis=0))

    def _outcomes(self, dist: Any, size: int, rng: np.random.Generator) -> tuple[Array, Counts]:
        failed, _ = self._counts(self._edges(dist), size, rng)
        return np.full(size, self._times[-1]), failed.sum(axis=0)

    def _expected_duration(self, dist: Distribution) -> float:
        return self._times[-1]

    def _expected_failures(self, dist: Distribution) -> float:
        edges = self._edges(dist)[:, 0]
        if not self._removals[:-1].any():
            return -self.n_units * np.expm1(-edges[-1])
        if self.n_units > _MOST_EXACT:
            return super()._expected_failures(dist)
        from scipy.stats import binom

        units = np.arange(self.n_units + 1)
        running, total = (units == self.n_units).astype(float), 0.0
        for share, removed in zip(chance(edges[:-1], edges[1:]), self._removals, strict=True):
            total += share * (running @ units)
            surviving = binom.pmf(units[:, None], units, 1 - share) @ running
            running = np.bincount(np.maximum(units - removed, 0), surviving, units.size)
        return total


class _Watched(_Timed):
    """Every failure is timed."""

    def _run(self, dist: Distribution, size: int, rng: np.random.Generator) -> Runs:
        edges = self._edges(dist)
        failed, left = self._counts(edges, size, rng)
        stages = [
            failures_between(dist, count, start, stop, rng)
            for count, (start, stop) in zip(failed, pairwise(edges), strict=True)
        ]
        return self._record(stages, failed, left)

    def _observe(self, times: Array) -> Runs:
        end = self._times[-1]
        refuse(times > end, lambda i: f"a failure at {times[i]:.12g} is after the end, {end:.12g}")
        times = np.sort(times)
        stages = np.split(times[:, None], np.searchsorted(times, self._times[:-1], side="right"))
        failed = np.array([len(stage) for stage in stages])
        return self._record(stages, failed[:, None], self._leavers(failed)[:, None])

    def _record(self, stages: list[Array], failed: Counts, left: Counts) -> Runs:
        blocks = []
        for times, leaving, end in zip(stages, left, self._times, strict=True):
            exact = np.minimum(times, end)
            blocks.append((exact, exact, np.isfinite(times).astype(np.int64)))
            shape = (1, leaving.size)
            blocks.append((np.full(shape, end), np.full(shape, np.inf), leaving[None]))
        return self._finish([np.concatenate(part) for part in zip(*blocks, strict=True)], failed)


class _Inspected(_Timed):
    """Failures are only counted, at each time."""

    def observe(self, counts: ArrayLike) -> LifeData:
        """The data of a test that was run to this plan, withdrawn units included.

        Parameters
        ----------
        counts : array_like
            The new failures found at each inspection, zeros included.
        """
        return self._observe(observed_times(counts, "the count")).to_data(self)[0]

    def _observe(self, counts: Array) -> Runs:
        if counts.size != self._times.size:
            raise LifebayesError(
                f"Got {plural(counts.size, 'value')}, but {self!r} needs {self._times.size}: the "
                "number of new failures found at each inspection, zeros included."
            )
        failed = np.array(_checks.each("counts", counts, whole, least=0))
        return self._record(failed[:, None], self._leavers(failed)[:, None])

    def _run(self, dist: Distribution, size: int, rng: np.random.Generator) -> Runs:
        return self._record(*self._counts(self._edges(dist), size, rng))

    def _record(self, failed: Counts, left: Counts) -> Runs:
        ends = self._times[:, None]
        starts = np.append(0.0, self._times[:-1])[:, None]
        return self._finish(interleave((starts, ends, failed), (ends, np.inf, left)), failed)

    def _from_file(self, data: LifeData) -> LifeData:
        if not data.exact.any():
            return self.observe([data.count[data.upper == time].sum() for time in self._times])
        if not data.exact.all() or data.n_units != data.n_rows:
            raise LifebayesError(
                f"{type(self).__name__} does not time failures. Give one column with the number "
                "of new failures at each inspection, or the columns lower, upper and count."
            )
        return self.observe(data.lower)


@dataclass(frozen=True, repr=False)
class TypeI(_Watched):
    """`n` units run until time `t`: L ∝ Π f(x_i) · S(t)**(n − d), for d failures.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.TypeI(n=10, t=4).observe([1, 2, 3]).describe()
    '10 units: 3 failed, 7 right-censored'
    """

    name = "type-i"
    n: int
    t: float


@dataclass(frozen=True, repr=False)
class ProgressiveTypeI(_Watched):
    """Failures are timed, and R_i working units are withdrawn at the set time t_i.

    Parameters
    ----------
    n : int
    times : sequence of float
        Increasing times. The test ends at the last, when all the survivors leave.
    removals : sequence of int
        One for each time but the last. If fewer units are left, they all go.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.ProgressiveTypeI(n=10, times=[2, 5], removals=[3])
    >>> scheme.observe([1, 4]).count.tolist()
    [1, 3, 1, 5]
    """

    name = "progressive-type-i"
    n: int
    times: Sequence[float]
    removals: Sequence[int]


@dataclass(frozen=True, repr=False)
class Inspection(_Inspected):
    """`n` units are inspected at increasing `times`: L ∝ Π (F(t_i) − F(t_(i−1)))**d_i · S(t_k)**r.

    `observe` takes the counts d_i. The r survivors are censored at the last time.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.Inspection(n=20, times=[10, 20, 30]).observe([2, 0, 5]).describe()
    '20 units: 13 right-censored, 2 left-censored, 5 interval-censored'
    """

    name = "inspection"
    n: int
    times: Sequence[float]


@dataclass(frozen=True, repr=False)
class ProgressiveInspection(_Inspected):
    """Progressive Type-I interval censoring: `Inspection` with the removals of `ProgressiveTypeI`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.ProgressiveInspection(n=20, times=[10, 20], removals=[4])
    >>> scheme.observe([2, 5]).count.tolist()
    [2, 4, 5, 9]
    """

    name = "progressive-inspection"
    n: int
    times: Sequence[float]
    removals: Sequence[int]
