"""Simulated mixtures and competing risks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._scalars import probability
from lifebayes._types import Array, Seed
from lifebayes.censoring import _validation
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.columns import label_of
from lifebayes.models.covariates.simulate import (
    Censoring,
    censor,
    drawn_lives,
    unit_effects,
    unit_table,
)
from lifebayes.models.family import Family

type Components = Mapping[str, Family] | Sequence[Family]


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
    rng, frame = np.random.default_rng(seed), unit_table(covariates, n)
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
    rng, frame = np.random.default_rng(seed), unit_table(covariates, n)
    labels, table = _latent_lives(components, frame, formula, coefficients, form, rng)
    return _with_modes(table, table.argmin(axis=0), labels, frame, known, censoring, rng)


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
    pairs = zip(
        named.values(), unit_effects(frame, formula, coefficients, form, labels), strict=True
    )
    return labels, np.array([drawn_lives(dist, effect, form, rng) for dist, effect in pairs])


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
    told = data.exact & (rng.random(modes.size) < probability("known", known, ends=True))
    recorded = np.where(told, np.array(labels, dtype=object)[modes], np.array(None))
    return LifeData._of(data._columns, frame.assign(mode=recorded), None, None)
