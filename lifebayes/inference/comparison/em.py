"""The EM algorithm for the Rayleigh-geometric distribution, of one life or of two."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, plural, warn
from lifebayes.inference.methods.mle import NoMaximumError
from lifebayes.inference.results.display import Block, Printed
from lifebayes.models.bivariate.pairs import check_lives, read_pairs
from lifebayes.models.bivariate.rayleigh_geometric import BivariateRayleighGeometric
from lifebayes.models.families.rayleigh_geometric import RayleighGeometric

# Where the profile is first looked at: closely down to 0.01, and then by powers of ten.
_GRID = np.concatenate([np.logspace(-12, -3, 10), np.geomspace(0.01, 1, 12)])
_TOLERANCE = 1e-10
_MOST_ITERATIONS = 5000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EMEstimate(Printed):
    """The result of `rayleigh_geometric_em`.

    Attributes
    ----------
    distribution : RayleighGeometric or BivariateRayleighGeometric
        The maximum likelihood estimate.
    loglik : float
    iterations : int
        The EM steps that the estimate of p takes from the rates of a Rayleigh fit.
    profile : DataFrame
        By p, the rates that EM ends at and their ``loglik``.
    warnings : list of str
    """

    distribution: Any
    loglik: float
    iterations: int
    profile: pd.DataFrame
    warnings: list[str]

    @property
    def estimates(self) -> pd.Series:
        """The parameters by name."""
        return pd.Series(self.distribution.values, name="estimate").rename_axis("parameter")

    def _blocks(self) -> list[Block]:
        heading = f"{self.distribution._label()}: maximum likelihood by EM, with p profiled"
        note = f"Log-likelihood: {self.loglik:.4f}, after {plural(self.iterations, 'iteration')}."
        return [([heading], self.estimates.to_frame(), [note])]


def rayleigh_geometric_em(data: Any) -> EMEstimate:
    """The MLE of the Rayleigh-geometric distribution by EM, with the geometric N as missing data.

    For a fixed p, let g = (1 − p)·exp(−Σ rate·t²) over a unit's lives. The E step gives
    E[N] = (g² + 4g + 1)/(1 − g²) if two of them ended, (1 + g)/(1 − g) if one did, and 1/(1 − g)
    if none did. The M step sets each rate to its number of failures over Σ E[N]·t². Then p
    maximises the profile likelihood. ``method="mle"`` in `lb.fit` and `lb.structured.bivariate`
    finds the same point by Newton's method, and gives intervals.

    Parameters
    ----------
    data : LifeData, DataFrame or (LifeData, LifeData)
        One sample, or pairs as in `lb.structured.bivariate`. Lives may be right-censored.

    Returns
    -------
    EMEstimate

    Examples
    --------
    >>> import lifebayes as lb
    >>> football = lb.datasets.load("football")
    >>> both = lb.comparison.rayleigh_geometric_em(football)
    >>> round(both.loglik, 4), round(float(both.estimates["p"]), 4)
    (-326.9377, 0.4292)
    >>> lb.comparison.rayleigh_geometric_em(football["home_goal"]).estimates.index.tolist()
    ['rate', 'p']
    """
    samples = _samples(data)
    steps = _Steps(samples)
    # Times are in units of their root mean square, in which the rates end near p.
    rates, _ = steps.run(_GRID, _GRID[:, None] * steps.rayleigh)
    heights = steps.loglik(_GRID, rates)
    p = _best_p(steps, rates, heights)
    best, iterations = steps.run(p, steps.rayleigh[None])
    family: Any = RayleighGeometric if len(samples) == 1 else BivariateRayleighGeometric
    names = list(family.parameters)[:-1]
    profile = pd.DataFrame(rates / steps.squared_unit, pd.Index(_GRID, name="p"), names)
    boundary = "The maximum is on the boundary, at p = 1, where " + (
        "the life is Rayleigh." if len(samples) == 1 else "the lives are independent Rayleigh."
    )
    result = EMEstimate(
        distribution=family(*best[0] / steps.squared_unit, p[0]),
        loglik=float(steps.loglik(p, best)[0]),
        iterations=iterations,
        profile=profile.assign(loglik=heights),
        warnings=[boundary] if p[0] == 1 else [],
    )
    for message in result.warnings:
        warn(message)
    return result


def _samples(data: Any) -> tuple[LifeData, ...]:
    nested = isinstance(data, tuple | list) and not all(map(np.isscalar, data))
    paired = nested or getattr(data, "ndim", 1) > 1
    samples, labels = read_pairs(data) if paired else ((as_life_data(data),), ("the sample",))
    for label, sample in zip(labels, samples, strict=True):
        refuse(
            ~(sample.exact | sample.right_censored) | (sample.entry > 0) | (sample.cutoff < np.inf),
            lambda i: (
                "EM takes failures and right-censored lives only, with no truncation. Fit these "
                "data with method='mle'"
            ),
        )
        check_lives(sample)
        if not sample.n_failures:
            raise NoMaximumError(f"No unit failed in {label}, so its rate has no positive MLE.")
    return tuple(samples)


class _Steps:
    """EM for several values of p at once. Rates have the shape (values of p, lives)."""

    def __init__(self, samples: tuple[LifeData, ...]) -> None:
        times = np.array([sample.lower for sample in samples])
        exact = np.array([sample.exact for sample in samples])
        self.count = samples[0].count.astype(float)
        self.squared_unit = np.average(times**2, axis=1, weights=self.count)
        self.squares = times**2 / self.squared_unit[:, None]
        self.ended, self.failures = exact.sum(axis=0), exact @ self.count
        self.rayleigh = self.failures / self.count.sum()
        slopes = np.where(exact, 2 * times / self.squared_unit[:, None], 1.0)
        self.constant = np.log(slopes).sum(axis=0) @ self.count

    def _terms(self, p: Array, rates: Array) -> tuple[Array, Array]:
        """Σ rate·t² and 1 − g for each row."""
        hazard = rates @ self.squares
        return hazard, p[:, None] - (1 - p[:, None]) * np.expm1(-hazard)

    def _excess(self, p: Array, rates: Array) -> Array:
        """(E[N] − 1)/(1 − p) for each row, which stays exact at p = 1."""
        hazard, rest = self._terms(p, rates)
        return np.exp(-hazard) * ((1 + self.ended) / rest + (self.ended == 2) / (2 - rest))

    def run(self, p: Array, rates: Array) -> tuple[Array, int]:
        """The rates at which EM ends, and its number of steps."""
        weighted = (self.count * self.squares).T
        for iteration in range(1, _MOST_ITERATIONS + 1):
            expected = 1 + (1 - p[:, None]) * self._excess(p, rates)
            before, rates = rates, self.failures / (expected @ weighted)
            if np.abs(rates / before - 1).max() < _TOLERANCE:
                return rates, iteration
        raise LifebayesError(
            f"EM did not converge in {_MOST_ITERATIONS:,} iterations. Fit with method='mle'."
        )

    def loglik(self, p: Array, rates: Array) -> Array:
        """The log-likelihood of the data in their own unit."""
        hazard, rest = self._terms(p, rates)
        rows = (self.ended == 2) * np.log(2 - rest) - (1 + self.ended) * np.log(rest) - hazard
        shared = self.count.sum() * np.log(p) + np.log(rates) @ self.failures
        return self.constant + shared + rows @ self.count

    def slope(self, p: Array, rates: Array) -> Array:
        """The derivative in log p, which is the profile's own where EM has ended."""
        return self.count.sum() - p * (self._excess(p, rates) @ self.count)


def _best_p(steps: _Steps, rates: Array, heights: Array) -> Array:
    """The maximum of the profile beside its highest point on the grid, as an array of one."""
    from scipy.optimize import brentq

    top = int(heights.argmax())
    rising = steps.slope(_GRID, rates) > 0
    if top == _GRID.size - 1 and rising[top]:
        return _GRID[top:]
    if heights[top] < heights[0] + 1e-6:
        raise NoMaximumError(
            "There is no finite MLE: the likelihood does not fall as p and the rate go to 0, "
            "where the life is log-logistic with shape 2. Use that family, or the posterior."
        )

    def slope(log_p: float) -> float:
        p = np.exp([log_p])
        return float(steps.slope(p, steps.run(p, rates[[top]] * p / _GRID[top])[0])[0])

    ends = np.log(_GRID[[top, top + 1] if rising[top] else [top - 1, top]])
    return np.exp([brentq(slope, *ends, xtol=1e-9)])
