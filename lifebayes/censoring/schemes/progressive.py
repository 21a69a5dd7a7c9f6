"""Progressive tests, which withdraw R_i working units, picked at random, at failure i."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._scalars import whole
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes import _checks
from lifebayes.censoring.schemes._rules import FailureDriven, Stop


@dataclass(frozen=True, repr=False)
class Progressive(FailureDriven):
    """The arguments that all progressive schemes share."""

    removals: Sequence[int]
    n: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False)
class ProgressiveTypeII(Progressive):
    """R_i units are withdrawn at failure i, up to failure m: L ∝ Π f(x_i)·S(x_i)**R_i.

    Parameters
    ----------
    removals : sequence of int
        R_1, ..., R_m, zeros included.
    n : int, optional
        The number of units, checked against m + ΣR_i.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.ProgressiveTypeII(removals=[0, 0, 3, 0, 3, 0, 0, 5])
    >>> scheme.observe([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35]).describe()
    '19 units: 8 failed, 11 right-censored'
    """

    name = "progressive-type-ii"
    _stop = Stop()


@dataclass(frozen=True, repr=False)
class ProgressiveHybridI(Progressive):
    """`ProgressiveTypeII` cut short at time `t`: it ends at min(X_m, t).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.ProgressiveHybridI(removals=[2, 0, 3], t=4).observe([1]).count.tolist()
    [1, 2, 5]
    """

    name = "progressive-hybrid-i"
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(t2=self.t)


@dataclass(frozen=True, repr=False)
class ProgressiveHybridII(Progressive):
    """`ProgressiveTypeII` that runs at least to time `t`: it ends at max(X_m, t).

    If failure m comes before `t`, the last R_m units stay on test until `t`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.ProgressiveHybridII(removals=[2, 3], t=4).observe([1, 2, 3]).count.tolist()
    [1, 2, 1, 1, 2]
    """

    name = "progressive-hybrid-ii"
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(t1=self.t)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybridI(Progressive):
    """`ProgressiveHybridI` that waits for at least `k` failures: max(X_k, min(X_m, t)).

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.GeneralizedProgressiveHybridI(removals=[2, 0, 3], k=2, t=4)
    >>> scheme.observe([1, 6]).lower.tolist()
    [1.0, 1.0, 6.0, 6.0]
    """

    name = "generalized-progressive-hybrid-i"
    k: int
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(k=self.k, t2=self.t)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybridII(Progressive):
    """`ProgressiveTypeII` kept between two times: it ends at max(t1, min(X_m, t2)).

    - Case I, X_m < t1: R_m is not withdrawn, failures are recorded up to t1, and the rest are
      censored there.
    - Case II, t1 ≤ X_m ≤ t2: progressive Type-II.
    - Case III, X_m > t2: the survivors are censored at t2.

    Parameters
    ----------
    removals : sequence of int
        R_1, ..., R_m, zeros included.
    t1, t2 : float
        The earliest and the latest end, T1 and T2.
    n : int, optional
        The number of units, checked against m + ΣR_i.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.GeneralizedProgressiveHybridII(removals=[2, 0, 3], t1=1.5, t2=5)
    >>> data = scheme.observe([0.4, 2.2])
    >>> scheme.case(data), data.lower.tolist(), data.count.tolist()
    ('III', [0.4, 0.4, 2.2, 5.0], [1, 2, 1, 4])
    """

    name = "generalized-progressive-hybrid-ii"
    t1: float
    t2: float

    @property
    def _stop(self) -> Stop:
        return Stop(t1=self.t1, t2=self.t2)

    def case(self, data: LifeData) -> str:
        """How the test that gave `data` ended: ``"I"``, ``"II"`` or ``"III"``."""
        data = self.apply(data)
        if data.n_failures < self._m:
            return "III"
        return "I" if data.count[data.exact & (data.lower < self.t1)].sum() >= self._m else "II"


@dataclass(frozen=True, repr=False)
class ProgressiveFirstFailure(FailureDriven):
    """Groups of s units; a group leaves at its first failure, along with R_i other groups.

    L ∝ Π f(x_i)·S(x_i)**(s(R_i + 1) − 1). This is `ProgressiveTypeII` on the single units, with
    s(R_i + 1) − 1 withdrawn at failure i. So `n_units` counts units, not groups, the rows are
    those units, and Kaplan-Meier estimates the survival of one unit.

    Parameters
    ----------
    removals : sequence of int
        The groups withdrawn at each failure, besides the one that failed. Use
        ``[0] * (r - 1) + [g - r]`` to stop g groups at failure r.
    group_size : int
        The units in a group, s.
    groups : int, optional
        The number of groups, checked against m + ΣR_i.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.ProgressiveFirstFailure(removals=[1, 0], group_size=5)
    >>> scheme.n_units, scheme.observe([2.0, 3.5]).count.tolist()
    (15, [1, 9, 1, 4])
    """

    name = "progressive-first-failure"
    _stop = Stop()
    removals: Sequence[int]
    group_size: int
    groups: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        removals = _checks.each("removals", self.removals, whole, least=0)
        groups = _checks.total(removals, self.groups, "groups")
        size = whole("group_size", self.group_size)
        self._set(removals=removals, group_size=size, groups=groups)
        self._set(n=whole("groups × group_size", groups * size))

    def _planned_removals(self) -> ArrayLike:
        return self.group_size * (np.array(self.removals) + 1) - 1
