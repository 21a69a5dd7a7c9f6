"""Simulated degradation paths."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._types import Seed
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.design import Design
from lifebayes.models.covariates.simulate import unit_table
from lifebayes.models.degradation.model import path_constant, path_variables
from lifebayes.models.degradation.paths import Path
from lifebayes.models.family import Family
from lifebayes.models.readings.simulate import checked_values, long_table, visit_times


def simulate_degradation(
    dist: Family,
    parameters: Mapping[str, float],
    n: int | None = None,
    *,
    times: ArrayLike,
    threshold: float,
    path: str = "linear",
    limit: float | None = None,
    covariates: pd.DataFrame | None = None,
    formula: str = "1",
    seed: Seed = None,
) -> pd.DataFrame:
    """Simulate `n` units, or one for each row of `covariates`, from the model of `degradation`.

    A unit is read at the `times` until a reading is at or past the `threshold`.

    Parameters
    ----------
    dist : Family
        When the true path of a unit with mean covariates meets the threshold.
    parameters : dict
        ``start``, ``start_sd`` and ``noise_sd`` (``slope`` and ``slope_sd`` in place of the first
        two on a power or logarithmic path), and a coefficient for each column of the formula.
    n, times, covariates, formula, seed
        As in `simulate_joint_longitudinal`, but no time is negative.
    threshold, path, limit
        As in `degradation`.

    Returns
    -------
    DataFrame
        One row for each reading: ``id``, ``time``, ``value`` and the covariates.

    Examples
    --------
    >>> import lifebayes as lb
    >>> truth = dict(start=100, start_sd=1, noise_sd=0.5)
    >>> life = lb.Weibull(shape=3, scale=5000)
    >>> lb.structured.simulate_degradation(life, truth, 5, times=[0, 50], threshold=70).shape
    (10, 3)
    """
    rng, frame, visits = (
        np.random.default_rng(seed),
        unit_table(covariates, n),
        visit_times(times, dist),
    )
    form, design = Path(path, threshold, limit), Design(formula, frame, np.ones(len(frame)))
    if visits[0] < 0 or (form.log_time and visits[0] == 0):
        raise LifebayesError(f"A {path} path cannot be read at time {visits[0]:g}.")
    values = checked_values(parameters, path_variables(form), design.names)
    if limit is not None and form.distance(values["start"]) <= form.distance(threshold):
        raise LifebayesError("A saturating path needs its threshold between start and limit.")
    mean, sd = path_constant(form, values)
    if mean == 0:
        raise LifebayesError("The paths need a slope, or a start away from the threshold.")
    factor = np.exp(design.centred @ [values[name] for name in design.names])
    lives = (dist.sample(len(frame), rng) * factor)[:, None]
    true = rng.normal(mean, sd, lives.shape) * form.progress(visits, lives)
    gap = rng.normal(true, values["noise_sd"])
    past = np.sign(mean) * gap >= 0
    return long_table(visits, form.value(gap), past.cumsum(axis=1) == past, {}, frame)
