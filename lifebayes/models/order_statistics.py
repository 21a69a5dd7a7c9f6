"""The distribution of the r-th smallest of n independent lives, for any family.

It has failed by t if at least r of the n have, so its two tails are binomial sums. They are
written against `xp`, and so the result is a family like any other.
"""

import math
from collections.abc import Callable
from functools import cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from scipy import special

from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family, derive


class OrderStatistic(Family):
    """The `rank`-th smallest of `n` lives from `base`, with the parameters of `base`."""

    base: ClassVar[type[Family]]
    _rank: ClassVar[int]
    _n: ClassVar[int]

    def __repr__(self) -> str:
        return f"{self._unit!r}.order_statistic({self._rank}, {self._n})"

    @property
    def _unit(self) -> Family:
        return self.base._unchecked(**self.values)

    def _tails(self, t: Any) -> tuple[Any, Any]:
        return _log_tails(self._rank, self._n, self._unit._logcdf(t), self._unit._logsf(t))

    def _logcdf(self, t: Any) -> Any:
        return self._tails(t)[0]

    def _logsf(self, t: Any) -> Any:
        return self._tails(t)[1]

    def _logpdf(self, t: Any) -> Any:
        if self.discrete:
            later = xp.maximum(t, 1.0)
            return xp.where(t < 1, self._logcdf(t), self._loginterval(later - 1, later))
        unit = self._unit
        others = _log_binomial(self._rank - 1, self._n - 1, unit._logcdf(t), unit._logsf(t))
        return math.log(self._n) + unit._logpdf(t) + others

    def _invlogsf(self, logsf: Any) -> Any:
        x = xp.root(_excess(self._rank, self._n), xp.log(-logsf))
        return self._unit.inverse_logsf(-xp.exp(x))

    def _tail_index(self) -> Any:
        return (self._n - self._rank + 1) * self._unit._tail_index()

    def _final_tails(self) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            return _log_tails(self._rank, self._n, *self._unit._final_tails())


def _log_binomial(k: int, n: int, log_p: Any, log_q: Any) -> Any:
    """The log probability of exactly k successes in n trials."""
    ways = -math.log(n + 1) - float(special.betaln(k + 1, n - k + 1))
    return ways + (k * log_p if k else 0.0) + ((n - k) * log_q if k < n else 0.0)


def _log_at_least(k: int, n: int, log_p: Any, log_q: Any, wanted: Any) -> Any:
    """The log probability of k or more successes, where `wanted` says that k is past the mode."""
    odds = xp.exp(xp.where(wanted, log_p - log_q, -np.inf))
    total: Any = 0.0
    # Ten standard deviations past the mode the terms no longer count.
    for j in reversed(range(k, min(n, k + 40 + 5 * math.isqrt(n)))):
        total = (1 + total) * ((n - j) / (j + 1) * odds)
    return _log_binomial(k, n, log_p, log_q) + xp.log1p(total)


def _log_tails(rank: int, n: int, logcdf: Any, logsf: Any) -> tuple[Any, Any]:
    """(log F, log S) of the order statistic, from those of one unit."""
    middle = math.log(rank / (n + 1))
    early = logcdf < middle
    small = xp.where(
        early,
        _log_at_least(rank, n, logcdf, logsf, early),
        _log_at_least(n - rank + 1, n, logsf, logcdf, logcdf >= middle),
    )
    large = xp.log1mexp(small)
    return xp.where(early, small, large), xp.where(early, large, small)


@cache
def _excess(rank: int, n: int) -> Callable[[Any, Any], Any]:
    """The equation for one unit's log cumulative hazard x, given the order statistic's."""

    def excess(x: Any, target: Any) -> Any:
        logcdf, logsf = _log_tails(rank, n, xp.log1mexp_exp(x), -xp.exp(x))
        return xp.log_neg_log(logsf, logcdf) - target

    return excess


@cache
def _family(base: type[Family], rank: int, n: int) -> type[Family]:
    members = {"base": base, "_rank": rank, "_n": n, **base.parameters}
    members.update(support=base.support, discrete=base.discrete)
    name, label = f"{base.__name__}OrderStatistic", f"{base._label()}-{rank}-of-{n}"
    return derive(OrderStatistic, name, members, (_family, base, rank, n), label)


def order_statistic(dist: Family, rank: int, n: int) -> Family:
    """The distribution of the `rank`-th smallest of `n` independent lives from `dist`.

    Its density is n!/((rank − 1)!(n − rank)!)·f·F**(rank − 1)·S**(n − rank).

    Examples
    --------
    >>> import lifebayes as lb
    >>> float(lb.Exponential(scale=12).order_statistic(2, 4).mean().round(9))
    7.0
    """
    if not (isinstance(rank, Integral) and isinstance(n, Integral) and 1 <= rank <= n):
        raise LifebayesError(
            f"An order statistic needs whole numbers with 1 ≤ rank ≤ n, not rank {rank!r} of {n!r}."
        )
    return _family(type(dist), int(rank), int(n))._unchecked(**dist.values)
