"""Hot and cold standby over a mission that is divided into equal steps.

X is the time at which the units started so far have all failed. Hot units give it by a maximum,
so their CDFs multiply, and each cold unit adds to it, which is a convolution. Arrays have the
steps on their first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.models.family import Family

_HOT_SETS_AT_ONCE = 512
type _Whole = NDArray[np.integer]


@dataclass(frozen=True)
class Costs:
    """What each unit costs to start hot or cold, and for each unit of time waiting or running."""

    hot_start: Array
    cold_start: Array
    waiting: Array
    running: Array


class Lattice:
    """The units' lives on `steps` + 1 times from 0 to the end of the mission."""

    def __init__(self, lives: Sequence[Family], time: float, steps: int, costs: Costs) -> None:
        self.time, self.costs = time, costs
        halves = np.linspace(0, time, 2 * steps + 3)[:, None] * (steps + 1) / steps
        fine = np.array([life.cdf(halves) for life in lives])
        self.cdf = fine[:, :-2:2]
        # Sharing each step's failures between its two ends in this way keeps their mean.
        average = (fine[:, :-2:2] + 4 * fine[:, 1::2] + fine[:, 2::2]) / 6
        self.mass = np.diff(average, axis=1, prepend=0.0)
        self.run = time * (1 - average[:, :-1].mean(axis=1))
        self.weights = np.full(steps + 1, time / steps)
        self.weights[[0, -1]] /= 2

    def _hot_cost(self) -> Array:
        return self.costs.hot_start[:, None] + self.costs.running[:, None] * self.run

    def evaluate(self, hot: Sequence[int], cold: Sequence[int]) -> tuple[Array, Array]:
        """The reliability and the expected cost of one arrangement, for each draw."""
        cdf, cost = self.cdf[list(hot)].prod(axis=0), self._hot_cost()[list(hot)].sum(axis=0)
        covered = self.time - self.weights @ cdf
        for unit in cold:
            needed, waited = cdf[-1], covered
            cdf = _convolve(cdf, self.mass[unit])
            covered = self.time - self.weights @ cdf
            cost = cost + self._cold_cost(unit, needed, waited, covered)
        return (1 - cdf[-1]).clip(0, 1), cost

    def _cold_cost(self, unit: int, needed: Array, waited: Array, covered: Array) -> Array:
        costs = self.costs
        return (
            costs.cold_start[unit] * needed
            + costs.waiting[unit] * waited
            + costs.running[unit] * (covered - waited)
        )

    def frontier(self) -> list[tuple[float, list[int], list[int]]]:
        """(reliability, hot, cold) of the arrangements that no cheaper one matches, cheapest first.

        X depends on which units are hot and which cold, but not on their order. So the best order
        of each cold set follows from those of its subsets, and every arrangement is covered.
        """
        n = len(self.cdf)
        sets = np.arange(2**n)
        members = (sets[:, None] >> np.arange(n)) & 1
        hot_cost = members @ self._hot_cost().mean(axis=1)
        hot_cdf, cold_mass = np.ones((1, *self.cdf.shape[1:])), np.zeros((1, *self.cdf.shape[1:]))
        cold_mass[0, 0] = 1.0
        for cdf, mass in zip(self.cdf, self.mass, strict=True):
            hot_cdf = np.concatenate([hot_cdf, hot_cdf * cdf])
            cold_mass = np.concatenate([cold_mass, _convolve(cold_mass, mass)])
        # P(X ≤ end) and its integral over the mission are inner products of a cold and a hot row.
        draws, step = self.cdf.shape[-1], self.weights[1]
        integral = step * (np.cumsum(hot_cdf, axis=1) - 0.5 * hot_cdf)
        cold_rows = cold_mass[:, ::-1].reshape(len(sets), -1) / draws

        found = []
        for block in np.array_split(sets[1:], -(-len(sets) // _HOT_SETS_AT_ONCE)):
            needed = cold_rows @ hot_cdf[block].reshape(block.size, -1).T
            covered = self.time - cold_rows @ integral[block].reshape(block.size, -1).T
            cost, last = self._best_orders(members, needed, covered)
            cost = np.where(sets[:, None] & block, np.inf, cost + hot_cost[block])
            for place in _undominated(cost.ravel(), needed.ravel()):
                cold, column = divmod(place, block.size)
                hot = np.flatnonzero(members[block[column]]).tolist()
                figures = cost[cold, column], needed[cold, column]
                found.append((*figures, hot, _order(last[:, column], cold)))
        best = _undominated(*np.transpose([row[:2] for row in found]))
        return [(1 - found[i][1], found[i][2], found[i][3]) for i in best]

    def _best_orders(self, members: _Whole, needed: Array, covered: Array) -> tuple[Array, _Whole]:
        """For each cold set and hot set, the least cost of the cold units and the last of them."""
        cost, last = np.full(needed.shape, np.inf), np.zeros(needed.shape, dtype=np.int8)
        cost[0] = 0.0
        sizes = members.sum(axis=1)
        for size in range(1, members.shape[1] + 1):
            for unit in range(members.shape[1]):
                after = np.flatnonzero((sizes == size) & (members[:, unit] == 1))
                before = after ^ (1 << unit)
                step = self._cold_cost(unit, needed[before], covered[before], covered[after])
                trial, held = cost[before] + step, cost[after]
                last[after] = np.where(trial < held, unit, last[after])
                cost[after] = np.minimum(trial, held)
        return cost, last


def _convolve(a: Array, b: Array) -> Array:
    """Along the axis before the draws, up to the end of the mission."""
    from scipy import fft

    size = a.shape[-2]
    length = fft.next_fast_len(2 * size, real=True)
    product = fft.rfft(a, length, axis=-2) * fft.rfft(b, length, axis=-2)
    return fft.irfft(product, length, axis=-2)[..., :size, :]


def _undominated(cost: Array, risk: Array) -> list[int]:
    """The places, by rising cost, at which the risk is lower than at any cheaper one."""
    allowed = np.flatnonzero(np.isfinite(cost))
    order = allowed[np.argsort(cost[allowed], kind="stable")]
    lowest = np.minimum.accumulate(risk[order])
    return order[np.diff(lowest, prepend=np.inf) < 0].tolist()


def _order(last: _Whole, cold: int) -> list[int]:
    order: list[int] = []
    while cold:
        order.insert(0, int(last[cold]))
        cold ^= 1 << order[0]
    return order
