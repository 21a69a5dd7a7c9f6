"""Simulated data for a regression."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lifebayes._scalars import positive
from lifebayes._types import Seed
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.columns import codes_of, complete_column, levels_of
from lifebayes.models.covariates.simulate import (
    Censoring,
    censor,
    drawn_lives,
    unit_effects,
    unit_table,
)
from lifebayes.models.family import Family


def simulate_regression(
    dist: Family,
    covariates: pd.DataFrame,
    formula: str,
    coefficients: Mapping[str, float],
    *,
    form: str = "aft",
    group: str | None = None,
    group_sd: float | None = None,
    censoring: Censoring = None,
    seed: Seed = None,
) -> LifeData:
    """Simulate one unit for each row of `covariates` from the model of `regression`.

    Parameters
    ----------
    dist : Family
        The life of the reference unit, which has the mean of each column of the formula.
    covariates : DataFrame
    formula : str
    coefficients : dict
        A value for each column of the formula, by the name that a fit gives it.
    form : {"aft", "ph"}
    group, group_sd : str and float, optional
        A column of labels, and the standard deviation of their normal effects.
    censoring : float, array_like or Family, optional
        When the test stops, when each unit is taken off it, or the distribution of such times.
    seed : int, optional

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.structured.simulate_regression(
    ...     lb.Weibull(shape=2, scale=100), {"volts": [10, 20] * 20}, "inverse_power(volts)",
    ...     {"inverse_power(volts)": 2.0}, censoring=150, seed=1,
    ... ).n_units
    40
    """
    rng, frame = np.random.default_rng(seed), unit_table(covariates, None)
    effect = unit_effects(frame, formula, coefficients, form, [""])[0]
    if (group is None) != (group_sd is None):
        raise LifebayesError("Give group and group_sd together.")
    if group is not None:
        values = complete_column(frame, group)
        levels = levels_of(values)
        sd = positive("group_sd", group_sd, zero=True)
        effect = effect + rng.normal(0, sd, len(levels))[codes_of(values, levels)]
    return censor(drawn_lives(dist, effect, form, rng), frame, censoring, rng)
