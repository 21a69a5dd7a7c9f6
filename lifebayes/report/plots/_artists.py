"""Subclasses of Matplotlib's own classes. Import this module only when drawing."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator


class ShownOnce(Figure):
    """A figure that a notebook does not show again after showing it as a cell's value."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        if "inline" in mpl.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


class RoundLogTicks(LogLocator):
    """Ticks at round numbers, whether the axis spans many decades or part of one."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if low <= 0 or high > 3000 * low:
            return LogLocator(numticks=7).tick_values(vmin, vmax)
        if high < 10 * low:
            ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
            return ticks[ticks > 0]
        steps = (1, 2, 5) if high < 200 * low else (1, 3)
        return LogLocator(subs=steps, numticks=20).tick_values(low, high)


class PlainNumbers(Formatter):
    """Each tick in full, with no offset or power of ten in the corner to overlook."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        log = axis.get_scale() == "log"
        if not log and abs(x) < 1e-9 * (high - low):
            return "0"
        if 1e-4 <= abs(x) < (1e5 if log and high > 1000 * low else 1e7):
            return self.fix_minus(f"{x:,.10g}")
        mantissa, exponent = f"{x:.9e}".split("e")
        return self.fix_minus(f"{float(mantissa):.10g}e{int(exponent)}")
