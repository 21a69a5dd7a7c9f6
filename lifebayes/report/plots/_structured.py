"""Plots that only some models have: repeated readings, and pairs of lives."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.results import intervals
from lifebayes.inference.results.base import Fit
from lifebayes.inference.settings import probability
from lifebayes.inference.structured import contours
from lifebayes.models.bivariate.model import Bivariate
from lifebayes.models.degradation.model import Degradation
from lifebayes.models.readings.model import ReadingModel
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import Panel
from lifebayes.report.plots._curves import draw_band
from lifebayes.report.plots._lives import checked_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PATHS, _MOST_PAIRS = 150, 1500


def model_panels(fit: Fit, prob: float = 0.95) -> list[Panel]:
    """What the model observes besides single lives, for the overview and the report."""
    if isinstance(fit._spec, ReadingModel):
        return [Panel(partial(_draw_paths, fit, fit._spec, prob))]
    if isinstance(fit._spec, Bivariate):
        return [Panel(partial(_draw_density, contours.joint_contours(fit)))]
    return []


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
    if not isinstance(checked_fit(fit)._spec, ReadingModel):
        raise LifebayesError(
            f"The {fit.family} model has no readings. Paths need a fit from "
            "lb.structured.degradation or lb.structured.joint_longitudinal."
        )
    return canvas.single(model_panels(fit, probability("prob", prob))[0], ax)


def _draw_paths(fit: Fit, spec: ReadingModel, prob: float, ax: Axes) -> None:
    readings, failed, n = spec.readings, ~spec.data.right_censored, spec.data.n_rows
    shown = np.isin(readings.codes, np.linspace(0, n - 1, _MOST_PATHS).round())
    for mask, label, colour, dashes in (
        (~failed, "not failed", canvas.GREY, "-"),
        (failed, "failed", canvas.RED, "--"),
    ):
        if (rows := shown & mask[readings.codes]).any():
            breaks = np.flatnonzero(np.diff(readings.codes[rows])) + 1
            x, y = (np.insert(v[rows], breaks, np.nan) for v in (readings.time, readings.value))
            pen: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 0.6}
            ax.plot(x, y, marker=".", markersize=2.5, alpha=0.65, label=label, **pen)
    if isinstance(spec, Degradation):
        _draw_new_path(fit, spec, prob, ax)
    title = f"Readings of {f'{_MOST_PATHS} of ' * (n > _MOST_PATHS)}{n:,} units"
    unit = spec.data.unit
    xlabel = canvas.with_unit(readings.time_name, None if unit == readings.time_name else unit)
    canvas.finish(ax, title, xlabel, readings.value_name)


def _draw_new_path(fit: Fit, spec: Degradation, prob: float, ax: Axes) -> None:
    readings, median_life = spec.readings, np.median(fit.distribution().quantile(0.5))
    end = max(readings.time.max(), 1.2 * median_life)
    time = np.linspace(0, end, 151)[1:]
    values = spec.new_paths(fit._draws, time, fit._settings.rng(300), **fit._at)
    band = canvas.finite(intervals.from_draws(values.T, prob, intervals.EQUAL_TAILED))
    unit = "a new unit" if fit._at or not spec.design.names else "a new reference unit"
    about = f"central {100 * prob:g}% of new units"
    draw_band(ax, time, band, 0, f"median path of {unit}", about)
    label = f"threshold {spec.threshold:g}"
    ax.axhline(spec.threshold, color=canvas.ink(), linestyle=":", linewidth=1.4, label=label)
    seen = np.append(readings.value, spec.threshold)
    margin = 0.12 * np.ptp(seen)
    ax.set(xlim=(0, 1.02 * end), ylim=(seen.min() - margin, seen.max() + margin))


def joint_contours(result: contours.JointContours) -> Figure:
    """The fitted and empirical contours over the pairs, beside the local dependence."""
    panels = [Panel(partial(draw, result), 4.0) for draw in (_draw_density, _draw_dependence)]
    return canvas.grid(panels, result.title)


def _draw_density(result: contours.JointContours, ax: Axes) -> None:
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


def _draw_dependence(result: contours.JointContours, ax: Axes) -> None:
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
