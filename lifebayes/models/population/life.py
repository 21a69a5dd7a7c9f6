"""A population's life as a `Family`, so that it goes wherever a distribution does."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from lifebayes._types import Array, Draws, size_of
from lifebayes.errors import LifebayesError
from lifebayes.models import xp
from lifebayes.models.family import Family
from lifebayes.models.population.members import Index, Members

# Tables of this many cells stay in the processor's cache.
_CELLS = 100_000


class PopulationLife(Family):
    """The mean survival of the members that `build` makes of some of `draws`. NumPy only.

    Members are made a few draws at a time and then dropped, so the memory used is bounded. The
    batch is an array of positions among the draws.
    """

    def __init__(self, draws: Draws, build: Callable[[Draws], Members]) -> None:
        self._draws, self._build = draws, build
        self._index: Any = np.arange(size_of(draws))
        first = self._members(self._index[:1])
        self._step = max(1, _CELLS // first.weights.size)
        self.base = getattr(first.typical, "base", type(first.typical))
        vars(self)["support"] = first.typical.support
        # The log share that never fails, for each draw. Copies share it once it is known.
        self._lasting: list[Array] = []
        if type(first.typical)._final_tails is Family._final_tails:
            self._lasting.append(np.full(self._index.size, -np.inf))

    @classmethod
    def _label(cls) -> str:
        return "population"

    def __repr__(self) -> str:
        return f"<life of a population, for a batch of shape {self.batch_shape}>"

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.shape(self._index)

    def _map(self, function: Callable[[Any], Any]) -> Self:
        twin = copy.copy(self)
        twin._index = function(self._index)
        return twin

    def _members(self, which: Index) -> Members:
        with np.errstate(all="ignore"):
            return self._build({name: np.asarray(v)[which] for name, v in self._draws.items()})

    def _over(self, work: Callable[[Members, Array, Index], Array], x: Any, index: Any) -> Any:
        """``work(members, x, draw)`` for every element of `x` and `index`, which broadcast."""
        if xp.is_symbolic(x):
            raise LifebayesError("A population's life takes numbers, not PyMC variables.")
        x, index = np.broadcast_arrays(np.asarray(x, dtype=float), index)
        result, flat, order = np.empty(x.size), x.ravel(), np.argsort(index, None, kind="stable")
        used, place = np.unique(index.ravel()[order], return_inverse=True)
        with np.errstate(all="ignore"):
            for first in range(0, used.size, self._step):
                members = self._members(used[first : first + self._step])
                begin, end = np.searchsorted(place, [first, first + self._step])
                for start in range(begin, end, self._step):
                    part = slice(start, min(start + self._step, end))
                    result[order[part]] = work(members, flat[order[part]], place[part] - first)
        return result.reshape(x.shape)[()]

    def _logsf(self, t: Any) -> Any:
        return self._over(Members.logsf, t, self._index)

    def _logpdf(self, t: Any) -> Any:
        def work(members: Members, t: Array, draw: Index) -> Array:
            logsf = members.logsf(t, draw)
            return np.where(logsf == -np.inf, logsf, logsf + np.log(members.hazard(t, draw)))

        return self._over(work, t, self._index)

    def hazard(self, t: Any) -> Any:
        return self._over(Members.hazard, t, self._index)

    def reversed_hazard(self, t: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(t) - self.logcdf(t))

    def _invlogsf(self, logsf: Any) -> Any:
        never = logsf <= self._final_tails()[1]
        times = self._over(Members.inverse, np.where(never, np.nan, logsf), self._index)
        return np.where(never, np.inf, times)

    def _moment(self, order: float) -> Any:
        return self._over(lambda members, _, draw: members.moment(order, draw), 0, self._index)

    def variance(self) -> Any:
        square = self.moment(2)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(square), np.inf, square - self.mean() ** 2)[()]

    def _tail_index(self) -> Any:
        return self._over(lambda members, _, draw: members.tail_index(draw), 0, self._index)

    def _final_tails(self) -> tuple[Any, Any]:
        if not self._lasting:
            every = np.arange(size_of(self._draws))
            self._lasting.append(self._over(Members.logsf, np.inf, every))
        logsf = self._lasting[0][self._index]
        with np.errstate(divide="ignore"):
            return xp.log1mexp(logsf), logsf

    def order_statistic(self, rank: int, n: int) -> Family:
        raise LifebayesError(
            "A population's life has no order statistics of its own. For the time of the r-th "
            "failure among n units, use lb.reliability.k_out_of_n(n - r + 1, [population] * n)."
        )
