"""Two parameters together: regions of the posterior and of the likelihood."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._scalars import probability
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.results.base import Fit
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import Panel
from lifebayes.report.plots._lives import checked_fit
from lifebayes.report.plots._parameters import check_names, figure_label, on_log_axis
from lifebayes.report.plots._surfaces import Plane, Surface, likelihood_surface, posterior_surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The widest 95% interval of a log that contours can follow.
_WIDEST = 60.0


def contours(
    fit: Fit,
    x: str | None = None,
    y: str | None = None,
    *,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The joint posterior of two parameters, under the contours of their likelihood.

    Shaded regions are the smallest, on the axes as drawn, that hold 50% and `prob` of the
    posterior. Lines bound the likelihood-ratio regions 2·(log L̂ − log L) ≤ χ²₂ of the same
    levels. Where the two differ, the prior is at work. With further parameters the posterior is
    smoothed from the draws, and the likelihood is maximised over the others.

    Parameters
    ----------
    fit : Fit
        An MLE has only the likelihood, and a model with latent variables only the posterior.
    x, y : str, optional
        Rows of `fit.summary()`; by default the first two.
    prob : float
    ax : Axes, optional

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("repair-times"), "gie", method="exact")
    >>> lb.plots.contours(fit, "scale", "shape").get_xlabel()
    'scale (hours)'
    """
    return canvas.single(contour_panel(checked_fit(fit), x, y, prob), ax)


def contour_panel(fit: Fit, x: str | None, y: str | None, prob: float) -> Panel:
    """The regions of `x` and `y`."""
    probs = np.unique([0.5, probability("prob", prob)])[::-1]
    check_names(fit, [name for name in (x, y) if name is not None])
    if len(fit._spec.free) < 2:
        raise LifebayesError(
            f"Contours need two free parameters, and this fit has only {fit._spec.free[0]}. "
            "lb.plots.prior_posterior shows one."
        )
    others = (name for name in fit._names if name not in (x, y))
    x, y = x or next(others), y or next(others)
    if x == y:
        raise LifebayesError(f"Name two different parameters, not {x} twice.")
    for name in (x, y):
        if not np.ptp(fit._draws[name]) > 1e-9 * np.abs(fit._draws[name]).max():
            raise LifebayesError(
                f"{name} has one value in this fit, as on a boundary, so it has no contours. Name "
                "other parameters, or fit with method='nuts'."
            )
    if fit._uses_priors and not fit._has_draws and len(fit._spec.free) == 2:
        fit = fit._refit(method="exact", progress=False)  # an expansion does not know the tails
    plane = Plane((x, y), (on_log_axis(fit, x), on_log_axis(fit, y)))
    cloud = plane.place(fit._draws)
    if (np.ptp(np.quantile(cloud, [0.025, 0.975], axis=0), axis=0) * plane.logs > _WIDEST).any():
        return Panel(partial(_draw_cloud, fit, plane, cloud))
    posterior = None if not fit._uses_priors else posterior_surface(fit, plane, probs)
    likelihood = likelihood_surface(fit, plane, probs)
    if posterior is None and likelihood is None:
        raise LifebayesError(
            f"The likelihood cannot be profiled over {x} and {y}, since one of them is derived "
            "from other parameters or bounded by them. Name others, or fit with method='nuts'."
        )
    return Panel(partial(_draw, fit, plane, probs, posterior, likelihood))


def _draw_cloud(fit: Fit, plane: Plane, cloud: Array, ax: Axes) -> None:
    """Over dozens of orders of magnitude a ridge is too thin for contours, but draws show it."""
    near = (np.abs(cloud - np.median(cloud, axis=0)) * plane.logs < _WIDEST).all(axis=1)
    ax.set(xscale="log" if plane.logs[0] else "linear", yscale="log" if plane.logs[1] else "linear")
    label = f"draws ({near.mean():.0%} shown)"
    shown = plane.values(cloud[near]).values()
    ax.plot(*shown, ".", color=canvas.BLUE, ms=2, alpha=0.4, label=label, rasterized=True)
    canvas.finish(ax, "Posterior", *(figure_label(fit, name) for name in plane.names))


def _draw(
    fit: Fit,
    plane: Plane,
    probs: Array,
    posterior: Surface | None,
    likelihood: Surface | None,
    ax: Axes,
) -> None:
    from matplotlib.colors import to_rgba

    ax.set(xscale="log" if plane.logs[0] else "linear", yscale="log" if plane.logs[1] else "linear")
    levels = " and ".join(f"{100 * p:g}%" for p in probs[::-1])
    exact = set(fit._spec.free) == set(plane.names)
    if posterior is not None:
        shades = [to_rgba(canvas.BLUE, alpha) for alpha in (0.25, 0.55)]
        heights = [*posterior.levels, posterior.z.max() + 1]
        ax.contourf(posterior.x, posterior.y, posterior.z, heights, colors=shades).set_gid(
            "posterior"
        )
        name = "posterior" if fit._has_draws else "normal approximation"
        ax.fill([], [], color=canvas.BLUE, alpha=0.4, lw=0, label=f"{name}, {levels} HPD")
    if likelihood is not None:
        pen: dict[str, Any] = {"colors": canvas.RED, "linestyles": "--", "linewidths": 1.4}
        ax.contour(likelihood.x, likelihood.y, likelihood.z, likelihood.levels, **pen).set_gid(
            "likelihood"
        )
        name = "likelihood" if exact else "profile likelihood"
        ax.plot([], [], "--", color=canvas.RED, linewidth=1.4, label=f"{name} ratio, {levels}")
        if likelihood.peak is not None:
            ax.plot(*likelihood.peak, "+", color=canvas.ink(), ms=9, label="MLE", gid="mle")
    _frame(ax, plane, [surface for surface in (posterior, likelihood) if surface is not None])
    shown = ["posterior"] * (posterior is not None) + ["likelihood"] * (likelihood is not None)
    title = " and ".join(shown).capitalize()
    canvas.finish(ax, title, *(figure_label(fit, name) for name in plane.names))


def _frame(ax: Axes, plane: Plane, surfaces: list[Surface]) -> None:
    """Set the limits to the regions, with room for the legend."""
    corners = []
    for surface in surfaces:
        inside = surface.z >= min(surface.levels.min(), surface.z.max()) - 0.3
        values = dict(zip(plane.names, (surface.x[inside], surface.y[inside]), strict=True))
        corners.append(plane.place(values))
    low, high = corners[0].min(axis=0), corners[0].max(axis=0)
    # The likelihood's regions can be unbounded, so they may only widen the posterior's frame.
    others = corners[-1].clip(2 * low - high, 2 * high - low)
    peak = surfaces[-1].peak
    peaks = (
        [] if peak is None else [plane.place(dict(zip(plane.names, np.array(peak), strict=True)))]
    )
    points = np.vstack([corners[0], others, *peaks])
    low, high = points.min(axis=0), points.max(axis=0)
    ends = np.array([low - 0.08 * (high - low), high + np.array([0.08, 0.45]) * (high - low)])
    xlim, ylim = plane.values(ends).values()
    ax.set(xlim=tuple(xlim), ylim=tuple(ylim))
