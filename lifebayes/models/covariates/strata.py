"""Any number of rows of covariates as a bounded number of weighted values of x′β."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from lifebayes._types import Array

# A normal effect is summed over this many standard deviations either side of 0.
_REACH = 6.0


@dataclass(frozen=True)
class Strata:
    """Rows sorted into strata, each with its `share` of the units, `mean` row and `covariance`.

    Whatever β is, those give the exact mean and variance of x′β within a stratum. `covariance`
    is None if the rows are so few that each is a stratum.
    """

    share: Array
    mean: Array
    covariance: Array | None

    @classmethod
    def of(cls, x: Array, count: Array, direction: Array, most: int) -> Self:
        """At most `most` strata, each narrow along `direction` and with few of the units."""
        share = count / count.sum()
        fingerprint = (x * np.random.default_rng(0).uniform(1, 2, x.shape[1])).sum(axis=1)
        _, first, codes = np.unique(fingerprint, return_index=True, return_inverse=True)
        if first.size <= most and np.array_equal(x[first][codes], x):
            return cls(np.bincount(codes, share), x[first], None)
        score = x @ direction
        order = np.argsort(score, kind="stable")
        x, share, score = x[order], share[order], score[order]
        steps = np.linspace(0, 1, most // 2 + 1)[1:-1]
        by_width = np.searchsorted(score, score[0] + steps * np.ptp(score))
        cuts = np.unique(np.r_[0, by_width, np.searchsorted(share.cumsum(), steps), score.size])
        parts = [slice(*ends) for ends in pairwise(cuts)]
        return cls(
            np.array([share[part].sum() for part in parts]),
            np.array([np.average(x[part], axis=0, weights=share[part]) for part in parts]),
            np.array([_covariance(x[part], share[part]) for part in parts]),
        )

    def nodes(self, coefficients: Array) -> tuple[Array, Array]:
        """Values of x′β as (equation, draw, node), and their weights.

        `coefficients` are (equation, draw, column). Each stratum gets two nodes for each equation,
        which match its means and covariances.
        """
        centre = coefficients @ self.mean.T
        if self.covariance is None:
            return centre, self.share
        sizes, axes = np.linalg.eigh(self._spread(coefficients))
        n = len(coefficients)
        root = np.einsum("dsek,dsk,dsfk->edsf", axes, np.sqrt(n * sizes.clip(0)), axes)
        values = centre[..., None] + np.concatenate([root, -root], axis=-1)
        return values.reshape(*centre.shape[:2], -1), np.repeat(self.share, 2 * n) / (2 * n)

    def blurred(self, coefficients: Array, sd: Array, size: int) -> tuple[Array, Array]:
        """The same for one equation plus a normal effect, with `size` nodes to a stratum."""
        variance = sd[:, None] ** 2
        if self.covariance is not None:
            variance = variance + self._spread(coefficients)[..., 0, 0].clip(0)
        z = np.linspace(-_REACH, _REACH, size)
        values = (coefficients @ self.mean.T)[..., None] + np.sqrt(variance)[..., None] * z
        weights = np.outer(self.share, np.exp(-0.5 * z**2)).ravel()
        return values.reshape(1, sd.size, -1), weights / weights.sum()

    def _spread(self, coefficients: Array) -> Array:
        """The covariance of the equations' x′β, as (draw, stratum, equation, equation)."""
        assert self.covariance is not None
        return np.einsum("sedq,fdq->dsef", coefficients @ self.covariance[:, None], coefficients)


def _covariance(x: Array, weights: Array) -> Array:
    gaps = x - np.average(x, axis=0, weights=weights)
    return (gaps.T * weights) @ gaps / weights.sum()
