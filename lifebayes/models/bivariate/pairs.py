"""Paired data: two `LifeData` whose rows are the same units."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, plural

type Pair = tuple[LifeData, LifeData]

SIDES = ("x", "y")


class Event(NamedTuple):
    """What is known of one life: it ended `at` a time, or `after` one and `by` another.

    None is no bound, so ``Event()`` is certain.
    """

    at: Any = None
    after: Any = None
    by: Any = None


@dataclass(frozen=True)
class Pattern:
    """The `rows` that are censored in the same way. `fields` are each life's fields of `Event`."""

    fields: tuple[tuple[str, ...], tuple[str, ...]]
    rows: NDArray[np.intp]
    times: tuple[Array, ...]

    def events(self, *times: Any) -> list[Event]:
        """The two events, with `times`, which may be symbols, standing for the pattern's own."""
        remaining = iter(times)
        return [Event(**{name: next(remaining) for name in names}) for names in self.fields]


def patterns(table: Array) -> Iterator[Pattern]:
    """Sort the rows of (x lower, x upper, y lower, y upper) by how they are censored."""

    def kinds(lower: Array, upper: Array) -> Iterator[tuple[Any, dict[str, Array]]]:
        exact = lower == upper
        yield exact, {"at": lower}
        for after, by in product((True, False), repeat=2):
            mask = ~exact & ((lower > 0) == after) & (np.isfinite(upper) == by)
            yield mask, ({"after": lower} if after else {}) | ({"by": upper} if by else {})

    for (in_x, x), (in_y, y) in product(kinds(*table.T[:2]), kinds(*table.T[2:])):
        rows = np.flatnonzero(in_x & in_y)
        if rows.size and (x or y):
            times = tuple(column[rows] for column in (*x.values(), *y.values()))
            yield Pattern((tuple(x), tuple(y)), rows, times)


def read_pairs(data: Any) -> tuple[Pair, tuple[str, str]]:
    """The two samples and their names, from a table of two columns or from a tuple (x, y)."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 2:
        columns = [data.iloc[:, 0], data.iloc[:, 1]]
    elif isinstance(data, np.ndarray | list) and _is_table(data):
        columns = list(zip(*data, strict=True))
    elif isinstance(data, tuple | list) and len(data) == 2:
        columns = list(data)
    else:
        shape = getattr(data, "shape", None)
        raise LifebayesError(
            "Give paired lives as a table of two columns of times, or as a tuple (x, y) of "
            "LifeData whose rows are the same units, not "
            + (f"a table of shape {shape}." if shape else f"this {type(data).__name__}.")
        )
    names = [getattr(column, "name", None) for column in columns]
    labels = [name if isinstance(name, str) else s for name, s in zip(names, SIDES, strict=True)]
    samples = []
    for label, column in zip(labels, columns, strict=True):
        try:
            samples.append(as_life_data(column))
            check_lives(samples[-1])
        except LifebayesError as error:
            raise LifebayesError(f"In {label}: {error}") from None
    x, y = samples
    if x.n_rows != y.n_rows:
        raise LifebayesError(
            f"{labels[0]} has {plural(x.n_rows, 'row')} and {labels[1]} has {y.n_rows:,}, but "
            "row i of each must be the same unit. For separate samples use lb.stress_strength."
        )
    refuse(
        x.count != y.count,
        lambda i: f"the count is {x.count[i]} in {labels[0]} but {y.count[i]} in {labels[1]}",
    )
    return (x, y), (labels[0], labels[1])


def _is_table(data: Any) -> bool:
    """Whether `data` is a sequence of rows of two."""
    if isinstance(data, np.ndarray):
        return data.shape[1:] == (2,) and data.size > 0
    rows = (isinstance(row, tuple | list | np.ndarray) and len(row) == 2 for row in data)
    return bool(data) and all(rows)


def check_lives(data: LifeData) -> None:
    """Refuse the rows that no model of paired lives can score."""
    refuse(
        data.upper <= 0,
        lambda i: (
            "a failure at 0 is impossible in a continuous model. If the unit had failed by its "
            "first check, give the interval from 0 to that check"
        ),
    )
    refuse(
        (data.entry > 0) | (data.cutoff < np.inf),
        lambda i: "the life is truncated (entry or cutoff), but paired lives can only be censored",
    )
