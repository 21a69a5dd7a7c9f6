"""Two samples on one test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._scalars import whole
from lifebayes._types import Array, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes import _checks
from lifebayes.censoring.schemes._lives import Counts, Distribution, lives, members
from lifebayes.censoring.schemes._runs import Runs, censored_runs
from lifebayes.censoring.schemes.base import Scheme, as_distributions, observed_times
from lifebayes.errors import LifebayesError

type Pair = tuple[Distribution, Distribution]


@dataclass(frozen=True, repr=False)
class JointTypeII(Scheme):
    """Two samples of `n1` and `n2` units run together until failure `m` of either kind.

    Every method takes a pair of distributions, and the data are a pair of `LifeData`, whose
    likelihoods multiply. `n_units` and the numbers of failures cover both samples. The expected
    duration is simulated.

    Examples
    --------
    >>> import lifebayes as lb
    >>> scheme = lb.censoring.JointTypeII(n1=5, n2=6, m=3)
    >>> x, y = scheme.observe([1.0, 4.0], [2.5])
    >>> y.lower.tolist(), y.count.tolist()
    ([2.5, 4.0], [1, 5])
    >>> x, y = scheme.simulate((lb.Exponential(scale=1), lb.Weibull(shape=2, scale=1)), seed=1)
    >>> x.n_failures + y.n_failures
    3
    """

    name = "joint-type-ii"
    n1: int
    n2: int
    m: int

    def __post_init__(self) -> None:
        self._set(**{name: whole(name, getattr(self, name)) for name in ("n1", "n2", "m")})
        self._set(n=self.n1 + self.n2)
        _checks.in_order(**{"m": self.m, "n1 + n2": self.n_units})

    def observe(self, first: ArrayLike, second: ArrayLike) -> tuple[LifeData, LifeData]:  # type: ignore[override]
        """The data of the two samples, from the failure times of each."""
        x, y = np.sort(observed_times(first)), np.sort(observed_times(second))
        if x.size + y.size != self.m or x.size > self.n1 or y.size > self.n2:
            raise LifebayesError(
                f"Got {x.size} + {y.size} = {x.size + y.size} failure times, but {self!r} sees "
                f"{self.m}, with at most {self.n1} from the first sample and {self.n2} from the "
                "second."
            )
        return self._pairs([np.append(times, np.inf)[:, None] for times in (x, y)])[0]

    def simulate(self, dist: Any, *, seed: Seed = None, replicates: int | None = None) -> Any:
        """A pair of `LifeData` from a pair of distributions; with `replicates`, a list of pairs."""
        pairs = self._pairs(self._earliest(*self._prepared(dist, replicates, seed)))
        return pairs[0] if replicates is None else pairs

    @property
    def _width(self) -> int:
        return 2 * self.m

    def _earliest(self, dist: Pair, size: int, rng: np.random.Generator) -> list[Array]:
        """The first m lives of each sample, which are all that can be seen."""
        samples = []
        for member, n in zip(dist, (self.n1, self.n2), strict=True):
            at_risk = n - np.arange(min(n, self.m))[:, None]
            gaps = rng.standard_exponential((at_risk.size, size)) / at_risk
            samples.append(lives(member, np.cumsum(gaps, axis=0)))
        return samples

    def _both(self, samples: list[Array]) -> list[Runs]:
        times = np.concatenate(samples)
        first = np.argpartition(times, self.m - 1, axis=0)[: self.m]
        seen = np.zeros(times.shape, dtype=bool)
        np.put_along_axis(seen, first, True, axis=0)
        end = np.take_along_axis(times, first[-1:], axis=0)[0]
        marks = np.split(seen & np.isfinite(times), [len(samples[0])])
        return [
            censored_runs(n, sample, mark, sample, 0, end)
            for n, sample, mark in zip((self.n1, self.n2), samples, marks, strict=True)
        ]

    def _pairs(self, samples: list[Array]) -> list[tuple[LifeData, LifeData]]:
        x, y = self._both(samples)
        return list(zip(x.to_data(self), y.to_data(self), strict=True))

    def _outcomes(self, dist: Pair, size: int, rng: np.random.Generator) -> tuple[Array, Counts]:
        x, y = self._both(self._earliest(dist, size, rng))
        return np.maximum(x.duration, 0.0), x.failures + y.failures

    def _one_sample(self, *args: Any, **kwargs: Any) -> Any:
        raise LifebayesError(
            "Joint censoring has two samples. Use scheme.observe(first_times, second_times), or "
            "read each sample with its censored units and name no scheme."
        )

    _observe = _run = _from_file = _one_sample

    def _pair(self, dist: Any) -> Pair:
        if not isinstance(dist, tuple | list) or len(dist) != 2:
            raise LifebayesError("JointTypeII takes a pair of distributions: (first, second).")
        for member in dist:
            self._check(member)
        return dist[0], dist[1]

    def _drawn(self, dist: Any, size: int | None, rng: np.random.Generator) -> Any:
        return (
            as_distributions(dist, size, rng)
            if isinstance(dist, tuple | list)
            else self._pair(dist)
        )

    def _size(self, dist: Any, replicates: int | None) -> int:
        return max(Scheme._size(self, member, replicates) for member in self._pair(dist))

    def _for_each(self, dist: Any, figure: Any) -> Any:
        x, y = self._pair(dist)
        shape = np.broadcast_shapes(x.batch_shape, y.batch_shape)
        values = [figure((members(x, shape, i), members(y, shape, i))) for i in np.ndindex(shape)]
        return np.reshape(values, shape) if shape else float(values[0])

    def _duration_tail(self, dist: Any) -> float:
        """The longest tests are those in which the heavier-tailed sample is left running."""
        (heavy, n), (light, _) = sorted(
            [(float(dist[0]._tail_index()), self.n1), (float(dist[1]._tail_index()), self.n2)]
        )
        running = self.n_units - self.m + 1
        return heavy * min(running, n) + (light * (running - n) if running > n else 0.0)

    def _expected_failures(self, dist: Pair) -> float:
        all_fail = all(member.logsf(math.inf) == -math.inf for member in dist)
        return self.m if all_fail else super()._expected_failures(dist)
