"""Partial and residual moments of a life at many quantiles, from one pass over its quantiles."""

from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._nodes import gauss_legendre
from lifebayes._types import Array
from lifebayes.models import moments
from lifebayes.models.family import Family
from lifebayes.reliability._convolution import with_quick_quantiles
from lifebayes.reliability._empirical import Empirical
from lifebayes.reliability._lives import kinks, tail_index
from lifebayes.reliability._quadrature import panels

# Cumulative hazards between which six Gauss-Legendre nodes give about ten digits. The draws of a
# posterior need fewer, and take wider steps over the earliest failures.
_EDGES = np.exp(np.arange(-36, 1.2, 0.6))
_FEWER_EDGES = np.concatenate([np.exp(np.arange(-24, -6, 2.0)), _EDGES[50:]])
_STRIDE = 1.5
_RULE = gauss_legendre(6)


def cells(points: int) -> int:
    """About how many values a profile at so many points holds for each draw."""
    return 6 * (points + 40) + 400


class Profile:
    """A life at the positive, finite cumulative hazards `levels`. Results are (level, draw)."""

    def __init__(self, life: Family, levels: Array) -> None:
        self.life = life = with_quick_quantiles(life)
        single = life.batch_shape == (1,)
        early = _EDGES if single else _FEWER_EDGES
        late = np.arange(_EDGES[-1], max(levels.max(), 4.0), _STRIDE)
        # A quantile function is not smooth where one part of a system must have failed.
        bends = [-life.logsf(kink).ravel()[0] for kink in kinks(life) if single]
        bends = [bend for bend in bends if 0 < bend < late[-1]]
        edges, places = np.unique(
            np.concatenate([levels, [0.0], early, late, bends]), return_inverse=True
        )
        self._at, self._edges = places[: levels.size], edges[:, None]
        self._sf = np.exp(-self._edges)
        self._time = life.inverse_logsf(-self._edges)
        s, weights = panels(self._edges, _RULE)
        self._inner, self._weights = life.inverse_logsf(-s), weights * np.exp(-s)

    @property
    def time(self) -> Array:
        """The quantiles."""
        return self._time[self._at]

    @property
    def below(self) -> Array:
        """E[T; T ≤ time]."""
        return np.cumsum(np.sum(self._inner * self._weights, axis=0), axis=0)[self._at - 1]

    def _from_the_end(self, order: int, carried: Any) -> Array:
        """E[(T − t)**order; T > t] at each edge, summed backwards so that nothing cancels."""
        life, last = self.life, self._time[-1]
        beyond = moments.expectation(life, lambda t: t - last, order, after=last) * self._sf[-1]
        own = np.sum((self._inner - self._time[:-1]) ** order * self._weights, axis=0)
        terms = np.vstack([own + carried, np.where(last < life.support[1], beyond, 0.0)])
        return np.where(tail_index(life) > order, np.cumsum(terms[::-1], axis=0)[::-1], np.inf)

    @cached_property
    def _excess(self) -> Array:
        return self._from_the_end(1, np.diff(self._time, axis=0) * self._sf[1:])

    @property
    def above(self) -> Array:
        """E[T; T > time]."""
        return (self._excess + self._time * self._sf)[self._at]

    @property
    def residual_mean(self) -> Array:
        """E[T − time | T > time]."""
        return (self._excess / self._sf)[self._at]

    @property
    def residual_variance(self) -> Array:
        """Var[T | T > time]."""
        gap = np.diff(self._time, axis=0)
        square = self._from_the_end(2, gap * (2 * self._excess[1:] + gap * self._sf[1:]))
        variance = (square / self._sf)[self._at] - self.residual_mean**2
        return np.where(np.isinf(square[self._at]), np.inf, variance)


def integrals(life: Family | Empirical, u: Array) -> tuple[Array, Array, Array]:
    """Q(u), the integral of Q up to u, and its integral from u to 1, for u in [0, 1]."""
    if isinstance(life, Empirical):
        return life.integrals(u)
    profile = Profile(life, -np.log1p(-np.where((u > 0) & (u < 1), u, 0.5)))
    below, above = profile.below, profile.above
    mean, start, end = below + above, u[:, None] == 0, u[:, None] == 1
    return (
        np.where(start, 0.0, np.where(end, life.support[1], profile.time)),
        np.where(start, 0.0, np.where(end, mean, below)),
        np.where(start, mean, np.where(end, 0.0, above)),
    )
