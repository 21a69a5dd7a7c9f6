"""The joint density and the local dependence of two lives on a grid, ready to draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lifebayes import _above
from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.models.bivariate.family import BivariateFamily
from lifebayes.models.bivariate.pairs import SIDES
from lifebayes.models.contract.views import Contours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 100
_SHARES = (0.95, 0.8, 0.5)
_PAIRS = 20_000
_KERNEL_POINTS = 2000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointContours(Contours):
    """The result of `joint_contours`. Tables have a row for each `y` and a column for each `x`.

    Attributes
    ----------
    x, y : ndarray
        The grid.
    density, local_dependence : ndarray
        f and ∂² log f / ∂x ∂y: posterior means, or the values at the MLE.
    levels : dict of float to float
        For 0.95, 0.8 and 0.5, the density whose contour holds that share of the pairs.
    empirical : ndarray or None
        A Gaussian kernel estimate of the density; None unless the pairs are all complete.
    points : DataFrame or None
        The data: ``x``, ``y``, ``count``, and ``x_exact``, ``y_exact``, which are False for a
        censored life. One that ended within an interval is at its middle.
    labels : (str, str)
    title : str
    """

    def plot(self) -> Figure:
        """The fitted and empirical contours over the data, beside the local dependence."""
        return _above.plots.joint_contours(self)

    def __repr__(self) -> str:
        return f"JointContours of {self.title} on a {self.y.size} × {self.x.size} grid; see .plot()"


def as_points(x: LifeData, y: LifeData) -> pd.DataFrame:
    """The pairs, as `JointContours.points` holds them."""
    places = {"x": _position(x), "y": _position(y)}
    return pd.DataFrame({**places, "x_exact": x.exact, "y_exact": y.exact, "count": x.count})


def _position(data: LifeData) -> Array:
    return np.where(data.right_censored, data.lower, 0.5 * (data.lower + data.upper))


def on_grid(
    members: list[BivariateFamily], points: pd.DataFrame | None, labels: tuple[str, str], title: str
) -> JointContours:
    """The mean over `members`. Pairs simulated from them set the range and the levels."""

    def mean(method: str, x: Array, y: Array) -> Array:
        return np.mean([getattr(dist, method)(x, y) for dist in members], axis=0)

    rng = np.random.default_rng(0)
    pairs = np.hstack([dist.sample(_PAIRS // len(members), rng) for dist in members])
    ends = np.quantile(pairs, 0.998, axis=1)
    if points is not None:
        ends = np.maximum(ends, 1.05 * points[list(SIDES)].max().to_numpy())
    x, y = ((np.arange(_GRID) + 0.5) * end / _GRID for end in ends)
    heights = np.quantile(mean("pdf", *pairs), 1 - np.array(_SHARES))
    return JointContours(
        x=x,
        y=y,
        density=mean("pdf", x, y[:, None]),
        local_dependence=mean("local_dependence", x, y[:, None]),
        levels=dict(zip(_SHARES, heights.tolist(), strict=True)),
        empirical=None if points is None else _kernel_estimate(points, x, y, rng),
        points=points,
        labels=labels,
        title=title,
    )


def _kernel_estimate(
    points: pd.DataFrame, x: Array, y: Array, rng: np.random.Generator
) -> Array | None:
    """None where it would mislead: under censoring, and for a few pairs or pairs on a line."""
    from scipy.stats import gaussian_kde

    if len(points) < 10 or not points[["x_exact", "y_exact"]].all(axis=None):
        return None
    pairs, count = points[list(SIDES)].to_numpy(), points["count"].to_numpy()
    if count.sum() > _KERNEL_POINTS:
        pairs = rng.choice(pairs, _KERNEL_POINTS, p=count / count.sum())
    else:
        pairs = np.repeat(pairs, count, axis=0)
    if np.linalg.matrix_rank((pairs - pairs[0]) / [x[-1], y[-1]], tol=1e-6) < 2:
        return None
    return gaussian_kde(pairs.T)(np.reshape(np.meshgrid(x, y), (2, -1))).reshape(y.size, x.size)
