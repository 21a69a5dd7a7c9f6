"""Accelerated failure time and proportional hazards regression, with or without groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes._types import Array, Draws
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, plural, unknown
from lifebayes.models.contract.model import Vector
from lifebayes.models.contract.terms import Positions
from lifebayes.models.contract.views import View, in_words
from lifebayes.models.covariates.columns import (
    Codes,
    codes_of,
    complete_column,
    label_of,
    levels_of,
)
from lifebayes.models.covariates.levels import Split, by_covariate
from lifebayes.models.covariates.model import settings_in
from lifebayes.models.covariates.one_family import OneFamily
from lifebayes.models.covariates.strata import Strata
from lifebayes.models.family import Family
from lifebayes.models.names import pymc_name
from lifebayes.models.parameter import Parameter
from lifebayes.models.population.units import POPULATION
from lifebayes.models.priors import Prior
from lifebayes.models.regression.fractions import unequal_fractions

EFFECTS, NEW_EFFECT = "group_effect", "new_group_effect"
# The strata of rows, and the steps in a group's effect, of a population at the least fineness.
_STRATA, _STEPS = 8, 20


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression(OneFamily):
    """exp(x′β + u) multiplies the life or the hazard.

    Each level of the column `group`, if there is one, has a normal effect u. So has one further
    group that is not in the data, for which predictions are made.
    """

    kind = "regression"
    group: str | None = None

    def __post_init__(self) -> None:
        if self.group is not None and len(self.groups) < 2:
            raise LifebayesError(
                f"Every unit has the same {self.group}, so there is no spread between groups to "
                "estimate. Leave out group=."
            )
        if self.group is not None and self.group in self.design.covariates:
            raise LifebayesError(
                f"{self.group} is both the group and a term of the formula, and the two effects "
                "cannot be told apart. Keep one."
            )
        super().__post_init__()

    @cached_property
    def _labels(self) -> pd.Series:
        assert self.group is not None
        return complete_column(self.data.covariates, self.group)

    @cached_property
    def groups(self) -> list[str]:
        """The groups' labels."""
        return [] if self.group is None else levels_of(self._labels)

    @cached_property
    def codes(self) -> Codes:
        """Each row's group."""
        return codes_of(self._labels, self.groups)

    @property
    def sd_name(self) -> str:
        """The name of the effects' standard deviation."""
        return f"sd[{self.group}]"

    @property
    def own_variables(self) -> Mapping[str, Parameter]:
        return self.family.parameters | ({self.sd_name: Parameter()} if self.groups else {})

    @cached_property
    def vectors(self) -> Mapping[str, Vector]:
        if not self.groups:
            return {}
        dim = pymc_name(str(self.group))
        if dim in self.variables or self.is_taken(dim) or dim == "life_failure":
            dim = f"level[{dim}]"
        return {
            EFFECTS: Vector({dim: self.groups}, self.sd_name, self._information),
            NEW_EFFECT: Vector({}, self.sd_name),
        }

    def default_priors(self) -> Mapping[str, Prior]:
        spread = Prior("normal", (0.0, 1.0 if self.form == "aft" else 2.0), 0.0, is_default=True)
        return {**super().default_priors(), **({self.sd_name: spread} if self.groups else {})}

    def row_effects(self, values: Mapping[str, Any]) -> list[tuple[Any, Positions]]:
        return [(values[EFFECTS], self.codes)] if self.groups else []

    def _group_at(self, at: Mapping[str, Any]) -> int | None:
        """The position of the group that `at` names; None for a new one."""
        if self.group is None or (label := at.get(self.group)) is None:
            return None
        if label_of(label) not in self.groups:
            refusal = unknown(self.group, label, self.groups[:20])
            raise LifebayesError(f"{refusal} For a new group, leave {self.group} out.")
        return self.groups.index(label_of(label))

    def distribution(self, draws: Draws, /, **at: Any) -> Family:
        if self.group is None or POPULATION in at:
            return super().distribution(draws, **at)
        code = self._group_at(at)
        at.pop(self.group, None)
        offset = draws[NEW_EFFECT] if code is None else draws[EFFECTS][:, code]
        return self.life(draws, self.columns_at(at), offset)

    @property
    def _units_differ(self) -> bool:
        return super()._units_differ or bool(self.groups)

    def _strata(self, at: Mapping[str, Any], most: int | None = None) -> Strata:
        is_new = self.groups and self._group_at(at) is None
        rest = {name: value for name, value in at.items() if name != self.group}
        return super()._strata(rest, _STRATA) if is_new else super()._strata(rest)

    def _nodes(
        self, strata: Strata, coefficients: Array, draws: Draws, at: Mapping[str, Any]
    ) -> tuple[Array, Array]:
        code = self._group_at(at)
        if self.groups and code is None:
            size = _STEPS * at[POPULATION].fineness + 1
            return strata.blurred(coefficients, draws[self.sd_name], size)
        effects, weights = strata.nodes(coefficients)
        return effects if code is None else effects + draws[EFFECTS][:, code, None], weights

    def whose(self, at: Mapping[str, Any]) -> str:
        if self.group is None:
            return super().whose(at)
        unit = super().whose({k: v for k, v in at.items() if k != self.group}) or "a unit"
        if (code := self._group_at(at)) is not None:
            return f"{unit}, in {self.group} {self.groups[code]}"
        if POPULATION in at:
            return f"{unit}, averaged over the effects of new groups ({self.group})"
        return f"{unit}, in one new {self.group}"

    def view(self, at: Mapping[str, Any]) -> View:
        if not self.groups or POPULATION in at or self._group_at(at) is not None:
            return super().view(at)
        unit = in_words(settings_in(at, self.group)) or (
            "reference unit" if self.design.names else ""
        )
        label = ", ".join(filter(None, [unit, f"new {self.group}"]))
        return View(label=label, data=None, unit=self.data.unit, extrapolates=True)

    def _tested_at(self, at: Mapping[str, Any]) -> tuple[LifeData, NDArray[np.bool_]]:
        data, rows = super()._tested_at(at)
        return data, rows & (self.codes == self._group_at(at)) if self.groups else rows

    def describe(self) -> list[str]:
        if not self.groups:
            return super().describe()
        return [
            *super().describe(),
            f"{plural(len(self.groups), 'group')} by {self.group}, with normal effects on the log "
            f"{'life' if self.form == 'aft' else 'hazard'}. Predictions are for a new group unless "
            "fit.at(...) names one.",
        ]

    def details(self) -> dict[str, Any]:
        own = {"group": self.group, "n_groups": len(self.groups)} if self.groups else {}
        return super().details() | own

    def splits(self) -> list[Split]:
        own = [by_covariate(str(self.group), self.data, is_label=True)] if self.groups else []
        return super().splits() + own

    def cautions(self, draws: Draws) -> list[str]:
        return super().cautions(draws) + unequal_fractions(self, draws)

    def to_record(self) -> dict[str, Any]:
        return super().to_record() | {"group": self.group}

    @cached_property
    def _information(self) -> Array:
        """A rough precision of each group's effect. It only sets the sampler's coordinates."""
        data = self.data
        count = data.count * ~data.right_censored
        failures = np.bincount(self.codes, count, len(self.groups))
        rows = np.flatnonzero(count)
        spare = failures.sum() - np.count_nonzero(failures) - len(self.design.names)
        if self.form == "ph" or spare < 2:
            return failures
        # The variance of log life within groups, by least squares on the failures.
        log_life = np.log(0.5 * (data.lower + data.upper)[rows])
        table, codes = np.column_stack([log_life, self.design.centred[rows]]), self.codes[rows]
        means = np.zeros((len(self.groups), table.shape[1]))
        np.add.at(means, codes, table * (count[rows] / failures[codes])[:, None])
        table = (table - means[codes]) * np.sqrt(count[rows])[:, None]
        residual = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
        return failures / max(residual @ residual / spare, 1e-4)
