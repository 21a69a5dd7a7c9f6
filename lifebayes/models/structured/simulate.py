"""Censored data from the regression, mixture, competing-risks and accelerated models."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._types import Array, Seed
from lifebayes.censoring import _validation
from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes._lives import check_distribution, lives, refuse_negative
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.family import Family
from lifebayes.models.structured.columns import codes_of, complete_column, label_of, levels_of
from lifebayes.models.structured.design import Design
from lifebayes.models.structured.effects import check_continuous, check_form, with_effect
from lifebayes.models.structured.partially_accelerated import STRESSED

type Censoring = ArrayLike | Family | None
type Components = Mapping[str, Family] | Sequence[Family]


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
    rng, frame = np.random.default_rng(seed), _table(covariates, None)
    effect = _effects(frame, formula, coefficients, form, [""])[0]
    if (group is None) != (group_sd is None):
        raise LifebayesError("Give group and group_sd together.")
    if group is not None:
        values = complete_column(frame, group)
        levels = levels_of(values)
        sd = _number("group_sd", group_sd, 0, np.inf)
        effect = effect + rng.normal(0, sd, len(levels))[codes_of(values, levels)]
    return censor(_lives(dist, effect, form, rng), frame, censoring, rng)


def simulate_mixture(
    components: Components,
    weights: Sequence[float] | Mapping[str, float],
    n: int | None = None,
    *,
    covariates: pd.DataFrame | None = None,
    formula: str | None = None,
    coefficients: Mapping[str, float] | None = None,
    form: str = "aft",
    known: float = 1.0,
    censoring: Censoring = None,
    seed: Seed = None,
) -> LifeData:
    """Simulate `n` units, or one for each row of `covariates`, from the model of `mixture`.

    Parameters
    ----------
    components : dict of str to Family, or list of Family
        Each mode's life, for the reference unit. A list's modes are called 1, 2 ...
    weights : list or dict
        The components' shares of the units, which add up to 1.
    n : int, optional
    covariates, formula, coefficients, form, censoring, seed
        As in `simulate_regression`. ``"volts[seal]"`` is a coefficient of one component alone.
    known : float
        The chance that a failure's mode is recorded, in the covariate ``mode``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> modes = {"weak": lb.Weibull(shape=2, scale=1), "strong": lb.Weibull(shape=4, scale=10)}
    >>> data = lb.structured.simulate_mixture(modes, [0.3, 0.7], 50, censoring=12, seed=1)
    >>> sorted(data.covariates["mode"].dropna().unique())
    ['strong', 'weak']
    """
    rng, frame = np.random.default_rng(seed), _table(covariates, n)
    labels, table = _latent_lives(components, frame, formula, coefficients, form, rng)
    if isinstance(weights, Mapping):
        weights = [weights.get(label, np.nan) for label in labels]
    shares = _validation.numbers(weights, "weights")
    if shares.size != len(labels) or shares.min() < 0 or abs(shares.sum() - 1) > 1e-9:
        raise LifebayesError(
            f"weights must be {len(labels)} shares that add up to 1, not {shares.tolist()}."
        )
    modes = rng.choice(len(labels), len(frame), p=shares / shares.sum())
    return _with_modes(table, modes, labels, frame, known, censoring, rng)


def simulate_competing_risks(
    components: Components,
    n: int | None = None,
    *,
    covariates: pd.DataFrame | None = None,
    formula: str | None = None,
    coefficients: Mapping[str, float] | None = None,
    form: str = "aft",
    known: float = 1.0,
    censoring: Censoring = None,
    seed: Seed = None,
) -> LifeData:
    """Simulate units that fail by whichever of the `components` comes first.

    The arguments are those of `simulate_mixture`, without the weights.

    Examples
    --------
    >>> import lifebayes as lb
    >>> modes = {"wear": lb.Weibull(shape=3, scale=10), "shock": lb.Exponential(scale=20)}
    >>> lb.structured.simulate_competing_risks(modes, 50, censoring=10, seed=1).n_units
    50
    """
    rng, frame = np.random.default_rng(seed), _table(covariates, n)
    labels, table = _latent_lives(components, frame, formula, coefficients, form, rng)
    return _with_modes(table, table.argmin(axis=0), labels, frame, known, censoring, rng)


def simulate_partially_accelerated(
    dist: Family,
    acceleration: float,
    n: int,
    *,
    share: float = 0.5,
    censoring: Censoring = None,
    seed: Seed = None,
) -> LifeData:
    """Simulate `n` units with lives from `dist`, divided by `acceleration` for a `share` of them.

    The covariate ``stressed`` marks that share. `censoring` is as in `simulate_regression`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.Weibull(shape=2, scale=10)
    >>> data = lb.structured.simulate_partially_accelerated(dist, 3, 40, censoring=8, seed=1)
    >>> int(data.covariates["stressed"].sum())
    20
    """
    rng, frame = np.random.default_rng(seed), _table(None, n)
    frame[STRESSED] = np.arange(n) >= n - round(n * _number("share", share, 0, 1))
    log_factor = np.log(_number("acceleration", acceleration, 1e-300, 1e300))
    times = _lives(dist, -log_factor * frame[STRESSED].to_numpy(), "aft", rng)
    return censor(times, frame, censoring, rng)


def censor(
    times: Array, frame: pd.DataFrame | None, censoring: Censoring, rng: np.random.Generator
) -> LifeData:
    """Life data from the true `times`, under a simulator's `censoring` argument."""
    if isinstance(censoring, Family):
        stop = np.maximum(censoring.sample(times.size, rng), 0.0)
    elif censoring is None:
        stop = np.full(times.size, np.inf)
    elif hasattr(censoring, "simulate") or isinstance(censoring, type):
        raise LifebayesError(
            "censoring is a time, one for each unit, or a distribution of such times such as "
            f"lb.Exponential(scale=100), not {censoring!r}."
        )
    else:
        stop = _validation.times(censoring, "censoring", size=times.size, allow_infinite=True)
    refuse_negative(times)
    if np.isinf(np.minimum(times, stop)).any():
        raise LifebayesError("Some units never fail, so give a time to stop at as censoring=.")
    return LifeData.from_events(np.minimum(times, stop), times <= stop, covariates=frame)


def _number(name: str, value: Any, least: float, most: float) -> float:
    if not (
        isinstance(value, Real) and np.isfinite(float(value)) and least <= float(value) <= most
    ):
        ends = "positive" if most > 1 and least >= 0 else "finite"
        raise LifebayesError(
            f"{name} must be a number, {'from 0 to 1' if most == 1 else ends}, not {value!r}."
        )
    return float(value)


def _table(covariates: Any, n: Any) -> pd.DataFrame:
    if covariates is not None:
        frame = pd.DataFrame(covariates).reset_index(drop=True)
        if not len(frame) or n not in (None, len(frame)):
            raise LifebayesError(f"covariates has {len(frame)} rows; it needs one for each unit.")
        return frame
    if not isinstance(n, Integral) or int(n) < 1:
        raise LifebayesError(f"Give the number of units n, or their covariates, not {n!r}.")
    return pd.DataFrame(index=range(int(n)))


def _effects(
    frame: pd.DataFrame,
    formula: str | None,
    coefficients: Mapping[str, float] | None,
    form: str,
    labels: list[str],
) -> list[Array]:
    """x′β for each unit, in each component."""
    check_form(form)
    text = "1" if formula is None else formula
    design = Design(text, frame, np.ones(len(frame)), for_hazard=form == "ph")
    given = dict(coefficients or {})
    names = [
        [f"{name}[{label}]" if f"{name}[{label}]" in given else name for name in design.names]
        for label in labels
    ]
    used = dict.fromkeys(name for own in names for name in own)
    for name in given:
        if name not in used:
            raise unknown("coefficient", name, used or ["(the formula has none)"])
    if missing := [name for name in used if name not in given]:
        raise LifebayesError(f"Give a coefficient for {', '.join(missing)}.")
    values = {name: _number(name, given[name], -np.inf, np.inf) for name in used}
    return [design.centred @ np.array([values[name] for name in own]) for own in names]


def _lives(dist: Family, effect: Array, form: str, rng: np.random.Generator) -> Array:
    check_distribution(dist)
    check_continuous(type(dist))
    if dist.batch_shape:
        raise LifebayesError(f"Give each parameter of {dist!r} one value.")
    if effect.any():
        check_form(form, type(dist))
        dist = with_effect(dist, effect, form)
    return lives(dist, rng.standard_exponential(effect.size))


def _latent_lives(
    components: Components,
    frame: pd.DataFrame,
    formula: str | None,
    coefficients: Mapping[str, float] | None,
    form: str,
    rng: np.random.Generator,
) -> tuple[list[str], Array]:
    """The modes' labels, and the life that each mode would give each unit."""
    if not isinstance(components, Mapping | list | tuple) or len(components) < 2:
        raise LifebayesError("components must be a dict or a list of two or more distributions.")
    named = components if isinstance(components, Mapping) else dict(enumerate(components, 1))
    labels = [label_of(label) for label in named]
    pairs = zip(named.values(), _effects(frame, formula, coefficients, form, labels), strict=True)
    return labels, np.array([_lives(dist, effect, form, rng) for dist, effect in pairs])


def _with_modes(
    table: Array,
    modes: Any,
    labels: list[str],
    frame: pd.DataFrame,
    known: float,
    censoring: Censoring,
    rng: np.random.Generator,
) -> LifeData:
    if "mode" in frame:
        raise LifebayesError("The covariate 'mode' is kept for the failure modes; rename yours.")
    data = censor(table[modes, np.arange(modes.size)], None, censoring, rng)
    told = data.exact & (rng.random(modes.size) < _number("known", known, 0, 1))
    recorded = np.where(told, np.array(labels, dtype=object)[modes], np.array(None))
    return LifeData._of(data._columns, frame.assign(mode=recorded), None, None)
