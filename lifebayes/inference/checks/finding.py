"""What the results of checks and comparisons share: a table, a verdict, and how they print."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lifebayes.inference.results import display
from lifebayes.inference.results.display import Block, Printed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Finding(Printed):
    """A `table` of figures, a `verdict` in plain words, and `notes` that qualify it."""

    table: pd.DataFrame
    verdict: str
    notes: list[str] = field(default_factory=list)
    _heading: list[str]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """The part of the table that is printed, and the lines that explain it."""
        return self.table, []

    def _further(self) -> list[Block]:
        """The tables that are printed after the first."""
        return []

    def _blocks(self) -> list[Block]:
        table, legend = self._shown()
        notes = [f"Note: {note}" for note in self.notes]
        *first, (lines, table, legend) = (self._heading, table, legend), *self._further()
        return [*first, (lines, table, [*legend, *notes, f"Verdict: {self.verdict}"])]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold. A table is a list of rows."""
        return {"verdict": self.verdict, "notes": list(self.notes), "table": rows(self.table)}


def rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row of `table`, with its index, as plain values."""
    records = table.reset_index().to_dict("records")
    return [{str(name): display.plain(value) for name, value in row.items()} for row in records]


def rounded(table: pd.DataFrame, decimals: dict[str, int]) -> pd.DataFrame:
    """`table` with the named columns, where it has them, as text with so many decimals."""

    def text(value: float, places: int) -> str:
        return "-" if pd.isna(value) else f"{value:z.{places}f}"

    columns = {
        name: [text(v, n) for v in table[name]] for name, n in decimals.items() if name in table
    }
    return table.assign(**columns)
