"""Many runs of a test at once, as arrays, and their conversion to life data."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lifebayes import _above
from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes._lives import Counts, refuse_negative
from lifebayes.errors import LifebayesError


class UnsuitedError(LifebayesError):
    """A scheme cannot be run on a distribution. `replay` catches this and reports the `cause`."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return " ".join(self.args)


@dataclass(frozen=True)
class Runs:
    """Rows on the first axis and replicates on the second. A count of 0 pads a short run."""

    lower: Array
    upper: Array
    count: Counts
    duration: Array
    failures: Counts
    entry: float = 0.0
    cutoff: float = np.inf

    def to_data(self, scheme: _above.Scheme, unit: str | None = None) -> list[LifeData]:
        """One `LifeData` for each replicate."""
        if endless := np.count_nonzero(np.isinf(self.duration)):
            share = f" in {endless:,} of {self.duration.size:,} replicates"
            raise UnsuitedError(
                f"The test never ends{share if self.duration.size > 1 else ''}: {scheme!r} waits "
                "for a failure that never comes, because some units never fail or outlive the "
                "largest number.",
                "Use a scheme with a time limit, such as TypeI or HybridI.",
            )
        kept = self.count.T > 0
        lower, upper, count = self.lower.T[kept], self.upper.T[kept], self.count.T[kept]
        refuse_negative(lower)
        entry, cutoff = np.full(len(self.count), self.entry), np.full(len(self.count), self.cutoff)
        return [
            LifeData._of(
                (lower[a:b], upper[a:b], count[a:b], entry[: b - a], cutoff[: b - a]),
                None,
                unit,
                scheme,
            )
            for a, b in pairwise([0, *kept.sum(axis=1).cumsum().tolist()])
        ]


def interleave(*blocks: tuple[Any, Any, Any]) -> tuple[Array, Array, Counts]:
    """Blocks of (lower, upper, count) woven together, taking a row from each in turn."""
    rows, size = np.broadcast_shapes(*(np.shape(column) for column in blocks[0]))
    shape, step = (rows * len(blocks), size), len(blocks)
    lower, upper, count = np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.int64)
    for i, block in enumerate(blocks):
        lower[i::step], upper[i::step], count[i::step] = block
    return lower, upper, count


def censored_runs(n: int, times: Array, seen: Any, left_at: Array, left: Any, end: Array) -> Runs:
    """Runs that time the `seen` failures, withdraw `left` with each and the rest at `end`."""
    lower, upper, count = interleave((times, times, seen), (left_at, np.inf, left))
    last_removal = np.where(lower[-1] == end, count[-1], 0)
    count[-1] -= last_removal  # one row for all who leave at the end
    return Runs(
        np.concatenate([lower, end[None]]),
        np.concatenate([upper, np.full((1, end.size), np.inf)]),
        np.concatenate([count, n - count.sum(axis=0, keepdims=True)]),
        end,
        seen.sum(axis=0),
    )
