"""Schemes that withdraw units at failures: a removal rule and a stopping rule."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifebayes._scalars import positive, whole
from lifebayes._types import Array
from lifebayes.censoring.schemes import _checks
from lifebayes.censoring.schemes._lives import (
    Counts,
    Distribution,
    chance,
    failures_between,
    lives,
)
from lifebayes.censoring.schemes._quadrature import area, fewer_than, landmarks, rank_weights
from lifebayes.censoring.schemes._runs import Runs, censored_runs
from lifebayes.censoring.schemes.base import Scheme
from lifebayes.errors import LifebayesError, plural, warn

# Above this many units, the expectations of a progressive test are simulated.
_MOST_EXACT = 2000


@dataclass(frozen=True)
class Stop:
    """The test ends at max(X_k, t1, min(X_m, t2)), where X_0 = 0."""

    k: int = 0
    t1: float = 0.0
    t2: float = math.inf


class FailureDriven(Scheme):
    """R_i units leave at failure i < m, and the rest when the stopping rule ends the test.

    Subclasses declare `n` and `m`, or `removals`, with any of `k`, `t`, `t1` and `t2`.
    """

    def __post_init__(self) -> None:
        given = vars(self)
        if "removals" in given:
            removals = _checks.each("removals", given["removals"], whole, least=0)
            self._set(removals=removals, n=_checks.total(removals, given["n"]))
        counts = {k: whole(k, given[k]) for k in ("k", "m", "n") if k in given}
        self._set(**counts)
        if "removals" in given:
            counts = {"k": counts.get("k", 0), "m": len(removals)}
        _checks.in_order(**counts)
        if "t" in given:
            self._set(t=positive("t", given["t"]))
        if "t1" in given:
            t1 = positive("t1", given["t1"], zero=True)
            t2 = positive("t2", given["t2"], infinite=True)
            _checks.in_order(t1=t1, t2=t2)
            self._set(t1=t1, t2=t2)

    @property
    @abstractmethod
    def _stop(self) -> Stop:
        """The stopping rule."""

    def _planned_removals(self) -> ArrayLike:
        if "removals" in vars(self):
            return vars(self)["removals"]
        m = vars(self).get("m", self.n_units)
        return np.append(np.zeros(m - 1, dtype=np.int64), self.n_units - m)

    @cached_property
    def _removals(self) -> Counts:
        return np.asarray(self._planned_removals(), dtype=np.int64)

    @cached_property
    def _at_risk(self) -> Counts:
        """The units on test just before each of the m planned failures."""
        return np.cumsum(self._removals[::-1] + 1)[::-1]

    @property
    def _m(self) -> int:
        return self._removals.size

    @property
    def _width(self) -> int:
        return self._m

    def _hazards(self, dist: Distribution, gaps: Array) -> Array:
        """The cumulative hazards at the m planned failures, from unit exponential `gaps`."""
        return np.cumsum(gaps / self._at_risk[:, None], axis=0)

    def _withdrawals(self, times: Array, seen: NDArray[np.bool_]) -> tuple[Array, Counts]:
        """When units leave before the end, and how many, with a row for each failure."""
        planned = np.zeros((len(times), 1), dtype=np.int64)
        planned[: self._m - 1, 0] = self._removals[:-1]
        return times, planned * seen

    def _run(self, dist: Distribution, size: int, rng: np.random.Generator) -> Runs:
        hazard = self._hazards(dist, rng.standard_exponential((self._m, size)))
        times, t1 = lives(dist, hazard), self._stop.t1
        if t1 > 0:
            limit = -dist.logsf(t1)
            count = rng.binomial(self._removals[-1], chance(hazard[-1], limit))
            more = failures_between(dist, count, hazard[-1], limit, rng)
            times = np.concatenate([times, np.where(np.isinf(more), more, np.minimum(more, t1))])
        return self._record(times)

    def _record(self, times: Array) -> Runs:
        """The runs that follow from at least m sorted failure times, where inf is never."""
        stop, m = self._stop, self._m
        end = np.maximum(stop.t1, np.minimum(times[m - 1], stop.t2))
        if stop.k:
            end = np.maximum(end, times[stop.k - 1])
        seen = (times <= end) & (times < np.inf)
        seen[m:] &= times[m:] <= stop.t1
        return censored_runs(self.n_units, times, seen, *self._withdrawals(times, seen), end)

    def _observe(self, times: Array) -> Runs:
        if self._removals[:-1].any() and np.any(np.diff(times) < 0):
            warn(
                "The failure times are not in increasing order. They were sorted, so the first "
                "removal goes with the earliest failure. Check them for a slip."
            )
        times = np.sort(times)
        self._check_count(times)
        padded = np.append(times, np.full(max(self._m - times.size, 0), np.inf))
        runs = self._record(padded[:, None])
        if (seen := int(runs.failures[0])) < times.size:
            raise LifebayesError(
                f"Failure {seen + 1} at {times[seen]:.12g} cannot have been seen: {self!r} ends "
                f"at {self._ending(padded)} = {runs.duration[0]:.12g}, after "
                f"{plural(seen, 'failure')}."
            )
        return runs

    def _check_count(self, times: Array) -> None:
        stop, m, n = self._stop, self._m, self.n_units
        least = m if stop.t2 == math.inf else stop.k
        most = m + self._removals[-1] if stop.t1 > 0 else m
        if not least <= times.size <= most:
            need = f"at least {least}" if times.size < least else f"at most {most}"
            raise LifebayesError(
                f"Got {plural(times.size, 'failure time')}, but {self!r} sees "
                f"{m if least == most else need}: n = {n} = {most} that can fail + {n - most} "
                "withdrawn. Give the time of each failure, and none for the withdrawn units."
            )

    def _ending(self, times: Array) -> str:
        """The stopping rule in symbols and then in numbers, such as ``min(X_5, t) = min(7, 4)``."""
        stop, m = self._stop, self._m
        first, second = ("t", "t") if "t" in vars(self) else ("t1", "t2")
        last = f"{times[m - 1]:.12g}" if times[m - 1] < np.inf else "not reached"
        forms = [f"X_{m}", last]
        for function, used, symbol, value in (
            ("min", stop.t2 < math.inf, second, stop.t2),
            ("max", stop.t1 > 0, first, stop.t1),
            ("max", stop.k > 0, f"X_{stop.k}", times[stop.k - 1]),
        ):
            if used:
                forms = [
                    f"{function}({symbol}, {forms[0]})",
                    f"{function}({value:.12g}, {forms[1]})",
                ]
        return " = ".join(forms)

    # Expectations. P(duration > t) is 1 up to t1, P(X_m > t) up to t2, and then P(X_k > t).

    @property
    def _has_formula(self) -> bool:
        return self.n_units <= _MOST_EXACT or not self._removals[:-1].any()

    @cached_property
    def _rank_weights(self) -> Array:
        beyond = np.arange(self._removals[-1], 0, -1)
        return rank_weights(np.append(self._at_risk, beyond), self.n_units)

    def _pending(self, first: int, last: int, logsf: Array) -> Array:
        """The sum of P(X_j > t) over first ≤ j ≤ last, at times with the given log-survival."""
        if self._removals[:-1].any():
            weights = self._rank_weights[first - 1 : last].sum(axis=0)
            ranks = np.flatnonzero(weights) + 1
            return fewer_than(ranks, self.n_units, logsf[..., None]) @ weights[ranks - 1]
        # Ranks far from the mean number of failures are sure to be reached, or not to be.
        mean = -self.n_units * np.expm1(logsf)
        reach = 40 * np.sqrt(mean.max()) + 40
        if first < last:
            first, top = max(first, int(mean.min() - reach)), min(last, int(mean.max() + reach))
        else:
            top = last
        uncertain = fewer_than(np.arange(first, top + 1), self.n_units, logsf[..., None])
        return uncertain.sum(axis=-1) + max(last - max(top, first - 1), 0)

    def _duration_tail(self, dist: Distribution) -> float:
        awaited = self._m if self._stop.t2 == math.inf else self._stop.k
        return self._at_risk[awaited - 1] * dist._tail_index() if awaited else math.inf

    def _expected_duration(self, dist: Distribution) -> float:
        if dist.discrete or not self._has_formula:
            return super()._expected_duration(dist)
        stop, tail = self._stop, self._duration_tail(dist)

        def wait(j: int, start: float, end: float) -> float:
            marks = dist.inverse_logsf(-landmarks(self._at_risk[:j]))
            return area(lambda t: self._pending(j, j, dist.logsf(t)), marks, start, end, tail)

        overtime = wait(stop.k, stop.t2, math.inf) if stop.k else 0.0
        return stop.t1 + wait(self._m, stop.t1, stop.t2) + overtime

    def _expected_failures(self, dist: Distribution) -> float:
        stop, m = self._stop, self._m
        if not stop.t1 and dist.logsf(stop.t2) == -np.inf:
            return m
        if not self._has_formula:
            return super()._expected_failures(dist)
        most = m + self._removals[-1] if stop.t1 > 0 else m
        stages = ((1, stop.k, math.inf), (stop.k + 1, m, stop.t2), (m + 1, most, stop.t1))
        return most - sum(
            float(self._pending(a, b, np.asarray(dist.logsf(t)))) for a, b, t in stages
        )
