"""Whether k Birnbaum-Saunders populations share a mean, a quantile or a reliability."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._scalars import probability, whole
from lifebayes._types import Array, Seed
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError
from lifebayes.inference.comparison.significance import Significance
from lifebayes.inference.methods.running import run
from lifebayes.inference.results import display, intervals
from lifebayes.inference.results.base import Fit
from lifebayes.inference.results.display import issued
from lifebayes.inference.results.quantities import Figure, Quantity
from lifebayes.inference.settings import Settings, seed_number
from lifebayes.models.families.birnbaum_saunders import BirnbaumSaunders
from lifebayes.models.parameter import b_life_probability
from lifebayes.models.single.model import SingleSample

# From arrays of shapes and scales to the figure that is compared.
type Function = Callable[[Array, Array], Array]

_STEP = 1e-5
_LEAST_UNITS = 3
# Below this the Wald test rejects clearly too often.
_FEW_UNITS = 30


def moment_estimates(times: Array) -> tuple[float, float]:
    """The modified moment estimates: α² = 2(√(s/r) − 1) and β = √(s·r)."""
    scale = np.sqrt(times.mean() / np.mean(1 / times))
    # The mean of Y² at β equals 2(√(s/r) − 1), and loses no digits for a small shape.
    return float(np.sqrt(np.mean((times / scale - 1) ** 2 / (times / scale)))), float(scale)


def _distance(values: Array, variances: Array) -> Array:
    """(Hg)ᵀ(H·diag(v)·Hᵀ)⁻¹(Hg) for any full set of contrasts H, with groups on the last axis."""
    if not np.all(np.isfinite(variances) & (variances > 0)):
        raise LifebayesError(
            "The figure has no usable variance in some sample, as for a reliability of 0 or 1. "
            "Compare one within the range of the data."
        )
    weights = 1 / variances
    return (values - (values @ weights / weights.sum())[..., None]) ** 2 @ weights


def wald(samples: Sequence[Array], function: Function) -> tuple[float, float]:
    """The statistic and its p-value from χ²(k − 1), with variances by the delta method."""
    shape, scale = np.transpose([moment_estimates(times) for times in samples])
    sizes = np.array([times.size for times in samples])
    # Asymptotic variances of log α̂ and log β̂, which are uncorrelated.
    of_shape, of_scale = 0.5, shape**2 * (1 + 0.75 * shape**2) / (1 + 0.5 * shape**2) ** 2
    up, nudge = np.exp(_STEP), np.exp(_STEP * np.sqrt(of_scale))
    by_shape = (function(shape * up, scale) - function(shape / up, scale)) / (2 * _STEP)
    by_scale = (function(shape, scale * nudge) - function(shape, scale / nudge)) / (2 * _STEP)
    statistic = _distance(function(shape, scale), (by_shape**2 * of_shape + by_scale**2) / sizes)
    return float(statistic), float(special.chdtrc(len(samples) - 1, statistic))


def pivots(times: Array, t: Array, chi_square: Array) -> tuple[Array, Array]:
    """The α and β at which √n·mean(Y)/sd(Y) = t and ΣY²/α² = `chi_square`; NaN if there are none.

    Y = √(x/β) − √(β/x) is proportional to a − β/a for a = √x, so β solves a quadratic.
    """
    n, unit = times.size, moment_estimates(times)[1]
    a = np.sqrt(times / unit)
    (saa, sab), (_, sbb) = np.cov(a, 1 / a)
    ma, mb = a.mean(), np.mean(1 / a)
    with np.errstate(all="ignore"):
        inside = n * (ma**2 * sbb + mb**2 * saa - 2 * ma * mb * sab) - t**2 * (saa * sbb - sab**2)
        outer = n * ma * mb - t**2 * sab + np.abs(t) * np.sqrt(inside)
        beta = np.where(t > 0, (n * ma**2 - t**2 * saa) / outer, outer / (n * mb**2 - t**2 * sbb))
        beta = np.where(beta > 0, beta, np.nan)
        squares = (
            (n - 1) * (saa - 2 * beta * sab + beta**2 * sbb) + n * (ma - beta * mb) ** 2
        ) / beta
        return np.sqrt(squares / chi_square), unit * beta


def generalized(
    samples: Sequence[Array], function: Function, draws: int, rng: np.random.Generator
) -> tuple[float, float, int]:
    """The statistic, its generalized p-value, and the number of draws that had no pivot."""
    columns = []
    for times in samples:
        t, chi_square = rng.standard_t(times.size - 1, draws), rng.chisquare(times.size, draws)
        columns.append(pivots(times, t, chi_square))
    solved = np.isfinite(columns).all(axis=(0, 1))
    if solved.sum() < 2:
        raise LifebayesError("The samples are too small and scattered for generalized pivots.")
    figures = np.transpose([function(shape[solved], scale[solved]) for shape, scale in columns])
    means, variances = figures.mean(axis=0), figures.var(axis=0, ddof=1)
    statistic = float(_distance(means, variances))
    beyond = np.sum(_distance(figures - means, variances) >= statistic)
    return statistic, float((1 + beyond) / (1 + solved.sum())), int(draws - solved.sum())


def birnbaum_saunders_test(
    samples: Sequence[LifeData] | Mapping[str, LifeData],
    figure: Quantity = "mean_life",
    *,
    priors: Mapping[str, Any] | None = None,
    prob: float = 0.95,
    draws: int = 10_000,
    seed: Seed = None,
) -> Significance:
    """Test whether a figure is the same in k Birnbaum-Saunders populations.

    The Wald test uses the modified moment estimators β̂ = √(s·r) and α̂² = 2(√(s/r) − 1), where s
    and r are the arithmetic and harmonic means. The generalized p-value uses the pivots
    √n·mean(Y)/sd(Y) ~ t(n − 1) and ΣY²/α² ~ χ²(n), with Y = √(X/β) − √(β/X). Beside them is the
    exact posterior of the figure in each population, and of each difference.

    Parameters
    ----------
    samples : list or dict
        Two or more complete samples; a dict names them.
    figure : str or callable
        As in `Fit.derive`: ``"mean_life"``, a quantile such as ``"b10"``, or ``"R(1.2)"``.
    priors : dict, optional
        As in `lb.fit`, for every sample.
    prob : float
    draws : int
        Of the pivots, and of each posterior.
    seed : int, optional

    Examples
    --------
    >>> import lifebayes as lb
    >>> old = lb.BirnbaumSaunders(shape=0.5, scale=1).sample(40, seed=1)
    >>> new = lb.BirnbaumSaunders(shape=0.5, scale=2).sample(40, seed=2)
    >>> result = lb.comparison.birnbaum_saunders_test({"new": new, "old": old}, seed=1)
    >>> (result.table["p_value"] < 0.01).to_dict()
    {'wald': True, 'generalized': True}
    """
    named = _named(samples)
    settings = Settings(method="exact", seed=seed_number(seed), draws=whole("draws", draws, 100))
    prob, fits, lives = probability("prob", prob), {}, []
    for i, (name, sample) in enumerate(named.items()):
        own = Settings(method="exact", seed=seed_number(settings.rng(i + 1)), draws=draws, chains=1)
        try:
            spec = SingleSample(
                data=as_life_data(sample), family=BirnbaumSaunders, priors=priors or {}
            )
            lives.append(_complete(spec))
            fits[name] = run(spec, own)
        except LifebayesError as error:
            raise LifebayesError(f"Sample {name}: {error}") from None

    first = next(iter(fits.values()))
    compared = first._figure(figure)
    plain = _plain_function(first, compared)
    *by_pivots, unsolved = generalized(lives, plain, draws, settings.rng())
    table = display.Table(
        [wald(lives, plain), by_pivots],
        index=pd.Index(["wald", "generalized"], name="test"),
        columns=["statistic", "p_value"],
    )
    warnings = [f"Sample {name}: {text}" for name, fit in fits.items() for text in fit.warnings]
    if (least := min(times.size for times in lives)) < _FEW_UNITS:
        warnings.append(
            f"With only {least} units in a sample, the Wald test rejects too often, and for a "
            "reliability so can the generalized one. Rely on the posterior."
        )
    if unsolved > 0.01 * draws:
        warnings.append(
            f"{unsolved:,} of {draws:,} pivots had no solution and are left out, so the "
            "generalized p-value is rough. Rely on the posterior."
        )
    given = [f"{name} ~ {prior}" for name, prior in first.priors.items() if not prior.is_default]
    sizes = ", ".join(f"{name} ({times.size:,})" for name, times in zip(named, lives, strict=True))
    title = (
        f"Tests of equal {compared.label} in Birnbaum-Saunders populations, seed {settings.seed}"
    )
    return issued(
        Significance(
            table=table,
            posterior=_posterior(fits, compared, prob),
            seed=settings.seed,
            warnings=warnings,
            _heading=[title, f"Samples (units): {sizes}"],
            _priors=", ".join(given + ["default priors"] * (len(given) < 2)),
        )
    )


def _named(samples: Any) -> dict[str, Any]:
    if isinstance(samples, pd.DataFrame):
        if not samples.columns.is_unique:
            raise LifebayesError(f"The samples' names must differ, but are {list(samples)}.")
        samples = {name: column.dropna() for name, column in samples.items()}
    elif isinstance(samples, Sequence | np.ndarray) and not isinstance(samples, str):
        samples = dict(enumerate(samples, 1))
    if (
        not isinstance(samples, Mapping)
        or len(samples) < 2
        or any(map(np.isscalar, samples.values()))
    ):
        raise LifebayesError("Give two or more samples, as a list or as a dict by name.")
    named = {str(name): sample for name, sample in samples.items()}
    if len(named) < len(samples):
        raise LifebayesError(f"The samples' names must differ as text, but are {list(samples)}.")
    return named


def _complete(spec: SingleSample) -> Array:
    """The failure times of a sample that the tests apply to."""
    data = spec.data
    if not data.exact.all() or data.entry.any() or np.isfinite(data.cutoff).any():
        raise LifebayesError(
            f"these tests need complete samples, but this is {data.describe()}. Fit each sample "
            "with lb.fit and compare their draws."
        )
    if data.n_units < _LEAST_UNITS or np.ptp(data.lower) == 0:
        raise LifebayesError(f"these tests need {_LEAST_UNITS} or more lives, not all equal.")
    if len(spec.free) < 2:
        raise LifebayesError("these tests estimate both parameters, so neither can be known.")
    return np.repeat(data.lower, data.count)


def _plain_function(fit: Fit, figure: Figure) -> Function:
    """The figure in the family's own parameters, even if a B-life has the prior."""

    def function(shape: Array, scale: Array) -> Array:
        values = {"shape": shape, "scale": scale}
        member = BirnbaumSaunders._unchecked(**values)
        for name in fit._spec.variables.keys() - values.keys():
            values[name] = member.quantile(b_life_probability(name))
        return fit._function(figure)(values)[0]

    return function


def _posterior(fits: Mapping[str, Fit], figure: Figure, prob: float) -> pd.DataFrame:
    draws = {name: fit._function(figure)(fit._draws)[0] for name, fit in fits.items()}
    differences = {f"{a} - {b}": draws[a] - draws[b] for a, b in combinations(draws, 2)}
    values = np.array([*draws.values(), *differences.values()])
    lower, _, upper = intervals.from_draws(values, prob, intervals.EQUAL_TAILED)
    columns = {
        "estimate": values.mean(axis=1),
        "sd": values.std(axis=1, ddof=1),
        "lower": lower,
        "upper": upper,
        "prob_positive": [np.nan] * len(draws) + [np.mean(d > 0) for d in differences.values()],
        "interval": intervals.label(prob, intervals.EQUAL_TAILED),
    }
    return display.Table(columns, index=pd.Index([*draws, *differences], name=figure.label))
