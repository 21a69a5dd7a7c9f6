"""The test as it ran: when each unit entered, failed or was withdrawn."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.censoring.data import LifeData, as_life_data
from lifebayes.errors import LifebayesError, plural
from lifebayes.inference.results.base import Fit
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60
# Counts are written beside the lines only while those are far enough apart.
_MOST_COUNTED = 30


def timeline(data: LifeData, *, ax: Axes | None = None) -> Axes:
    """A line for each row of data, from its entry to its failure or withdrawal.

    Equal rows are merged and marked with their count, and the scheme's deadlines are drawn. Of
    more than 60 rows, an even spread is shown.

    Parameters
    ----------
    data : LifeData
        For a fit, ``fit.data``.
    ax : Axes, optional

    Examples
    --------
    >>> import lifebayes as lb
    >>> data = lb.censoring.ProgressiveTypeII(removals=[2, 0, 3]).observe([10, 25, 40])
    >>> lb.plots.timeline(data).get_title("left")
    'Timeline of 8 units'
    """
    if isinstance(data, Fit):
        raise LifebayesError("A timeline is of the data: lb.plots.timeline(fit.data).")
    return canvas.single(timeline_panel(as_life_data(data)), ax)


def timeline_panel(data: LifeData, name: str = "") -> Panel:
    """The timeline of `data`, which is the sample `name` of several."""
    return Panel(partial(_draw, data.merged(), name))


def _draw(data: LifeData, name: str, ax: Axes) -> None:
    end = np.where(data.right_censored, data.lower, data.upper)
    order = np.lexsort([data.lower, data.right_censored, end])
    ylabel = "Units, in order of time"
    if order.size > _MOST_ROWS:
        ranks = np.linspace(1, data.n_units, _MOST_ROWS // 2)
        by_unit = np.searchsorted(np.cumsum(data.count[order]), ranks)
        by_row = np.linspace(0, order.size - 1, _MOST_ROWS // 2).astype(int)
        order = order[np.union1d(by_unit, by_row)]
        ylabel = f"{order.size} of {data.n_rows:,} distinct rows"
    rows, end, y = data.select(order), end[order], np.arange(order.size)
    size = 5.5 if y.size <= _MOST_COUNTED else 3.5
    ax.hlines(y, rows.entry, np.maximum(rows.lower, rows.entry), color=canvas.GREY, linewidth=0.7)
    if (vague := ~rows.exact & ~rows.right_censored).any():
        start, label = np.maximum(rows.lower, rows.entry)[vague], "failed in this interval"
        ax.hlines(y[vague], start, end[vague], color=canvas.RED, lw=0.7 * size, label=label)
    marks: list[tuple[Any, Any, str, str, str]] = [
        (rows.exact, end, "x", canvas.RED, "failed"),
        (rows.right_censored, end, ">", canvas.BLUE, "withdrawn or still running"),
        (rows.entry > 0, rows.entry, "|", canvas.ink(), "entered"),
        (rows.cutoff < np.inf, rows.cutoff, "3", canvas.GREEN, "cutoff"),
    ]
    for mask, x, marker, colour, label in marks:
        if mask.any():
            ax.plot(x[mask], y[mask], marker, color=colour, markersize=size, label=label)
    # Among many rows, the counts that matter are the large ones.
    least = 1 if y.size <= _MOST_COUNTED else max(1, 0.03 * data.n_units)
    for row in np.flatnonzero(rows.count > least):
        offset: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(f"×{rows.count[row]:,}", (end[row], row), fontsize=7.5, **offset)
    for deadline, dashes in (("t", ":"), ("t1", ":"), ("t2", "-.")):
        if np.isfinite(time := getattr(data.scheme, deadline, np.inf)):
            label = f"deadline {deadline} = {time:g}"
            ax.axvline(time, color=canvas.ink(), linestyle=dashes, linewidth=1, label=label)
    ax.set(yticks=[], ylim=(y.size - 0.2, -0.8), xlim=(0, 1.1 * ax.get_xlim()[1]))
    if end.min() > 0 and end.max() > 50 * np.median(end):
        ax.set_xlim(0.5 * end.min(), 3 * ax.get_xlim()[1])
        ax.set_xscale("log")
    title = f"Timeline of {plural(data.n_units, 'unit')}" + f": {name}" * bool(name)
    canvas.finish(ax, title, canvas.with_unit("Time", data.unit), ylabel, "below")
