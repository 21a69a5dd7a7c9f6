"""Fits and systems as the lives of the units that a censoring scheme puts on test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes.inference.results.base import Fit
from lifebayes.models.family import Family
from lifebayes.models.likelihood import chunks
from lifebayes.reliability._convolution import with_quick_quantiles
from lifebayes.reliability._inputs import COSTLY, VERY_COSTLY, Assembly, Inputs, evidence, thinned
from lifebayes.reliability._lives import given_positive, tail_index


@dataclass(frozen=True, repr=False)
class SystemLives:
    """A system's life, which has one axis of draws, as a batch of any shape, as schemes need."""

    discrete: ClassVar[bool] = False
    life: Family
    draw: Any
    label: str

    @property
    def support(self) -> tuple[float, float]:
        return self.life.support

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.shape(self.draw)

    def _map(self, function: Callable[[Any], Any]) -> Self:
        return replace(self, draw=function(self.draw))

    def _each(self, method: str, values: Any) -> Any:
        values, draw = np.broadcast_arrays(values, self.draw)
        flat, draws, found = values.ravel(), draw.ravel(), np.empty(values.size)
        with np.errstate(all="ignore"):
            for part in chunks(found.size, 20):
                found[part] = getattr(self.life._map(itemgetter(draws[part])), method)(flat[part])
        return found.reshape(values.shape)[()]

    def logsf(self, t: Any) -> Any:
        return self._each("logsf", t)

    def inverse_logsf(self, logsf: Any) -> Any:
        return self._each("inverse_logsf", logsf)

    def _tail_index(self) -> Any:
        return tail_index(self.life)[self.draw]

    def __repr__(self) -> str:
        return self.label


def specimens(
    sources: Sequence[Any], size: int | None, rng: np.random.Generator, plug_in: bool = True
) -> list[Any]:
    """Each fit or system as a distribution, with `size` members if it is uncertain.

    With no `size`, there are enough for a posterior mean. The MLE stands for itself if `plug_in`.
    Anything else is passed on as it is.
    """
    systems = [source for source in sources if isinstance(source, Assembly)]
    for system in systems:
        Inputs([system], 10)  # for its cautions
    most = VERY_COSTLY // 2 if size is None else VERY_COSTLY
    size = size or (most if systems else COSTLY)
    distinct = min(size, most) if systems else size
    order, seeds = np.arange(size) % distinct, dict[str, int]()

    def member(leaf: Any) -> Any:
        if not isinstance(leaf, Fit):
            return leaf
        if plug_in and not leaf._uses_priors:
            best = leaf._spec.distribution(leaf._one_point(), **leaf._at)
            return best._map(lambda value: np.ravel(value)[0])
        seed = seeds.setdefault(evidence(leaf), int(rng.integers(2**63)))
        values = thinned(leaf, distinct, np.random.default_rng(seed))
        dist = leaf._spec.distribution(values, **leaf._at)
        return dist._map(lambda value: np.broadcast_to(value, distinct)[order])

    def built(system: Assembly) -> SystemLives:
        parts = [member(leaf) for leaf in system._leaves]
        is_known = not any(part.batch_shape for part in parts)
        width = 1 if is_known else distinct
        parts = [part._map(lambda value: np.resize(value, width)) for part in parts]
        parts = [part if part.support[0] >= 0 else given_positive(part) for part in parts]
        with np.errstate(all="ignore"):
            life = with_quick_quantiles(system._life(parts, is_known))
        return SystemLives(life, 0 if is_known else order, repr(system))

    return [built(source) if isinstance(source, Assembly) else member(source) for source in sources]
