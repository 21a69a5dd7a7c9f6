"""Tests that end at a set failure and withdraw nothing before it."""

from dataclasses import dataclass

import numpy as np

from lifebayes._scalars import whole
from lifebayes._types import Array
from lifebayes.censoring.schemes._rules import FailureDriven, Stop
from lifebayes.censoring.schemes._runs import Runs
from lifebayes.errors import LifebayesError, plural


@dataclass(frozen=True, repr=False)
class Complete(FailureDriven):
    """All `n` units run until they fail.

    The expected duration is simulated for a discrete family.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.Complete(5).simulate(lb.Exponential(scale=1), seed=1).describe()
    '5 units: 5 failed'
    """

    name = "complete"
    _allows_discrete = True
    _stop = Stop()
    n: int


@dataclass(frozen=True, repr=False)
class TypeII(FailureDriven):
    """`n` units run until failure `m`: L ∝ Π f(x_i) · S(x_m)**(n − m).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.TypeII(n=10, m=2).observe([1.4, 5.1]).describe()
    '10 units: 2 failed, 8 right-censored'
    """

    name = "type-ii"
    _stop = Stop()
    n: int
    m: int


class _FirstMissed(FailureDriven):
    """The first `r` failures are counted but not timed."""

    _stop = Stop()
    r: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(r=whole("r", self.r, least=0))
        if self.r >= self._m:
            raise LifebayesError(
                f"r = {self.r} failures are missed, but the test ends at failure {self._m}, "
                "so none would be timed."
            )

    def _observe(self, times: Array) -> Runs:
        if times.size != self._m - self.r:
            raise LifebayesError(
                f"Got {plural(times.size, 'failure time')}, but {self!r} times {self._m} "
                f"failures − {self.r} missed = {self._m - self.r}."
            )
        return super()._observe(np.append(np.full(self.r, times.min()), times))

    def _record(self, times: Array) -> Runs:
        runs, first_timed = super()._record(times), 2 * self.r
        if self.r:
            runs.count[:first_timed] = 0
            runs.lower[0], runs.upper[0], runs.count[0] = 0.0, times[self.r], self.r
        return runs


@dataclass(frozen=True, repr=False)
class LeftTypeII(_FirstMissed):
    """Of `n` lives the `r` shortest are not timed: L ∝ F(x_(r+1))**r · Π f(x_i).

    `observe` takes the other n − r times.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.LeftTypeII(n=5, r=2).observe([3, 4, 8]).describe()
    '5 units: 3 failed, 2 left-censored'
    """

    name = "left-type-ii"
    n: int
    r: int


@dataclass(frozen=True, repr=False)
class DoublyTypeII(_FirstMissed):
    """`n` units run until failure `m`, and the first `r` failures are not timed.

    L ∝ F(x_(r+1))**r · Π f(x_i) · S(x_m)**(n − m). `observe` takes the m − r known times.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.DoublyTypeII(n=9, r=2, m=5).observe([3, 4, 8]).describe()
    '9 units: 3 failed, 4 right-censored, 2 left-censored'
    """

    name = "doubly-type-ii"
    n: int
    r: int
    m: int
