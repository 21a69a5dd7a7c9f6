"""Progressive tests that always reach failure m, but let the clock move the withdrawals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifebayes._scalars import positive
from lifebayes._types import Array
from lifebayes.censoring.schemes import _checks
from lifebayes.censoring.schemes._lives import Counts, Distribution
from lifebayes.censoring.schemes._rules import Stop
from lifebayes.censoring.schemes.progressive import Progressive
from lifebayes.errors import LifebayesError


@dataclass(frozen=True, repr=False)
class AdaptiveProgressiveHybridII(Progressive):
    """`ProgressiveTypeII` that withdraws nothing after time `t`, to reach failure m sooner.

    All the survivors leave at failure m. The expected duration is simulated.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.AdaptiveProgressiveHybridII(removals=[2, 2, 2], t=4)
    >>> scheme.observe([1, 5, 6]).count.tolist()
    [1, 2, 1, 1, 4]
    """

    name = "adaptive-progressive-hybrid-ii"
    _stop = Stop()
    _has_formula = False
    t: float

    def _hazards(self, dist: Distribution, gaps: Array) -> Array:
        # The plan holds up to the first failure after t, so it tells which removals are skipped.
        skipped = self._removals[:, None] * (super()._hazards(dist, gaps) > -dist.logsf(self.t))
        at_risk = self._at_risk[:, None] + np.cumsum(skipped, axis=0) - skipped
        return np.cumsum(gaps / at_risk, axis=0)

    def _withdrawals(self, times: Array, seen: NDArray[np.bool_]) -> tuple[Array, Counts]:
        return super()._withdrawals(times, times <= self.t)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveMixedI(Progressive):
    """R_i units leave at min(t_i, X_i), and the test ends at failure m.

    L ∝ Π f(x_i)·S(min(t_i, x_i))**R_i. The expected duration is simulated.

    Parameters
    ----------
    removals : sequence of int
        R_1, ..., R_m, zeros included.
    times : sequence of float
        The deadline t_i of each removal; ``inf`` for none.
    n : int, optional
        The number of units, checked against m + ΣR_i.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.GeneralizedProgressiveMixedI(removals=[3, 3], times=[0.3, 0.8])
    >>> scheme.observe([0.1, 2.0]).lower.tolist()
    [0.1, 0.1, 2.0, 0.8]
    """

    name = "generalized-progressive-mixed-i"
    _stop = Stop()
    _has_formula = False
    times: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(times=_checks.each("times", self.times, positive, infinite=True))
        if len(self.times) != self._m:
            raise LifebayesError(
                f"There are {self._m} removals but {len(self.times)} times. Give each removal "
                "its deadline, or inf for none."
            )

    def _hazards(self, dist: Distribution, gaps: Array) -> Array:
        times = np.array(self.times)
        timed = np.flatnonzero((self._removals > 0) & (times < np.inf))
        timed = timed[np.argsort(times[timed])]
        deadlines = -dist.logsf(times[timed, None])
        hazards, hazard = np.empty_like(gaps), np.zeros(gaps.shape[1])
        for j, at_risk in enumerate(self._at_risk):
            # The exposure gained from here on is concave in the hazard, since it bends at each
            # deadline still ahead. So its inverse is the largest of the straight-line answers.
            leaving = self._removals[timed[timed >= j], None]
            ahead = np.maximum(deadlines[timed >= j] - hazard, 0.0)
            steps = (gaps[j] - np.cumsum(leaving * ahead, axis=0)) / (
                at_risk - np.cumsum(leaving, axis=0)
            )
            hazard = hazard + np.maximum(gaps[j] / at_risk, steps.max(axis=0, initial=0.0))
            hazards[j] = hazard
        return hazards

    def _withdrawals(self, times: Array, seen: NDArray[np.bool_]) -> tuple[Array, Counts]:
        return np.minimum(times, np.array(self.times)[:, None]), self._removals[:, None]

    def _duration_tail(self, dist: Distribution) -> float:
        last_at_risk = 1 + (self.removals[-1] if self.times[-1] == math.inf else 0)
        return last_at_risk * dist._tail_index()
