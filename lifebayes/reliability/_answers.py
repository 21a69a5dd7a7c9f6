"""The tables that the calculations return, and checks of the arguments that index them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes import _above
from lifebayes._types import Array
from lifebayes.censoring import _validation
from lifebayes.errors import LifebayesError
from lifebayes.inference.results import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Answer(display.Printed, display.Table):
    """A DataFrame that prints with the ``title`` and ``notes`` in its ``attrs``."""

    @classmethod
    def of(cls, table: pd.DataFrame, title: str, notes: Iterable[str] = (), **attrs: Any) -> Self:
        answer = cls(table)
        answer.attrs.update(title=title, notes=list(notes), **attrs)
        return answer

    def _preview(self) -> slice:
        """The rows that stand for a long table."""
        return slice(30)

    def _blocks(self) -> list[display.Block]:
        shown, notes = self.iloc[self._preview()] if self._is_long else self, []
        if len(shown) < len(self):
            notes = [f"{len(shown)} of {len(self):,} rows are shown."]
        return [([self.attrs.get("title", "")], shown, [*notes, *self.attrs.get("notes", [])])]


class Curve(Answer):
    """A function of the index. ``attrs`` also has its ``xlabel``, and asks for a ``diagonal``."""

    def _preview(self) -> slice:
        return slice(None, None, max(1, len(self) // 10))

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the curve with its interval. To overlay several, pass `ax` and a `label`."""
        named = Curve.of(self, **self.attrs, label=None if label is None else str(label))
        return _above.plots.curve(named, ax=ax)


def as_curve(answer: Answer, xlabel: str, diagonal: bool = False) -> Curve:
    """`answer` with what its plot needs."""
    return Curve.of(answer, **answer.attrs, xlabel=xlabel, diagonal=diagonal)


def column(values: ArrayLike, name: str, *, zero: bool = True) -> Array:
    """One or more finite numbers that are positive, or may also be `zero`."""
    numbers = _validation.numbers(values, name)
    if not numbers.size:
        raise LifebayesError(f"Give at least one value of {name}.")
    bad = ~np.isfinite(numbers) | (numbers < 0 if zero else numbers <= 0)
    if bad.any():
        wanted = "zero or more" if zero else "positive"
        raise LifebayesError(f"{name} must be {wanted} and finite, not {numbers[bad][0]:g}.")
    return numbers


def shares(values: ArrayLike | None, name: str, *, ends: bool) -> Array:
    """Shares of the population, a grid by default; 0 and 1 only if `ends` allows them."""
    if values is None:
        return (np.arange(101) if ends else np.arange(1, 100)) / 100
    numbers = column(values, name)
    bad = (numbers > 1) | (np.isin(numbers, (0, 1)) & (not ends))
    if bad.any():
        raise LifebayesError(
            f"{name} is a share of the units, so it must lie {'' if ends else 'strictly '}between "
            f"0 and 1 (0.1 for 10%), not {numbers[bad][0]:g}."
        )
    return numbers
