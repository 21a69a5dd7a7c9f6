"""Tables of readings from the joint and degradation models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._types import Array, Seed
from lifebayes.censoring import _validation
from lifebayes.censoring.schemes._lives import check_distribution
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter
from lifebayes.models.structured.covariate_model import COEFFICIENT
from lifebayes.models.structured.degradation import path_constant, path_variables
from lifebayes.models.structured.design import Design
from lifebayes.models.structured.joint_process import EQUATIONS, VARIABLES, run_forwards
from lifebayes.models.structured.paths import Path
from lifebayes.models.structured.reading_model import check_family
from lifebayes.models.structured.simulate import Censoring, _table, censor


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
    rng, frame, visits = np.random.default_rng(seed), _table(covariates, n), _schedule(times, dist)
    if visits[0] > 0:
        raise LifebayesError("The hazard needs a reading from the start: begin times at 0.")
    design = Design(formula, frame, np.ones(len(frame)))
    names = [[f"{equation}:{name}" for name in design.names] for equation in EQUATIONS]
    values = _checked(parameters, VARIABLES, [name for own in names for name in own])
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
    return _long(visits, readings, visits <= data.lower[:, None], outcome, frame)


def simulate_degradation(
    dist: Family,
    parameters: Mapping[str, float],
    n: int | None = None,
    *,
    times: ArrayLike,
    threshold: float,
    path: str = "linear",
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
    threshold, path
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
    rng, frame, visits = np.random.default_rng(seed), _table(covariates, n), _schedule(times, dist)
    form, design = Path(path, threshold), Design(formula, frame, np.ones(len(frame)))
    if visits[0] < 0 or (form.log_time and visits[0] == 0):
        raise LifebayesError(f"A {path} path cannot be read at time {visits[0]:g}.")
    values = _checked(parameters, path_variables(form), design.names)
    mean, sd = path_constant(form, values)
    if mean == 0:
        raise LifebayesError("The paths need a slope, or a start away from the threshold.")
    factor = np.exp(design.centred @ [values[name] for name in design.names])
    lives = (dist.sample(len(frame), rng) * factor)[:, None]
    true = rng.normal(mean, sd, lives.shape) * form.progress(visits, lives)
    gap = rng.normal(true, values["noise_sd"])
    past = np.sign(mean) * gap >= 0
    return _long(visits, form.value(gap), past.cumsum(axis=1) == past, {}, frame)


def _schedule(times: ArrayLike, dist: Family) -> Array:
    """The checked times of the readings of units whose lives are from `dist`."""
    check_distribution(dist)
    check_family(type(dist))
    if dist.batch_shape:
        raise LifebayesError(f"Give each parameter of {dist!r} one value.")
    visits = _validation.numbers(times, "times")
    if not (visits.size and np.isfinite(visits).all() and np.all(np.diff(visits) > 0)):
        raise LifebayesError(f"times must be finite and increasing, not {visits.tolist()}.")
    return visits


def _checked(
    given: Mapping[str, float], variables: Mapping[str, Parameter], coefficients: list[str]
) -> dict[str, float]:
    wanted = {**variables, **dict.fromkeys(coefficients, COEFFICIENT)}
    if not isinstance(given, Mapping):
        raise LifebayesError(f"parameters must be a dict of {', '.join(wanted)}, not {given!r}.")
    for name, value in given.items():
        if name not in wanted:
            raise unknown("parameter", name, wanted)
        if not (isinstance(value, int | float | np.number) and wanted[name].allows(value)):
            raise LifebayesError(
                f"{name} must be {wanted[name].describe_support()}, not {value!r}."
            )
    if missing := [name for name in wanted if name not in given]:
        raise LifebayesError(f"Give a value for {', '.join(missing)}.")
    return {name: float(value) for name, value in given.items()}


def _long(
    times: Array, values: Array, kept: Any, outcome: Mapping[str, Any], frame: pd.DataFrame
) -> pd.DataFrame:
    """One row for each of the `values`, of shape (unit, time), that is `kept`."""
    unit, step = np.nonzero(kept)
    columns = {"id": unit + 1, "time": times[step], "value": values[kept]}
    table = pd.DataFrame(columns | {name: column[unit] for name, column in outcome.items()})
    if taken := [name for name in table if name in frame]:
        raise LifebayesError(f"The column {taken[0]!r} is the simulator's own; rename yours.")
    return table.join(frame.iloc[unit].reset_index(drop=True))
