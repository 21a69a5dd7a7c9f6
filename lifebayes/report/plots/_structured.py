"""A model's exhibits: paths of repeated readings, and the contours of pairs of lives."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._scalars import probability
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.results import intervals
from lifebayes.inference.results.base import Fit
from lifebayes.models.contract.views import Contours, Exhibit, Paths
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import Panel
from lifebayes.report.plots._curves import draw_band
from lifebayes.report.plots._lives import checked_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PATHS, _MOST_PAIRS = 150, 1500


def _exhibits(fit: Fit) -> list[Exhibit]:
    return fit._spec.exhibits(fit._draws, fit._at, fit._settings.rng(300))


def model_panels(fit: Fit, prob: float = 0.95) -> list[Panel]:
    """What the model observes besides single lives, for the overview and the report."""
    return [
        Panel(partial(_draw_paths, x, prob) if isinstance(x, Paths) else partial(_draw_density, x))
        for x in _exhibits(fit)
    ]


def paths(fit: Fit, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each unit's readings against time, from a degradation or a joint model.

    A degradation fit adds its threshold, and the median and central `prob` of the true path of a
    new unit. Of more than 150 units, 150 are drawn.

    Examples
    --------
    >>> import lifebayes as lb
    >>> life, truth = lb.Weibull(shape=3, scale=900), dict(start=100, start_sd=1, noise_sd=0.5)
    >>> table = lb.structured.simulate_degradation(
    ...     life, truth, 20, times=[0, 200, 400, 600], threshold=70, seed=1
    ... )
    >>> fit = lb.structured.degradation(table, "weibull", threshold=70, method="mle")
    >>> lb.plots.paths(fit).get_title("left")
    'Readings of 20 units'
    """
    if not (found := [x for x in _exhibits(checked_fit(fit)) if isinstance(x, Paths)]):
        raise LifebayesError(
            f"The {fit.family} model has no readings. Paths need a fit from "
            "lb.structured.degradation or lb.structured.joint_longitudinal."
        )
    return canvas.single(Panel(partial(_draw_paths, found[0], probability("prob", prob))), ax)


def _draw_paths(paths: Paths, prob: float, ax: Axes) -> None:
    n = paths.failed.size
    shown = np.isin(paths.codes, np.linspace(0, n - 1, _MOST_PATHS).round())
    for mask, label, colour, dashes in (
        (~paths.failed, "not failed", canvas.GREY, "-"),
        (paths.failed, "failed", canvas.RED, "--"),
    ):
        if (rows := shown & mask[paths.codes]).any():
            breaks = np.flatnonzero(np.diff(paths.codes[rows])) + 1
            x, y = (np.insert(v[rows], breaks, np.nan) for v in (paths.time, paths.value))
            pen: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 0.6}
            ax.plot(x, y, marker=".", markersize=2.5, alpha=0.65, label=label, **pen)
    if (new := paths.new) is not None:
        band = canvas.finite(intervals.from_draws(new.values.T, prob, intervals.EQUAL_TAILED))
        about = f"central {100 * prob:g}% of new units"
        draw_band(ax, new.time, band, 0, f"median path of {new.label}", about)
        ax.set_xlim(0, 1.02 * new.time[-1])
    if paths.threshold is not None:
        label = f"threshold {paths.threshold:g}"
        ax.axhline(paths.threshold, color=canvas.ink(), linestyle=":", linewidth=1.4, label=label)
        seen = np.append(paths.value, paths.threshold)
        margin = 0.12 * np.ptp(seen)
        ax.set_ylim(seen.min() - margin, seen.max() + margin)
    title = f"{paths.title} of {f'{_MOST_PATHS} of ' * (n > _MOST_PATHS)}{n:,} units"
    canvas.finish(ax, title, canvas.with_unit(*paths.time_label), paths.value_label)


def joint_contours(result: Contours) -> Figure:
    """The fitted and empirical contours over the pairs, beside the local dependence."""
    panels = [Panel(partial(draw, result), 4.0) for draw in (_draw_density, _draw_dependence)]
    return canvas.grid(panels, result.title)


def _draw_density(result: Contours, ax: Axes) -> None:
    names = {height: f"{100 * share:g}%" for share, height in result.levels.items()}
    heights = sorted(names)
    fitted = ax.contour(result.x, result.y, result.density, heights, colors=canvas.BLUE)
    fitted.set_gid("estimate")
    # Contours crowd together along the axes, so each is labelled at its far corner.
    lines = [np.asarray(path.vertices) for path in fitted.get_paths() if len(path)]
    corners = [tuple(v[np.argmax(v @ [1 / result.x[-1], 1 / result.y[-1]])]) for v in lines]
    ax.clabel(fitted, fmt=names, fontsize=8, manual=corners)
    ax.plot([], [], color=canvas.BLUE, label="fitted, by share of pairs inside")
    if result.empirical is not None:
        pen: dict[str, Any] = {"colors": canvas.RED, "linestyles": "--", "linewidths": 1}
        ax.contour(result.x, result.y, result.empirical, heights, **pen)
        ax.plot([], [], "--", color=canvas.RED, linewidth=1, label="kernel estimate")
    if result.points is not None:
        points = result.points.iloc[:: -(-len(result.points) // _MOST_PAIRS)]
        some = f" (1 in {round(len(result.points) / len(points))})" * (
            len(points) < len(result.points)
        )
        exact = points["x_exact"] & points["y_exact"]
        for mask, marker, label in ((exact, ".", "pairs"), (~exact, "+", "censored pairs")):
            if mask.any():
                x, y = points["x"][mask], points["y"][mask]
                ax.plot(x, y, marker, c=canvas.ink(), ms=4, alpha=0.55, label=label + some)
    canvas.finish(ax, "Joint density", *result.labels)


def _draw_dependence(result: Contours, ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    values: Array = canvas.finite(result.local_dependence)
    # It can be unbounded at an edge, so the scale is set where the pairs are.
    likely = np.abs(values[result.density >= min(result.levels.values())])
    most = (np.nanquantile(likely, 0.98) if np.isfinite(likely).any() else 0.0) or 1.0
    levels = MaxNLocator(12, symmetric=True).tick_values(-most, most)
    filled = ax.contourf(result.x, result.y, values, levels, cmap="RdBu_r", extend="both")
    bar = ax.figure.colorbar(filled, ax=ax, label="∂² log f / ∂x ∂y", format="{x:.3g}")
    bar.ax.tick_params(labelsize=9)
    canvas.finish(ax, "Local dependence", *result.labels)
