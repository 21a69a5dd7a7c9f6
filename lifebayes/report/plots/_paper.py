"""Probability paper: axes on which one family's distribution functions are straight lines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from lifebayes._types import Array
from lifebayes.errors import unknown
from lifebayes.inference.results.base import Fit
from lifebayes.report.plots import _canvas as canvas
from lifebayes.report.plots._canvas import Panel
from lifebayes.report.plots._curves import draw_band, is_new
from lifebayes.report.plots._lives import Life, lives_of, time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 1e-12
# Earlier ticks have first claim on the space.
_TICKS = (
    *(0.1, 0.5, 0.9, 0.01, 0.99),
    *(10.0**-k for k in range(3, 12)),
    *(0.999, 0.9999, 0.3, 0.7, 0.05, 0.02, 0.2, 0.95, 0.8),
    *(m * 10.0**-k for k in range(3, 12) for m in (3, 5, 2)),
    *(0.4, 0.6, 0.03, 0.07, 0.15),
)


@dataclass(frozen=True)
class _Paper:
    title: str
    log_time: bool
    height: Callable[[Array], Array]
    share: Callable[[Array], Array]

    def forward(self, p: Any) -> Array:
        return self.height(np.clip(p, _EDGE, 1 - _EDGE))

    def inverse(self, y: Any) -> Array:
        with np.errstate(over="ignore"):
            return self.share(y)


def _cumulative_hazard(p: Array) -> Array:
    return -np.log1p(-p)


def _share_failed(cumulative_hazard: Array) -> Array:
    return -np.expm1(-cumulative_hazard)


def _weibull_height(p: Array) -> Array:
    return np.log(_cumulative_hazard(p))


def _weibull_share(y: Array) -> Array:
    return _share_failed(np.exp(y))


def _frechet_height(p: Array) -> Array:
    return -np.log(-np.log(p))


def _frechet_share(y: Array) -> Array:
    return np.exp(-np.exp(-y))


_PAPERS = {
    "weibull": _Paper("Weibull", True, _weibull_height, _weibull_share),
    "lognormal": _Paper("Lognormal", True, special.ndtri, special.ndtr),
    "loglogistic": _Paper("Log-logistic", True, special.logit, special.expit),
    "inverse-weibull": _Paper("Inverse Weibull", True, _frechet_height, _frechet_share),
    "normal": _Paper("Normal", False, special.ndtri, special.ndtr),
    "exponential": _Paper("Exponential", False, _cumulative_hazard, _share_failed),
}


def probability_paper(
    fit: Fit,
    *,
    paper: str | None = None,
    prob: float = 0.95,
    kind: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The share failed against time, on axes that make one family a straight line.

    A failure is plotted midway up its Kaplan-Meier step, which is (i − ½)/n in a complete sample,
    and an inspection at Turnbull's estimate of the share failed by then.

    Parameters
    ----------
    fit, prob, kind, ax
        As in `survival`. The vertical axis holds probabilities, so ``ax.axhline(0.1)`` marks B10.
    paper : str, optional
        ``"weibull"``, ``"lognormal"``, ``"loglogistic"``, ``"inverse-weibull"``, ``"normal"`` or
        ``"exponential"``. By default the fitted family's own; failing that Weibull paper, or
        exponential paper for a discrete family.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit(lb.datasets.load("repair-times"), "lognormal", method="mle")
    >>> lb.plots.probability_paper(fit).get_title("left")
    'Lognormal probability paper'
    """
    lives = lives_of(fit, prob, kind)
    if paper is None and ax is not None and canvas.series_on(canvas.axes(ax)):
        title = ax.get_title("left")
        paper = next((name for name, p in _PAPERS.items() if title.startswith(p.title)), None)
    return canvas.single(paper_panel(lives, paper), ax)


def paper_panel(lives: Sequence[Life], paper: str | None = None) -> Panel:
    """`lives` on the paper that is named, or that suits them."""
    if paper is None:
        dist = lives[0].dist
        own = getattr(dist, "base", dist).name
        paper = own if own in _PAPERS else "exponential" if dist.discrete else "weibull"
    if not isinstance(paper, str) or paper.lower() not in _PAPERS:
        raise unknown("paper", paper, _PAPERS)
    return Panel(partial(_draw, lives, _PAPERS[paper.lower()]))


def _draw(lives: Sequence[Life], paper: _Paper, ax: Axes) -> None:
    earlier = canvas.series_on(ax)
    shares = [np.array(ax.get_ylim())] if earlier else []
    limits = list(ax.get_xlim()) if earlier else []
    ax.set_xscale("log" if paper.log_time else "linear")
    ax.set_yscale("function", functions=(paper.forward, paper.inverse))
    for index, life in enumerate(lives, earlier):
        x = _times(life, paper)
        band = life.band("cdf", x)
        style = "points" if life.dist.discrete else "line"
        draw_band(ax, x, band, index, *life.legend(len(lives) == 1), style)
        limits += [x[0] - 0.3 * (style == "points" and not paper.log_time), x[-1]]
        least = min(1e-3, 0.01 * np.nanmax(band))
        plotted = _draw_points(ax, life, paper, index, alone=len(lives) + earlier == 1)
        shares.append(
            plotted if plotted.size > 1 else np.append(plotted, band[1:].clip(least, 0.999))
        )
        if plotted.size:  # the line should be in view where the data end
            ends = life.band("cdf", np.array(life.span[::2]))[1]
            shares.append(ends.clip(0.1 * plotted.min(), 1 - 0.1 * (1 - plotted.max())))
    heights = paper.forward(np.concatenate(shares))
    low, high = np.nanmin(heights), np.nanmax(heights)
    margin = 0.0 if earlier else 0.08 * (high - low) if high - low > 0.1 else 0.5
    ends = paper.inverse(np.array([low - margin, high + margin])).clip(_EDGE, 1 - _EDGE)
    ax.set(xlim=(min(limits), max(limits)), ylim=tuple(ends))
    _set_ticks(ax, paper)
    title = f"{paper.title} probability paper"
    canvas.finish(ax, title, time_label(lives), "Share failed")


def _times(life: Life, paper: _Paper) -> Array:
    early, _, late = life.span
    if life.dist.discrete:
        first = 1 if paper.log_time else 0
        return np.unique(np.linspace(first, late + 1, 120).round())
    if paper.log_time:
        margin = (late / early) ** 0.08 if late > early else 2.0
        return np.geomspace(early / margin, late * margin, 120)
    margin = 0.08 * (late - early) or 0.5 * late
    return np.linspace(max(early - margin, 0), late + margin, 120)


def _draw_points(ax: Axes, life: Life, paper: _Paper, index: int, alone: bool) -> Array:
    """The plotting positions, and their shares. The paper has no place for 100%."""
    if life.observed is None:
        return np.empty(0)
    time, share = life.observed.positions(midway=not life.dist.discrete)
    off_paper = (time <= 0) & paper.log_time
    shown = (share > 0) & (share < 1 - _EDGE) & ~off_paper
    if shown.any() and is_new(ax, time[shown], share[shown]):
        label = life.observed.label + " (time 0 is off the paper)" * bool(off_paper.any())
        ax.plot(
            time[shown],
            share[shown],
            canvas.MARKERS[0 if alone else index % 6],
            color=canvas.ink() if alone else canvas.pen(index)["color"],
            markersize=4,
            markerfacecolor="none",
            markeredgewidth=0.9,
            label=label,
            gid="observed",
        )
    return share[shown]


def _set_ticks(ax: Axes, paper: _Paper) -> None:
    from matplotlib.ticker import MaxNLocator

    low, high = ax.get_ylim()
    gap = np.ptp(paper.forward([low, high])) / 13
    ticks: list[float] = []
    for tick in [*_TICKS, *MaxNLocator(4).tick_values(low, high)]:
        if len(ticks) >= 4 and tick not in _TICKS:
            break
        if low <= tick <= high and np.all(abs(paper.forward(ticks) - paper.forward(tick)) > gap):
            ticks.append(tick)
    ticks.sort()
    ax.set_yticks(ticks, [f"{np.format_float_positional(100 * t, 10, trim='-')}%" for t in ticks])
