"""Repeated readings of each unit, from a table with one row for each reading."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes._types import Array
from lifebayes.censoring import _validation
from lifebayes.censoring._validation import RowError, refuse
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.covariates.columns import codes_of, levels_of
from lifebayes.models.covariates.formula import parse_formula

type Source = pd.DataFrame | Mapping[str, Any] | str | PathLike[str]


def as_frame(data: Source) -> pd.DataFrame:
    """The table of readings, from whatever a user gives."""
    if isinstance(data, str | PathLike):
        from lifebayes.censoring.reader import read_table

        return read_table(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise LifebayesError(
            "The data must be a DataFrame or a file with one row for each reading, not "
            f"{type(data).__name__}."
        )
    try:
        return pd.DataFrame(data)
    except ValueError as error:
        raise LifebayesError(f"The columns do not make a table: {error}.") from None


def formula_columns(*formulas: str) -> list[str]:
    """The columns that the formulas name."""
    factors = [factor for formula in formulas for factor in parse_formula(formula).factors]
    return list(dict.fromkeys(name for factor in factors for name in factor.columns))


def chosen_columns(
    table: pd.DataFrame, roles: dict[str, str], covariates: Iterable[str] = ()
) -> pd.DataFrame:
    """The columns that have `roles`, by argument name, and the `covariates`. None has a blank."""
    names = [str(label) for label in table.columns]
    for role, name in roles.items():
        if not isinstance(name, str) or name not in names:
            raise LifebayesError(f"{unknown('column', name, names)} Name the right one as {role}=.")
        if len(same := [f"{other}=" for other in roles if roles[other] == name]) > 1:
            raise LifebayesError(f"{' and '.join(same)} both name the column {name!r}.")
    wanted = list(dict.fromkeys([*roles.values(), *covariates]))
    for name in wanted:
        if name not in names:
            raise unknown("covariate", name, names)
        if names.count(name) > 1:
            raise LifebayesError(f"Two columns are called {name!r}; rename one.")
    chosen = table.set_axis(names, axis=1)[wanted].reset_index(drop=True)
    for name, values in chosen.items():
        refuse(
            (values.isna() | (values.astype(str).str.strip() == "")).to_numpy(),
            lambda i, name=name: f"{name!r} is missing. Fill it in, or leave the row out",  # type: ignore[misc]
        )
    return chosen


class Readings:
    """The rows of `table`, checked and sorted by unit and time.

    Attributes
    ----------
    table : DataFrame
        The sorted rows.
    labels : list of str
        One for each unit.
    codes, time, value : ndarray
        Each reading's unit (its position in `labels`), time and value.
    first, last, count : ndarray
        Each unit's first and last row, and its number of readings.
    """

    def __init__(self, table: pd.DataFrame, id: str, time: str, value: str) -> None:
        if not len(table):
            raise LifebayesError("The data have no rows.")
        self.id_name, self.time_name, self.value_name = id, time, value
        times, values = _finite(table[time], time), _finite(table[value], value)
        self.labels = levels_of(table[id])
        codes = codes_of(table[id], self.labels)
        order = np.lexsort([times, codes])
        self.table = table.iloc[order].reset_index(drop=True)
        self.codes, self.time, self.value = codes[order], times[order], values[order]
        self.count = np.bincount(self.codes)
        self.last = np.cumsum(self.count) - 1
        self.first = self.last - self.count + 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Readings) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("codes", "time", "value")
        )

    @property
    def later(self) -> NDArray[np.bool_]:
        """Mask of the readings that are not a unit's first."""
        return np.arange(self.codes.size) > self.first[self.codes]

    def name(self, code: int) -> str:
        """A unit in words, such as ``'patient 12'``."""
        return f"{self.id_name} {self.labels[code]}"

    @contextmanager
    def naming(self, codes: Any = None) -> Iterator[None]:
        """Restate a fault in a row by its unit. `codes` has each row's; by default, a reading's."""
        try:
            yield
        except RowError as error:
            code = (self.codes if codes is None else codes)[error.row]
            raise LifebayesError(f"For {self.name(code)}, {error.cause}") from None

    def changes(self, name: str) -> NDArray[np.bool_]:
        """Mask of the readings at which the column differs from the unit's first reading."""
        kinds = pd.factorize(self.table[name])[0]
        return kinds != kinds[self.first][self.codes]

    def by_unit(self, names: Iterable[str], advice: str = "") -> pd.DataFrame:
        """One row for each unit, of columns that must not change between its readings."""
        names = list(dict.fromkeys(names))
        for name in names:
            if (changed := self.changes(name)).any():
                raise LifebayesError(
                    f"{name!r} must be the same at every reading of a unit, but changes for "
                    f"{self.name(self.codes[changed.argmax()])}.{advice}"
                )
        return self.table[names].iloc[self.first].reset_index(drop=True)

    def total(self, values: Any) -> Array:
        """Each unit's sum, over the readings on the last axis."""
        return np.add.reduceat(np.asarray(values, dtype=float), self.first, axis=-1)

    def mean(self, values: Any) -> Array:
        """Each unit's mean, over the readings on the last axis."""
        return self.total(values) / self.count

    def padded(self, values: Array, fill: float) -> Array:
        """The last axis laid out as (unit, reading), with `fill` after a unit's last reading."""
        table = np.full((*values.shape[:-1], self.count.size, self.count.max()), fill)
        table[..., self.codes, np.arange(self.codes.size) - self.first[self.codes]] = values
        return table

    def continued(self, after: Array) -> Readings:
        """With the readings that each unit would have had past its time `after`, had it lasted.

        They are at the times of the unit that was followed longest, and copy the unit's last row.
        """
        times = np.unique(self.time[self.later & (self.codes == self.codes[self.time.argmax()])])
        unit, step = np.nonzero(times > after[:, None])
        more = self.table.iloc[self.last[unit]].assign(**{self.time_name: times[step]})
        table = pd.concat([self.table, more]) if unit.size else self.table
        return Readings(table, self.id_name, self.time_name, self.value_name)


def _finite(values: pd.Series, name: str) -> Array:
    numbers = _validation.numbers(values, name)
    refuse(np.isinf(numbers), lambda i: f"{name} is infinite")
    return numbers
