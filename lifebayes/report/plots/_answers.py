"""The plots of calculations: curves, test plans and the efficiency of shrinkage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifebayes.errors import LifebayesError, plural
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import finite, literal
from lifebayes.report.plots._curves import draw_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lifebayes.inference.comparison.shrinking import ShrinkageEfficiency
    from lifebayes.reliability._answers import Curve
    from lifebayes.reliability.planning import PlanComparison


def curve(answer: Curve, ax: Axes | None = None) -> Axes:
    """A calculated curve with its interval. On the axes of another, it is laid over that."""
    table, title = answer.sort_index(), answer.attrs["title"]
    # A mean that diverges, or is set by a few extreme draws, gives way to the median.
    centre = "estimate"
    if "median" in table:
        mean, slack = table["estimate"], 1e-9 * table["estimate"].abs()
        steady = mean.between(table["lower"] - slack, table["upper"] + slack) & np.isfinite(mean)
        centre = "estimate" if steady.all() else "median"
    band = finite(table.reindex(columns=["lower", centre, "upper"]).T)
    if not np.isfinite(band[1]).any():
        raise LifebayesError(
            " ".join([f"{title} has no finite value to plot.", *answer.attrs["notes"]])
        )
    ax = canvas.axes(ax)
    index, x = canvas.series_on(ax), table.index.to_numpy(float)
    about = f"{centre}, {table['interval'].iloc[0]}" if "interval" in table else ""
    alike = not index or ax.get_title("left") == literal(title, 46)
    label = answer.attrs.get("label") or (f"{title} ({index + 1})" if index and alike else title)
    draw_band(ax, x, band, index, label, about, "points" if x.size < 8 else "line")
    if answer.attrs["diagonal"]:
        ax.plot([0, 1], [0, 1], color=canvas.GREY, linewidth=1, zorder=1)
    heading = title if alike else ""
    legend = "best" if index or about or answer.attrs.get("label") else None
    canvas.finish(ax, heading, answer.attrs["xlabel"], heading, legend)
    return ax


def plans(result: PlanComparison, ax: Axes | None = None) -> Axes:
    """Each plan's precision against its cost, or against its duration if nothing has a price."""
    table = result.table
    effort = "cost" if (table["cost"] > 0).any() else "duration"
    ax = canvas.axes(ax)
    drawn = np.isfinite(table[[effort, "sd"]]).all(axis=1)
    for number, (name, row) in enumerate(table.iterrows(), 1):
        label = f"{number}: {name}"
        if not drawn[name]:
            ax.plot([], [], " ", label=literal(f"{label} (infinite, not shown)"))
            continue
        best = name == result.recommended
        colour, x, y = canvas.RED if best else canvas.BLUE, row[effort], row["sd"]
        errors = 2 * np.nan_to_num([row["sd_mcse"], row[f"{effort}_mcse"]])
        ax.errorbar(x, y, yerr=errors[0], xerr=errors[1], fmt="none", color=colour, linewidth=1)
        label = literal(label + " (recommended)" * best)
        ax.plot(x, y, "*" if best else "o", color=colour, ms=13 if best else 6, label=label)
        ax.annotate(str(number), (x, y), xytext=(7, 6), textcoords="offset points", fontsize=9)
    ax.margins(0.12)
    title = "Test plans, ± 2 Monte Carlo errors"
    canvas.finish(ax, title, f"Expected {effort}", result.sd_label, "below")
    return ax


def shrinkage_efficiency(result: ShrinkageEfficiency) -> Axes:
    """The efficiency against the ratio of the guess to the truth, a curve for each strength."""
    ax, table = canvas.axes(None), result.table.sort_index()
    for index, (strength, column) in enumerate(table.items()):
        marker = "o" if len(table) < 8 else ""
        label = f"strength {strength:g}"
        ax.plot(table.index, column.to_numpy(), **canvas.pen(index), marker=marker, label=label)
    ax.axhline(1, color=canvas.GREY, linewidth=1, label="best linear estimator")
    if result.marked is not None:
        label = f"guess / MLE = {result.marked:.3g}"
        ax.axvline(result.marked, color=canvas.ink(), linestyle=":", linewidth=1.2, label=label)
    ax.set_ylim(bottom=0)
    title = f"Shrinkage with {plural(result.failures, 'failure')}"
    canvas.finish(ax, title, "Guess / true θ", "Relative efficiency")
    return ax
