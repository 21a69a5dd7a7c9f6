"""Linear, Bayes and shrinkage estimators of an exponential mean, under the scale-invariant loss.

With r failures and a total time on test T, each estimator is k·T/r + c. Under Type-II censoring
T/θ is gamma(r), so each has a risk that depends only on r, k and c/θ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lifebayes import _above
from lifebayes._scalars import positive, whole
from lifebayes._types import Array
from lifebayes.censoring import _validation
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, plural
from lifebayes.inference.results import display
from lifebayes.inference.results.display import Block, Printed, issued
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.likelihood import check_support
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors.parse import as_prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NODES = 400


def linear_risk(failures: int, weight: float, offset: ArrayLike) -> Array:
    """E[Δ + 1/Δ − 2] for Δ = weight·G/r + offset and G ~ gamma(r), by trapezoids in log G."""
    ends = special.gammaincinv(failures - 1, 1e-15), special.gammainccinv(failures + 1, 1e-15)
    log_g = np.linspace(np.log(ends[0]), np.log(ends[1]), _NODES)
    ratio = weight * np.exp(log_g) / failures + np.asarray(offset)[..., None]
    return (ratio - 1) ** 2 / ratio @ special.softmax(failures * log_g - np.exp(log_g))


def _weight(failures: int, strength: float) -> float:
    """k = r/√((α + r)(α + r − 1))."""
    return failures / math.sqrt((strength + failures) * (strength + failures - 1))


def _best_risk(failures: int) -> float:
    return 2 * (_weight(failures, 0) - 1)


def _shrinking_weight(failures: int, strength: object) -> float:
    """k for a strength that is large enough to pull the estimate towards the guess."""
    alpha = positive("strength", strength)
    if (weight := _weight(failures, alpha)) > 1:
        least = 0.5 + math.sqrt(0.25 + failures**2) - failures
        raise LifebayesError(
            f"With {plural(failures, 'failure')}, a strength of {alpha:g} would push the estimate "
            f"away from the guess. Use {math.ceil(100 * least) / 100:g} or more."
        )
    return weight


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ShrinkageEfficiency(Printed):
    """The result of `shrinkage_efficiency`.

    Attributes
    ----------
    table, risk : DataFrame
        The relative efficiency and the risk, a row for each ratio and a column for each strength.
    failures : int
    marked : float or None
        A ratio that the plot marks.
    """

    table: pd.DataFrame
    risk: pd.DataFrame
    failures: int
    marked: float | None = None

    @property
    def warnings(self) -> list[str]:
        """Always empty: the figures are exact."""
        return []

    def plot(self) -> Axes:
        """The efficiency against the ratio, a curve for each strength."""
        return _above.plots.shrinkage_efficiency(self)

    def _blocks(self) -> list[Block]:
        title = f"Efficiency of the shrinkage estimator with {plural(self.failures, 'failure')}"
        every = -(-len(self.table) // 20)
        shown = self.table.iloc[every - 1 :: every].rename(
            index=lambda ratio: f"{ratio:.4g}", columns=lambda alpha: f"strength {alpha:g}"
        )
        note = (
            "ratio is the guess over the true θ. Where the efficiency is above 1, shrinkage beats "
            "the best linear estimator."
        )
        return [([title], shown.rename_axis(columns=None), [note])]


def shrinkage_efficiency(
    failures: int, *, ratio: ArrayLike | None = None, strength: ArrayLike = (1, 5, 10, 15)
) -> ShrinkageEfficiency:
    """The risk of the shrinkage estimator, and the best linear estimator's risk over it.

    With θ* the `ratio` and W ~ χ²(2r), the risk is (1 − k)θ* + k + E[1/(kW/(2r) + (1 − k)θ*)] − 2.
    The best linear estimator's is 2(√(r/(r − 1)) − 1).

    Parameters
    ----------
    failures : int
        r, at least 2.
    ratio : array_like, optional
        The guess over the true θ. By default from 0.025 to 3.
    strength : array_like
        The shape α of the inverse-gamma prior.

    Examples
    --------
    >>> import lifebayes as lb
    >>> result = lb.comparison.shrinkage_efficiency(6, ratio=[300 / 625.535], strength=[5, 20])
    >>> result.table.round(4).to_numpy().tolist()
    [[1.0496, 0.6297]]
    """
    r = whole("failures", failures, 2)
    given = np.arange(1, 121) / 40 if ratio is None else _validation.numbers(ratio, "ratio")
    ratios = np.array([positive("ratio", float(value)) for value in given])
    weights = {
        a: _shrinking_weight(r, a) for a in _validation.numbers(strength, "strength").tolist()
    }
    if not (ratios.size and weights):
        raise LifebayesError("Give at least one ratio and one strength.")
    risk = pd.DataFrame(
        {alpha: linear_risk(r, k, (1 - k) * ratios) for alpha, k in weights.items()},
        index=pd.Index(ratios, name="ratio"),
    ).rename_axis(columns="strength")
    return ShrinkageEfficiency(table=_best_risk(r) / risk, risk=risk, failures=r)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Shrinkage(Printed):
    """The result of `shrinkage`.

    Attributes
    ----------
    table : DataFrame
        For each estimator: ``estimate`` of θ, the family's own parameter if that is not θ, and
        ``risk`` and ``efficiency`` against the best linear estimator if θ equals its MLE.
    failures : int
        r.
    total_time : float
        T, the sum of t**shape over all units.
    warnings : list of str
    """

    table: pd.DataFrame
    failures: int
    total_time: float
    warnings: list[str]
    _heading: list[str]
    _guess: tuple[float, float] | None  # its ratio to the MLE, and its strength

    def plot(self) -> Axes:
        """The shrinkage estimator's efficiency against the ratio of the guess to the true θ."""
        if self._guess is None:
            return shrinkage_efficiency(self.failures).plot()
        marked, strength = self._guess
        ratios = np.linspace(0, max(3, 1.2 * marked), 201)[1:]
        curve = shrinkage_efficiency(self.failures, ratio=ratios, strength=strength)
        vars(curve)["marked"] = marked
        return curve.plot()

    def _blocks(self) -> list[Block]:
        note = (
            "Risk is under the loss δ/θ + θ/δ − 2, with θ at its MLE. Efficiency is the best "
            "linear estimator's risk over it."
        )
        return [(self._heading, self.table, [note])]


def shrinkage(
    data: LifeData,
    family: str | type[Family] = "exponential",
    *,
    guess: float | None = None,
    strength: float = 1.0,
    prior: Any = None,
    shape: float | None = None,
) -> Shrinkage:
    """Estimate θ in S(t) = exp(−t**shape/θ) under the loss δ/θ + θ/δ − 2.

    θ is the exponential's mean, the Rayleigh's 1/rate, or the Weibull's scale**shape. With r
    failures and T = Σ t**shape over all units, the estimators are:

    - ``mle``: T/r.
    - ``best-linear``: √(r/(r − 1))·T/r.
    - ``bayes``: (β + T)/√((α + r)(α + r − 1)), under an inverse-gamma(α, β) `prior`.
    - ``shrinkage``: k·T/r + (1 − k)·guess, with k = r/√((α + r)(α + r − 1)) and α the `strength`.
      This is the Bayes estimator whose mean is the guess when the guess is right.

    Parameters
    ----------
    data : LifeData
        Failures and right-censored units. The risks are exact for a complete, Type-II or
        progressive Type-II test.
    family : {"exponential", "rayleigh", "weibull"}
    guess, strength : float, optional
        A guess at θ, and how firmly it is held: about the number of failures that it is worth.
    prior : optional
        On θ, such as ``"inverse-gamma(3, 1200)"``.
    shape : float
        The known shape of a Weibull.

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.censoring.TypeII(n=15, m=6).observe([1.4, 5.1, 6.3, 10.8, 12.1, 18.5])
    >>> result = lb.comparison.shrinkage(data, "rayleigh", guess=500, strength=10)
    >>> result.table["estimate"].round(2).to_dict()
    {'mle': 625.54, 'best-linear': 685.24, 'shrinkage': 548.62}
    """
    data, family = as_life_data(data), get_family(family)
    power = _power(family, shape)
    if guess is None and strength != 1:
        raise LifebayesError("strength says how firmly a guess is held, so give guess= as well.")
    check_support(family, data)
    r, total = data.n_failures, _total_time(data, power)
    forms = {"mle": (1.0, 0.0), "best-linear": (_weight(r, 0), 0.0)}
    heading = [
        f"{family.name}: estimates of θ in S(t) = exp(−t{f'**{power:g}' * (power != 1)}/θ)",
        f"Data: {data.describe()}; T = {total:.6g}",
    ]
    if prior is not None:
        law = as_prior(prior, "θ", Parameter())
        if law.law != "inverse-gamma" or law.support != (0, np.inf):
            raise LifebayesError(
                f"The closed form needs a prior such as 'inverse-gamma(3, 1200)', not {law}. For "
                "any other, use lb.fit and fit.estimate(..., loss='scale-invariant')."
            )
        k = _weight(r, law.args[0])
        forms["bayes"] = k, k * law.args[1] / r
        heading.append(f"Prior: θ ~ {law}")
    if guess is not None:
        k = _shrinking_weight(r, strength)
        forms["shrinkage"] = k, (1 - k) * positive("guess", guess)
        heading.append(
            f"Guess: θ = {guess:g} with strength {strength:g}; the MLE's weight is {k:.4f}"
        )

    mle = total / r
    table = display.Table(index=pd.Index(list(forms), name="estimator"))
    table["estimate"] = theta = np.array([k * mle + c for k, c in forms.values()])
    if family.name == "rayleigh":
        table["rate"] = 1 / theta
    elif family.name == "weibull":
        table["scale"] = theta ** (1 / power)
    table["risk"] = [float(linear_risk(r, k, c / mle)) for k, c in forms.values()]
    table["efficiency"] = _best_risk(r) / table["risk"]
    return issued(
        Shrinkage(
            table=table,
            failures=r,
            total_time=total,
            warnings=_scheme_cautions(data),
            _heading=heading,
            _guess=None if guess is None else (guess / mle, strength),
        )
    )


def _power(family: type[Family], shape: float | None) -> float:
    """The power of time that is exponential."""
    fixed = {"exponential": 1.0, "rayleigh": 2.0}
    if family.name == "weibull":
        if shape is None:
            raise LifebayesError("Shrinkage for a Weibull needs its known shape, as in shape=1.5.")
        return positive("shape", shape)
    if family.name not in fixed:
        raise LifebayesError(
            f"Shrinkage is for the exponential, rayleigh and weibull families, not "
            f"{family._label()}. Use lb.fit and fit.estimate(..., loss='scale-invariant')."
        )
    if shape is not None:
        raise LifebayesError(f"{family.name} has no shape; use family='weibull' with shape=.")
    return fixed[family.name]


def _total_time(data: LifeData, power: float) -> float:
    if not np.all((data.exact | data.right_censored) & np.isinf(data.cutoff)):
        raise LifebayesError(
            "The total time on test needs every unit to be a timed failure or right-censored. For "
            "these data use lb.fit and fit.estimate(..., loss='scale-invariant')."
        )
    if data.n_failures < 2:
        raise LifebayesError(
            f"These estimators need 2 or more failures, but the data have {data.n_failures}: with "
            "fewer, the risk of the linear ones is infinite. Use lb.fit with a proper prior."
        )
    with np.errstate(all="ignore"):
        total = float(data.count @ (data.lower**power - data.entry**power))
    if not 0 < total < math.inf:
        raise LifebayesError(
            f"The sum of t**{power:g} is {total:g}. Change the time unit so that times are near 1."
        )
    return total


def _scheme_cautions(data: LifeData) -> list[str]:
    withdrawn = data.lower[data.right_censored]
    if np.isin(withdrawn, data.lower[data.exact]).all() and not data.entry.any():
        return []
    return [
        "Some units were censored, or entered, at a time that is not a failure's, so this is not "
        "a Type-II test. The estimates stand, but their risks and efficiencies are approximate."
    ]
