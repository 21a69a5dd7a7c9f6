"""How the results of this package print."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import pandas as pd

from lifebayes.errors import warn
from lifebayes.inference.results import display

# Heading lines, a table and notes.
type Block = tuple[list[str], pd.DataFrame, list[str]]


class Printed(ABC):
    """A result that shows as tables, in a terminal or a notebook, followed by its warnings."""

    warnings: list[str]

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def _with_warnings(self) -> Iterable[Block]:
        *first, (lines, table, notes) = self._blocks()
        return [*first, (lines, table, [*notes, *(f"Warning: {w}" for w in self.warnings)])]

    def __repr__(self) -> str:
        return "\n\n".join(display.text_block(*block) for block in self._with_warnings())

    def _repr_html_(self) -> str:
        return "".join(display.html_block(*block) for block in self._with_warnings())


def issued[P: Printed](result: P) -> P:
    """Issue the warnings of a result that is being handed to the user."""
    for message in result.warnings:
        warn(message)
    return result
