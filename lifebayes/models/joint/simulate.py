"""Simulated readings and lives of the joint model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._types import Seed
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.design import Design
from lifebayes.models.covariates.simulate import Censoring, censor, unit_table
from lifebayes.models.family import Family
from lifebayes.models.joint.process import EQUATIONS, VARIABLES, run_forwards
from lifebayes.models.readings.simulate import checked_values, long_table, visit_times


def simulate_joint_longitudinal(
    dist: Family,
    parameters: Mapping[str, float],
    n: int | None = None,
    *,
    times: ArrayLike,
    covariates: pd.DataFrame | None = None,
    formula: str = "1",
    censoring: Censoring = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """Simulate `n` units, or one for each row of `covariates`, for `joint_longitudinal`.

    The hazard follows the latest reading, and a unit is read until it fails or is censored. If
    all the `times` are 0 or earlier, the latest reading is also the last.

    Parameters
    ----------
    dist : Family
        The life of a unit with mean covariates, no effect, and readings that stay at ``initial``.
    parameters : dict
        A value for every other parameter, by the name that a fit gives it.
    n : int, optional
    times : array_like
        When readings are due, in order. The first must be 0 or earlier.
    covariates : DataFrame, optional
    formula : str
        The terms of all three equations.
    censoring : float, array_like or Family, optional
        When the study stops, when each unit leaves it, or the distribution of such times.
    seed : int, optional

    Returns
    -------
    DataFrame
        One row for each reading: ``id``, ``time``, ``value``, ``life``, ``failed``, covariates.

    Examples
    --------
    >>> import lifebayes as lb
    >>> truth = dict(initial=7, level=6.5, lag=0.3, loading=1.2, noise_sd=1, effect_sd=2,
    ...              effect_link=-0.1, value_link=-0.2)
    >>> life = lb.Weibull(shape=1.5, scale=20)
    >>> table = lb.structured.simulate_joint_longitudinal(
    ...     life, truth, 50, times=[0, 3, 6], censoring=12, seed=1
    ... )
    >>> list(table.columns), table["id"].nunique()
    (['id', 'time', 'value', 'life', 'failed'], 50)
    """
    rng, frame, visits = (
        np.random.default_rng(seed),
        unit_table(covariates, n),
        visit_times(times, dist),
    )
    if visits[0] > 0:
        raise LifebayesError("The hazard needs a reading from the start: begin times at 0.")
    design = Design(formula, frame, np.ones(len(frame)))
    names = [[f"{equation}:{name}" for name in design.names] for equation in EQUATIONS]
    values = checked_values(parameters, VARIABLES, [name for own in names for name in own])
    stress = Design(formula, frame, np.ones(len(frame)), for_hazard=True)
    first, later, risk = (
        columns.centred @ [values[name] for name in own]
        for columns, own in zip((design, design, stress), names, strict=True)
    )
    shifts = np.where(np.arange(visits.size) > 0, later[:, None], first[:, None])
    readings, lives = run_forwards(
        dist, values, np.tile(visits, (len(frame), 1)), shifts, risk, rng
    )
    data = censor(lives, None, censoring, rng)
    outcome = {"life": data.lower, "failed": data.exact.astype(int)}
    return long_table(visits, readings, visits <= data.lower[:, None], outcome, frame)
