"""The ranks of a simulation-based calibration."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from lifebayes.report.plots import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lifebayes.inference.calibration import Calibration


def calibration(result: Calibration) -> Figure:
    """The distribution function of each quantity's ranks, less that of uniform ones."""
    return canvas.grid([canvas.Panel(partial(_draw, result), 1.2 * canvas.HEIGHT)])


def _draw(result: Calibration, ax: Axes) -> None:
    levels, shares = result._curves()
    low, high = (edge - levels for edge in result._band)
    ax.fill_between(levels, low, high, color=canvas.GREY, alpha=0.2, lw=0, label="chance (99%)")
    for index, (name, share) in enumerate(shares.items()):
        ax.plot(levels, share - levels, label=canvas.literal(name), **canvas.pen(index))
    title = "Calibration: " + ("passed" if result.ok else "failed")
    canvas.finish(ax, title, "Rank of the truth, as a share", "Excess of ranks below", "below")
