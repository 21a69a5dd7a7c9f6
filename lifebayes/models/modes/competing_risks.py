"""Independent competing risks, in which each unit can fail by any of the modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.models.modes.components import MEDIAN, ComponentModel
from lifebayes.models.modes.composites import CompetingRisks
from lifebayes.models.modes.labels import UNKNOWN, name_components

# The first of two lives from one of these families is another life from it.
_CLOSED = ("exponential", "rayleigh")


@dataclass(frozen=True, kw_only=True, eq=False)
class CompetingRisksModel(ComponentModel):
    """S = Π S_g. A failure by mode g scores h_g·S, and one whose mode is masked Σ h_g·S."""

    kind = "competing-risks"

    def __post_init__(self) -> None:
        refuse(
            self.data.right_censored & (self.codes != UNKNOWN),
            lambda i: (
                f"the unit is still running but has the mode {self.labels[self.codes[i]]!r}. Mark "
                "it as failed or blank its mode; if units belong to one mode from the start, use "
                "a mixture"
            ),
        )
        for labels in self.alike:
            name = self.families[labels[0]]._label()
            if name in _CLOSED and (self.shared or not self.design.names):
                raise LifebayesError(
                    f"No failure is known to be by {' or '.join(labels)}, and the first of several "
                    f"{name} lives is itself {name}, so their rates cannot be told apart. Give the "
                    "modes of some failures, or use lb.fit."
                )
        super().__post_init__()

    @classmethod
    def of(
        cls,
        data: Any,
        family: Any,
        components: Any,
        mode: str | None,
        order_by: str | None,
        **fields: Any,
    ) -> CompetingRisksModel:
        """The model from arguments as a user writes them."""
        data = as_life_data(data)
        if mode is None and components is None and not isinstance(family, Mapping | list | tuple):
            raise LifebayesError(
                "Name the column of failure modes with mode=, or give components=2 if none is "
                "known."
            )
        families = name_components(data, family, components, mode)
        if order_by is None:
            kinds = list(families.values())
            parameters = max(kinds, key=kinds.count).parameters.items()
            shapes = [
                k for k, p in parameters if not p.follows_time_unit and p.support[1] == np.inf
            ]
            order_by = shapes[0] if shapes else MEDIAN
        return cls(data=data, families=families, mode=mode, order_by=order_by, **fields)

    @property
    def title(self) -> str:
        return f"{self._families_in_words} competing risks"

    def combine(self, components: list[Family], values: Mapping[str, Any]) -> CompetingRisks:
        return CompetingRisks.of(components)

    def _lives_of(self, mode: int) -> LifeData | None:
        """A failure by another mode censors this one, if every failure has a time and a mode."""
        data = self.data
        clear = data.right_censored | (data.exact & (self.codes != UNKNOWN))
        if np.isfinite(data.cutoff).any() or not clear.all():
            return None
        failed = self.codes == mode
        return LifeData.from_events(data.lower, failed, data.count, data.entry, unit=data.unit)

    @property
    def _rows_with_a_mode(self) -> Any:
        return ~self.data.right_censored
