"""The joint model's data: their checks, and the columns that its likelihood needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring import _validation
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.design import Design
from lifebayes.models.readings.table import Readings, formula_columns


def unit_lives(
    readings: Readings, life: str, failed: str, covariates: list[str], unit: str | None
) -> LifeData:
    """One row for each unit, checked against the times of its readings."""
    ends = readings.by_unit([life, failed], " Repeat the unit's final outcome in each of its rows.")
    frame = readings.by_unit(
        [readings.id_name, *covariates], " Leave it out of the hazard, with hazard_formula=."
    )
    time, name = readings.time, readings.time_name
    with readings.naming(range(len(ends))):
        end = _validation.times(ends[life], life)
        refuse(end == 0, lambda i: f"{life} is 0, so the unit was never at risk. Leave it out")
        data = LifeData.from_events(end, ends[failed], covariates=frame, unit=unit)
    with readings.naming():
        refuse(
            time > end[readings.codes],
            lambda i: (
                f"there is a reading at {name} = {time[i]:g}, after its {life} of "
                f"{end[readings.codes[i]]:g}. Give both in the same time unit"
            ),
        )
        refuse(
            readings.later & (time == np.roll(time, 1)),
            lambda i: f"there are two readings at {name} = {time[i]:g}. Keep one, or their mean",
        )
    if not readings.later.any():
        raise LifebayesError(
            f"Every {readings.id_name} has one reading, so there is no change to model. Use "
            "lb.structured.regression, with that reading as a covariate."
        )
    if not np.ptp(readings.value) > 0:
        raise LifebayesError(f"{readings.value_name} is {readings.value[0]:g} in every row.")
    return data


@contextmanager
def in_equation(readings: Readings, codes: Any, which: str, argument: str) -> Iterator[None]:
    """Say which equation a fault in a formula belongs to."""
    try:
        with readings.naming(codes):
            yield
    except LifebayesError as error:
        raise LifebayesError(f"{error} This concerns {which}, set by {argument}=.") from None


class LaterDesign:
    """The columns of the later readings. Those that do not change are centred over the units."""

    def __init__(self, formula: str, readings: Readings) -> None:
        self.varies = any(readings.changes(name).any() for name in formula_columns(formula))
        rows = np.flatnonzero(readings.later) if self.varies else readings.first
        with in_equation(readings, readings.codes[rows], "the later readings", "formula"):
            frame = readings.table.iloc[rows].reset_index(drop=True)
            self.design = design = Design(formula, frame, np.ones(rows.size))
            by_unit = design.names and not self.varies
            if by_unit and (names := design.undetermined_by(readings.count > 1)):
                raise LifebayesError(
                    "The units that were read more than once do not determine the effect of "
                    f"{', '.join(names)}. Merge categories, or leave it out."
                )

    def at_readings(self, readings: Readings) -> Array:
        """The centred columns as (column, reading), with zeros at each unit's first reading."""
        later, design = readings.later, self.design
        table = np.zeros((len(design.names), later.size))
        if design.names:
            table[:, later] = (design.matrix(readings.table[later]) - design.centre).T
        return table


def hazard_steps(readings: Readings, life: Array, link: str) -> tuple[Array, Array, Array]:
    """The periods over which the hazard has one reading.

    They are given as (period, unit) tables of their ends and their readings, padded with empty
    periods, and the reading at the end of each life.
    """
    if link == "last":
        last = readings.value[readings.last]
        return life[None], last[None], last
    codes = readings.codes
    starts = np.where(readings.later, readings.time.clip(0), 0.0)
    ends = np.roll(starts, -1)
    ends[readings.last] = life
    kept = np.flatnonzero(ends > starts)
    count = np.bincount(codes[kept])
    final = np.cumsum(count) - 1
    rows = kept[np.minimum(final - count + 1 + np.arange(count.max())[:, None], final)]
    return ends[rows], readings.value[rows], readings.value[kept[final]]
