"""What a sample tells about a parameter, about the next observation, and about both, in nats.

Observed information is the fall in entropy from prior to posterior, or the Kullback-Leibler
divergence of the posterior from the prior. Before the sample is seen both have the same
expectation, the mutual information.
"""

import math
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lifebayes._scalars import positive, whole
from lifebayes._types import Array
from lifebayes.censoring import _validation
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.parameter import Parameter
from lifebayes.models.priors import as_prior
from lifebayes.reliability._answers import Answer, column
from lifebayes.reliability._quadrature import over_time

_ABOUT = pd.Index(["parameter", "prediction", "both"], name="about")
_TITLE = "Information in the sample, in nats"
_ERRORS = ("independent", "intraclass", "serial")


def exponential_information(data: LifeData | int, prior: Any) -> Answer:
    """The information in an exponential life test, with a gamma prior on the failure rate.

    With r failures and a total time on test T, Gamma(a, b) becomes Gamma(a + r, b + T), and the
    next life is Lomax with the same parameters. The expected information is that of a test which
    stops at failure r, whatever its removals. About the rate it is
    H(a) − H(a + r) + ψ(a + r) − ψ(a), where H is the entropy of a gamma with rate 1.

    Parameters
    ----------
    data : LifeData or int
        A finished test, or the number of failures of a planned one.
    prior : str or distribution
        Such as ``"gamma(2, 300)"``, by shape and rate.

    Returns
    -------
    DataFrame
        Rows for the ``parameter``, the ``prediction`` of a new life and ``both``. The columns are
        ``expected`` and, for a finished test, ``entropy_change`` and ``kullback_leibler``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.reliability.exponential_information(10, "gamma(2, 300)")["expected"].round(4).tolist()
    [0.9641, 0.1885, 0.9641]
    """
    law = as_prior(prior, "the failure rate", Parameter(time_power=-1))
    if law.law != "gamma" or not law.is_proper or law._is_cut:
        raise LifebayesError(
            f"The information needs a proper, uncut gamma prior such as 'gamma(2, 300)', not {law}."
        )
    a, b = law.args
    r = data.n_failures if isinstance(data, LifeData) else whole("the number of failures", data, 0)
    shift = special.digamma(a + r) - special.digamma(a)
    sharper = _gamma_entropy(a) - _gamma_entropy(a + r)
    tamer = math.log1p(r / a) + 1 / a - 1 / (a + r)
    table: dict[str, Any] = {"expected": [sharper + shift, tamer - shift, sharper + shift]}
    if not isinstance(data, LifeData):
        return Answer.of(pd.DataFrame(table, _ABOUT), _TITLE)

    if not np.all((data.exact | data.right_censored) & np.isinf(data.cutoff)):
        raise LifebayesError(
            "The gamma prior is conjugate only for failure times, right censoring and late entry."
        )
    exposure = float((data.lower - data.entry) @ data.count)
    growth = math.log1p(exposure / b)
    divergence = (
        r * special.digamma(a + r)
        - (math.lgamma(a + r) - math.lgamma(a))
        + a * growth
        - (a + r) * exposure / (b + exposure)
    )
    table["entropy_change"] = [sharper + growth, tamer - growth, sharper + shift]
    table["kullback_leibler"] = [
        divergence,
        _lomax_divergence(a + r, b + exposure, a, b),
        divergence,
    ]
    note = f"The expected information is that of a test planned to stop at failure {r}."
    return Answer.of(pd.DataFrame(table, _ABOUT), _TITLE, [note])


def _gamma_entropy(shape: float) -> float:
    return shape + math.lgamma(shape) + (1 - shape) * special.digamma(shape)


def _lomax_divergence(a1: float, b1: float, a0: float, b0: float) -> float:
    """Of Lomax(a1, b1) from Lomax(a0, b0), using E log(1 + Y/b0) = ∫ S(y)/(b0 + y) dy."""
    marks = np.append(b1 / a1 * np.array([1e-14, 0.01, 1, 40, 1e16]), [b0, b1])
    with np.errstate(all="ignore"):
        mean_log = over_time(lambda y: np.exp(-a1 * np.log1p(y / b1)) / (b0 + y), marks, 12)
    return math.log(a1 * b0 / (a0 * b1)) - 1 - 1 / a1 + (a0 + 1) * float(mean_log)


def normal_information(
    data: ArrayLike | int,
    prior: Any,
    *,
    sd: float,
    errors: str = "independent",
    correlation: float = 0.0,
) -> Answer:
    """The information in normal observations of an unknown mean, whose errors may be correlated.

    With R the errors' correlation matrix and η = (sd / prior sd)², the expected information about
    the mean is ½·log(1 + 1ᵀR⁻¹1/η). Correlation lowers it, and raises that about the next value.

    Parameters
    ----------
    data : array_like or int
        The observations in order, or how many are planned.
    prior : str or distribution
        A normal prior on the mean, such as ``"normal(10, 2)"``.
    sd : float
        The known standard deviation of the errors.
    errors : {"independent", "intraclass", "serial"}
        Observations i and j have the correlation 0, ρ or ρ**|i − j|.
    correlation : float
        ρ, from 0 up to but not including 1.

    Returns
    -------
    DataFrame
        As from `exponential_information`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> table = lb.reliability.normal_information(8, "normal(0, 1)", sd=1)
    >>> table["expected"].round(4).tolist()  # ½·log 9 about the mean
    [1.0986, 0.2939, 1.0986]
    """
    law = as_prior(prior, "the mean", Parameter(support=(-math.inf, math.inf)))
    if law.law != "normal" or law._is_cut:
        raise LifebayesError(f"The information needs a prior such as 'normal(10, 2)', not {law}.")
    if errors not in _ERRORS:
        raise unknown("kind of errors", errors, _ERRORS)
    rho, noise = positive("correlation", correlation, zero=True), positive("sd", sd) ** 2
    if rho >= 1:
        raise LifebayesError(f"correlation must be below 1, not {rho:g}.")
    if rho and errors == "independent":
        raise LifebayesError("With a correlation, say whether errors is 'intraclass' or 'serial'.")
    planned = isinstance(data, Integral)
    values = np.zeros(0) if planned else _validation.numbers(data, "the observation") - law.args[0]
    n = whole("the number of observations", data if planned else values.size, 1)
    if not np.isfinite(values).all():
        raise LifebayesError("The observations must be finite.")

    # `effective` is 1ᵀR⁻¹1. The next error is `carried` times an average of the earlier ones.
    if errors == "serial":
        effective, carried, explained = (n - (n - 2) * rho) / (1 + rho), rho, rho**2
    else:
        effective = n / (1 + (n - 1) * rho)
        carried, explained = rho * effective, rho**2 * effective
    spread = law.args[1] ** 2
    variance = 1 / (1 / spread + effective / noise)
    before, after = (
        np.array([[v, slope * v], [slope * v, slope**2 * v + rest]])
        for v, slope, rest in ((spread, 1, noise), (variance, 1 - carried, noise * (1 - explained)))
    )
    parts = [np.ix_(rows, rows) for rows in ([0], [1], [0, 1])]
    given = np.array([1, 0]) * np.log(spread / variance) - np.array([0, 1]) * math.log1p(-explained)
    expected = 0.5 * np.array([given[0], np.log(before[1, 1] / after[1, 1]), given.sum()])
    table = {"expected": expected}
    if not planned:
        score, recent = effective * values.mean(), values.mean()
        if errors == "serial":
            score = ((1 - rho) * values.sum() + rho * (values[0] + values[-1])) / (1 + rho)
            recent = values[-1]
        mean = variance * score / noise
        moved = np.array([mean, mean + carried * (recent - mean)])
        second = after + np.outer(moved, moved)
        excess = [np.trace(np.linalg.solve(before[p], second[p])) - len(before[p]) for p in parts]
        table |= {"entropy_change": expected, "kullback_leibler": expected + np.array(excess) / 2}
    return Answer.of(pd.DataFrame(table, _ABOUT), _TITLE)


def optimal_allocation(
    n: int, prior_variances: ArrayLike, *, noise_ratio: float, predict_at: ArrayLike | None = None
) -> Answer:
    """Share `n` observations among the cells of a one-way design so that they tell the most.

    For the cell means the best share is n/p + η·(mean(1/v) − 1/v_j). For a prediction of zᵀθ it is
    |z_j|·(n + η·Σ1/v)/Σ|z| − η/v_j. A cell whose share would be negative gets none, and the
    formula is applied to the rest.

    Parameters
    ----------
    n : int
    prior_variances : array_like
        v_j: the prior variance of each cell's mean, as a multiple of a common σ0².
    noise_ratio : float
        η: the error variance over σ0².
    predict_at : array_like, optional
        z: allocate for this prediction, and not for the means.

    Returns
    -------
    DataFrame
        Each cell's ``optimal`` share, and the best whole numbers of ``units``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.reliability.optimal_allocation(10, [1, 0.5, 0.05], noise_ratio=2)["units"].tolist()
    [6, 4, 0]
    """
    n = whole("n", n, 1)
    held = positive("noise_ratio", noise_ratio) / column(
        prior_variances, "prior_variances", zero=False
    )
    z = np.ones(held.size) if predict_at is None else _validation.numbers(predict_at, "predict_at")
    if z.size != held.size or not (np.isfinite(z).all() and z.any()):
        raise LifebayesError(
            f"predict_at needs a finite number for each of the {held.size} cells, not all zero."
        )
    z, active = np.abs(z), z != 0
    while True:
        optimal = np.where(active, z * (n + held[active].sum()) / z[active].sum() - held, 0.0)
        if optimal.min() >= 0:
            break
        active &= optimal > 0

    def information(units: Array) -> Array:
        """Each cell's part of what is maximised. Being concave, it suits a greedy search."""
        return np.log1p(units / held) / 2 if predict_at is None else -(z**2) / (units + held)

    units = np.floor(optimal - held.size).clip(0)
    for _ in range(n - int(units.sum())):
        units[np.argmax(information(units + 1) - information(units))] += 1
    if predict_at is None:
        about, total = "the means", information(units).sum()
    else:
        about = "the prediction"
        total = np.log((1 - information(0 * units).sum()) / (1 - information(units).sum())) / 2
    cells = getattr(prior_variances, "index", None)
    index = cells if isinstance(cells, pd.Index) else pd.RangeIndex(1, held.size + 1, name="cell")
    table = pd.DataFrame({"optimal": optimal, "units": units.astype(int)}, index)
    note = f"These units are expected to give {total:.4f} nats about {about}."
    return Answer.of(table, f"Best allocation for {about}", [note], information=float(total))


def order_statistic_information(rank: int, n: int) -> float:
    """The information that failures `rank` and `rank` + 1 of `n` share, given the parameters.

    It is −log C(n, r) + n·ψ(n) − r·ψ(r) − (n − r)·ψ(n − r) − 1 for every continuous family. By so
    much, the first r failures tell more about the parameters and the next failure together than
    about the parameters alone.

    Examples
    --------
    >>> import lifebayes as lb
    >>> round(lb.reliability.order_statistic_information(1, 2), 6)
    0.306853
    """
    r = whole("rank", rank, 1)
    if whole("n", n, 2) <= r:
        raise LifebayesError(f"Failure {r} of {n} has no next failure: rank must be below n.")
    psi = special.digamma
    log_ways = -math.log(n + 1) - special.betaln(r + 1, n - r + 1)
    return float(r * (psi(n) - psi(r)) + (n - r) * (psi(n) - psi(n - r)) - log_ways - 1)
