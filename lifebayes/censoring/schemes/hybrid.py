"""Hybrid tests, which end by a count of failures or by the clock. X_j is the j-th failure."""

from dataclasses import dataclass

from lifebayes.censoring.schemes._rules import FailureDriven, Stop


@dataclass(frozen=True, repr=False)
class HybridI(FailureDriven):
    """`n` units run until failure `m` or time `t`, whichever is first: min(X_m, t).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.HybridI(n=10, m=5, t=4).observe([1, 2, 3]).lower.tolist()
    [1.0, 2.0, 3.0, 4.0]
    """

    name = "hybrid-i"
    n: int
    m: int
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(t2=self.t)


@dataclass(frozen=True, repr=False)
class HybridII(FailureDriven):
    """`n` units run until failure `m` or time `t`, whichever is last: max(X_m, t).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.HybridII(n=10, m=2, t=4).observe([1, 2, 3]).count.tolist()
    [1, 1, 1, 7]
    """

    name = "hybrid-ii"
    n: int
    m: int
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(t1=self.t)


@dataclass(frozen=True, repr=False)
class GeneralizedHybridI(FailureDriven):
    """`HybridI` that waits for at least `k` failures: it ends at max(X_k, min(X_m, t)).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.GeneralizedHybridI(n=10, k=2, m=5, t=4).observe([1, 6]).lower.tolist()
    [1.0, 6.0, 6.0]
    """

    name = "generalized-hybrid-i"
    n: int
    k: int
    m: int
    t: float

    @property
    def _stop(self) -> Stop:
        return Stop(k=self.k, t2=self.t)


@dataclass(frozen=True, repr=False)
class GeneralizedHybridII(FailureDriven):
    """`n` units run until failure `m`, kept between two times: max(t1, min(X_m, t2)).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.GeneralizedHybridII(n=10, m=5, t1=2, t2=4).observe([1, 3]).lower.tolist()
    [1.0, 3.0, 4.0]
    """

    name = "generalized-hybrid-ii"
    n: int
    m: int
    t1: float
    t2: float

    @property
    def _stop(self) -> Stop:
        return Stop(t1=self.t1, t2=self.t2)


@dataclass(frozen=True, repr=False)
class UnifiedHybrid(FailureDriven):
    """`GeneralizedHybridII` that waits for at least `k` failures: max(X_k, t1, min(X_m, t2)).

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.UnifiedHybrid(n=10, k=2, m=5, t1=2, t2=4).observe([1, 6]).lower.tolist()
    [1.0, 6.0, 6.0]
    """

    name = "unified-hybrid"
    n: int
    k: int
    m: int
    t1: float
    t2: float

    @property
    def _stop(self) -> Stop:
        return Stop(self.k, self.t1, self.t2)
