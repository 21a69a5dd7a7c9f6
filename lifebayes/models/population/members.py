"""The weighted lives that stand for a population, and the sums over them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lifebayes._nodes import sinh_nodes
from lifebayes._types import Array
from lifebayes.models.family import Family

type Index = NDArray[np.intp]

_MOST_STEPS = 200
# The log survival at the median, and one standard deviation either side, of a normal law.
_SCORES = special.log_ndtr(np.array([1.0, 0.0, -1.0]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Members(ABC):
    """Lives with `weights` that sum to 1, for some draws.

    The methods take flat arrays in which `draw` says which draw each element belongs to. `typical`
    is any one life of the same kind, with parameters of shape (draws, 1).
    """

    weights: Array
    typical: Family

    @abstractmethod
    def each_logsf(self, t: Array, draw: Index) -> Array:
        """Every member's log survival, as (elements, members)."""

    @abstractmethod
    def each_hazard(self, t: Array, draw: Index) -> Array:
        """Every member's hazard, likewise."""

    @abstractmethod
    def tail_index(self, draw: Index) -> Array:
        """That of the member with the heaviest tail."""

    def logsf(self, t: Array, draw: Index) -> Array:
        """The log of the mean survival, in a form that keeps its digits in both tails."""
        each = self.each_logsf(t, draw)
        top = each.max(axis=1)
        lost = np.expm1(each - top[:, None]) @ self.weights
        return np.where(top == -np.inf, top, top + np.log1p(lost))

    def hazard(self, t: Array, draw: Index) -> Array:
        """The mean hazard of the members that are left."""
        each = self.each_logsf(t, draw)
        top = each.max(axis=1, keepdims=True)
        left = np.where(each == top, 1.0, np.exp(each - top))
        rates = np.where(left > 0, left * self.each_hazard(t, draw), 0.0)
        return (rates @ self.weights) / (left @ self.weights)

    def inverse(self, logsf: Array, draw: Index, tolerance: float = 1e-11) -> Array:
        """By secants on the log cumulative hazard, which is nearly linear in log time."""
        life = of_draws(self.typical, draw)
        start, end = life.support

        def time(x: Array) -> Array:
            return np.sinh(x) if np.isinf(start) else life._time_at(x)

        guess = life.inverse_logsf(logsf[:, None])[:, 0]
        if np.isinf(start):
            x = np.arcsinh(guess)
        else:
            x = np.log((guess - start) / (1.0 if np.isinf(end) else end - guess))
        x, goal = np.where(np.isfinite(x), x, 0.0), np.log(-logsf)
        found, active = np.full(x.size, np.nan), np.arange(x.size)
        low, high = np.full(x.size, -np.inf), np.full(x.size, np.inf)
        before, last = np.full((2, x.size), np.nan)
        for step in range(_MOST_STEPS):
            gap = np.log(-self.logsf(time(x), draw[active])) - goal[active]
            low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
            found[active] = np.where(np.isnan(gap), np.nan, x)
            going = (abs(gap) > tolerance) & (high - low > 1e-14 * (1 + abs(x)))
            if not going.any():
                break
            reach = 2.0 ** min(step, 10)
            new = x - (gap * ((x - before) / (gap - last) if step else 0.5)).clip(-reach, reach)
            trusted = (new > low) & (new < high) & (step < 12 or step % 2 == 0)
            safe = np.where(high - low < np.inf, 0.5 * (low + high), x - reach * np.sign(gap))
            state = np.where(trusted, new, safe), x, gap, low, high
            x, before, last, low, high = (values[going] for values in state)
            active = active[going]
        return time(found)

    def moment(self, order: float, draw: Index) -> Array:
        """That of a like lognormal life, plus the integral of the difference in survival."""
        early, centre, late = (
            np.log(self.inverse(np.full(draw.size, level), draw, 0.03)) for level in _SCORES
        )
        spread, (grid, step) = 0.5 * (late - early), np.linspace(-7.5, 7.5, 51, retstep=True)
        total = np.exp(0.5 * (order * spread) ** 2)
        for z, width in zip(*sinh_nodes(grid, 1 / 3), strict=True):
            excess = np.exp(self.logsf(np.exp(centre + spread * z), draw)) - special.ndtr(-z)
            total += step * width * order * spread * np.exp(order * spread * z) * excess
        return np.exp(order * centre) * total


@dataclass(frozen=True, kw_only=True, eq=False)
class Listed(Members):
    """Members of one family: `lives` has parameters of shape (draws, members or 1)."""

    lives: Family

    def each_logsf(self, t: Array, draw: Index) -> Array:
        return self._table(of_draws(self.lives, draw).logsf(t[:, None]), draw)

    def each_hazard(self, t: Array, draw: Index) -> Array:
        return self._table(of_draws(self.lives, draw).hazard(t[:, None]), draw)

    def tail_index(self, draw: Index) -> Array:
        return self._table(of_draws(self.lives, draw)._tail_index(), draw).min(axis=1)

    def moment(self, order: float, draw: Index) -> Array:
        if type(self.lives)._moment is Family._moment and self.lives.support == (0, np.inf):
            return super().moment(order, draw)  # one quadrature, and not one for each member
        return self._table(of_draws(self.lives, draw)._moment(order), draw) @ self.weights

    def _table(self, values: Array, draw: Index) -> Array:
        return np.broadcast_to(values, (draw.size, self.weights.size))


def of_draws(life: Family, draw: Index) -> Family:
    """Some rows of a batch whose parameters are tables, or single numbers."""
    return life._map(lambda value: value[draw] if np.ndim(value) else value)
