"""What the models of repeated readings share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array, Draws, Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.contract.views import Exhibit, Paths
from lifebayes.models.covariates.one_family import OneFamily
from lifebayes.models.family import Family
from lifebayes.models.likelihood import chunks
from lifebayes.models.readings.table import Readings

LOG_2PI = math.log(2 * math.pi)
# The quadrature is checked at this many draws. An error that is the same at each would not
# change the posterior, but would change LOO.
_CHECKED_DRAWS = 20
_MOST_ERROR = 0.1


def check_family(family: type[Family]) -> None:
    """Refuse a family whose lives are not all positive numbers."""
    if family.discrete or family.support != (0, math.inf):
        raise LifebayesError(
            f"This model needs a family of continuous lives from 0 to infinity, such as weibull or "
            f"lognormal, and {family._label()} is not one."
        )


def location_unit(centre: float, spread: float) -> float:
    """The search unit of a location. A search gives up some hundreds of units away from 0."""
    return max(abs(spread), abs(centre) / 100)


@dataclass(frozen=True, kw_only=True, eq=False)
class ReadingModel(OneFamily):
    """The lives of units that were also read repeatedly.

    `table` has a row for each reading and `roles` names its (id, time, value) columns. `data` has
    a row for each unit. Each unit's random effects are integrated out, so only scalar variables
    are sampled, and a column of `log_likelihood` is all that was observed of one unit.
    """

    one_life_per_row = False
    table: pd.DataFrame
    roles: tuple[str, str, str]

    @cached_property
    def readings(self) -> Readings:
        """The readings, in the order of the units of `data`."""
        return Readings(self.table, *self.roles)

    @abstractmethod
    def unit_log_likelihood(self, values: Mapping[str, Any], fineness: int = 1) -> Any:
        """Each unit's log-likelihood, on arrays or in PyMC. `fineness` multiplies the nodes."""

    def log_likelihood(self, draws: Draws) -> Array:
        table = self.as_table(draws)
        parts = chunks(len(table[next(iter(table))]), 30 * self.readings.time.size)
        with np.errstate(all="ignore"):
            return np.vstack(
                [self.unit_log_likelihood({k: v[p] for k, v in table.items()}) for p in parts]
            )

    def observe(self, values: Mapping[str, Any]) -> None:
        import pymc as pm

        pm.Potential("life", self.unit_log_likelihood(values))

    @property
    def also_explains(self) -> dict[str, Any]:
        return {"readings": self.readings}

    @property
    def unreplicated(self) -> str:
        return "the readings"

    @property
    def unchecked(self) -> str:
        """Nothing: `features` simulates readings of its own."""
        return ""

    def paths(self) -> Paths:
        """Every unit's readings."""
        readings, unit = self.readings, self.data.unit
        return Paths(
            title="Readings",
            codes=readings.codes,
            time=readings.time,
            value=readings.value,
            failed=~self.data.right_censored,
            time_label=(readings.time_name, None if unit == readings.time_name else unit),
            value_label=readings.value_name,
        )

    def exhibits(self, draws: Draws, at: Mapping[str, Any], seed: Seed = None) -> list[Exhibit]:
        return [self.paths()]

    def listings(self) -> dict[str, LifeData | pd.DataFrame]:
        return super().listings() | {"Readings": self.table}

    def to_record(self) -> dict[str, Any]:
        return super().to_record() | {"table": self.table, "roles": self.roles}

    def details(self) -> dict[str, Any]:
        return super().details() | {"n_readings": int(self.readings.time.size)}

    def quadrature_cautions(self, draws: Draws, advice: str) -> list[str]:
        """A sentence if a much finer rule gives another likelihood at some of the draws."""
        size = len(next(iter(draws.values())))
        picked = np.linspace(0, size - 1, _CHECKED_DRAWS).astype(int)
        errors = []
        for part in chunks(picked.size, 150 * self.readings.time.size):
            table = self.as_table({name: draws[name][picked[part]] for name in self.variables})
            with np.errstate(all="ignore"):
                gaps = self.unit_log_likelihood(table) - self.unit_log_likelihood(table, 5)
            errors.append(np.abs(np.nan_to_num(gaps).sum(axis=1)))
        error = float(np.quantile(np.concatenate(errors), 0.9))
        if error <= _MOST_ERROR:
            return []
        return [
            f"The integral over each unit's random effect is rough here (the log-likelihood is "
            f"off by up to {error:.2g}), so treat the result as approximate. {advice}"
        ]
