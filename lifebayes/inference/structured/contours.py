"""The joint density and the local dependence of two lives on a grid, ready to draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.inference.results.base import Fit, report_layer
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.structured.options import model_of
from lifebayes.inference.structured.paired import SOURCE
from lifebayes.models.bivariate.family import BivariateFamily
from lifebayes.models.bivariate.model import Bivariate
from lifebayes.models.bivariate.pairs import SIDES

_GRID = 100
_SHARES = (0.95, 0.8, 0.5)
_DRAWS, _PAIRS = 50, 20_000
_KERNEL_POINTS = 2000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointContours:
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

    x: Array
    y: Array
    density: Array
    local_dependence: Array
    levels: dict[float, float]
    empirical: Array | None
    points: pd.DataFrame | None
    labels: tuple[str, str]
    title: str

    def plot(self) -> Any:
        """The fitted and empirical contours over the data, beside the local dependence."""
        return report_layer("plots").joint_contours(self)

    def __repr__(self) -> str:
        return f"JointContours of {self.title} on a {self.y.size} × {self.x.size} grid; see .plot()"


def joint_contours(fit: Fit | BivariateFamily) -> JointContours:
    """The contours of a `bivariate` fit, or of a distribution of two lives.

    Examples
    --------
    >>> import lifebayes as lb
    >>> dist = lb.structured.FGMExponentialBeta(gamma=0.9, a_x=3, b_x=4, a_y=5, b_y=6)
    >>> contours = lb.structured.joint_contours(dist)
    >>> contours.density.shape, bool(contours.local_dependence.min() > 0)
    ((100, 100), True)
    """
    if isinstance(fit, BivariateFamily):
        if fit.batch_shape:
            raise LifebayesError(f"Give each parameter of {fit!r} one value, or pass the fit.")
        return _on_grid([fit], None, SIDES, repr(fit))
    spec = model_of(fit, Bivariate, SOURCE)
    draws = fit._draws if isinstance(fit, PosteriorFit) else fit._one_point()
    total = len(draws[spec.free[0]])
    picked = np.linspace(0, total - 1, min(total, _DRAWS)).astype(int)
    members = [spec.joint({name: values[i] for name, values in draws.items()}) for i in picked]
    x, y = spec.samples.values()
    points = pd.DataFrame(
        {"x": _position(x), "y": _position(y), "x_exact": x.exact, "y_exact": y.exact}
    )
    first, second = (
        f"{label} ({data.unit})" if data.unit else label
        for label, data in zip(spec.labels, (x, y), strict=True)
    )
    return _on_grid(members, points.assign(count=x.count), (first, second), spec.title)


def _position(data: LifeData) -> Array:
    return np.where(data.right_censored, data.lower, 0.5 * (data.lower + data.upper))


def _on_grid(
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
