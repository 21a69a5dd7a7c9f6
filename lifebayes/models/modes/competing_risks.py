"""Independent competing risks, in which each unit can fail by any of the modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lifebayes.censoring._validation import refuse
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.models.modes.components import ComponentModel
from lifebayes.models.modes.composites import CompetingRisks
from lifebayes.models.modes.labels import UNKNOWN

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

    @property
    def title(self) -> str:
        return f"{self._families_in_words} competing risks"

    def combine(self, components: list[Family], values: Mapping[str, Any]) -> CompetingRisks:
        return CompetingRisks.of(components)

    @property
    def _rows_with_a_mode(self) -> Any:
        return ~self.data.right_censored
