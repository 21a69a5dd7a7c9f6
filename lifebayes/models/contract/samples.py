"""Models in which each sample follows one member of a family. Every method applies to them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array, Draws, Seed, size_of
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.replay import replay
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.terms import Positions, Row, Term, block_term
from lifebayes.models.family import Family
from lifebayes.models.likelihood import Block, blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class FamilyModel(LifeModel):
    """Independent samples whose distributions are functions of a few scalar variables."""

    @abstractmethod
    def members(self, values: Mapping[str, Any]) -> list[Family]:
        """The distribution of each of `samples`."""

    @property
    def methods(self) -> None:
        return None

    @cached_property
    def _families(self) -> list[type[Family]]:
        return list(map(type, self.members(dict.fromkeys(self.variables, np.float64(0.5)))))

    @property
    def is_discrete(self) -> bool:
        return any(family.discrete for family in self._families)

    @property
    def has_joint_constraint(self) -> bool:
        return any(p.floor for family in self._families for p in family.parameters.values())

    def is_valid(self, draws: Draws) -> Any:
        valid = np.ones(size_of(draws), dtype=bool)
        with np.errstate(all="ignore"):
            for member in self.members(draws):
                valid &= member._above_floors()
        return valid

    @cached_property
    def row_counts(self) -> Array:
        return np.concatenate([data.merged().count for data in self.samples.values()]).astype(float)

    def _placed(self) -> Iterator[tuple[LifeData, Positions]]:
        """The rows of each sample, and their places among the observations."""
        start = 0
        for data in (sample.merged() for sample in self.samples.values()):
            yield data, start + np.arange(data.n_rows)
            start += data.n_rows

    @cached_property
    def _blocks(self) -> list[list[Block]]:
        return [
            [replace(block, rows=places[block.rows]) for block in blocks(family, data)]
            for family, (data, places) in zip(self._families, self._placed(), strict=True)
        ]

    def terms(self, values: Mapping[str, Any]) -> Iterator[Term]:
        for member, own in zip(self.members(values), self._blocks, strict=True):
            yield from (block_term(_always(member), block) for block in own)

    def pymc_unit(self, name: str) -> float:
        """A family's own parameters keep the plain names of their values in the PyMC model."""
        return 1.0

    def observe(self, values: Mapping[str, Any]) -> None:
        from lifebayes.models.pymc.observe import observe

        for (name, data), member in zip(self.samples.items(), self.members(values), strict=True):
            observe(name, member, data)

    def replicate(self, draws: Draws, seed: Seed = None) -> list[Any]:
        """With several samples, each outcome is a tuple of them."""
        rng, size = np.random.default_rng(seed), size_of(draws)
        pairs = zip(self.samples.values(), self.members(draws), strict=True)
        tests = [replay(data, dist, seed=rng, replicates=size) for data, dist in pairs]
        return tests[0] if len(tests) == 1 else list(zip(*tests, strict=True))


def _always(dist: Family) -> Callable[[Row], Family]:
    return lambda row: dist
