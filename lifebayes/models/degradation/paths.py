"""Degradation paths: their forms, each unit's least-squares line, and the crossings seen."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models import xp
from lifebayes.models.readings.table import Readings

# Whether each form is a straight line in the log of the value, and in the log of the time.
# A saturating path takes the log of the distance to its limit.
_FORMS = {
    "linear": (False, False),
    "exponential": (True, False),
    "logarithmic": (False, True),
    "power": (True, True),
    "saturating": (True, False),
}


@dataclass(frozen=True)
class Path:
    """A form of path with its threshold. A *gap* is a value less the threshold, as straightened."""

    form: str
    threshold: float
    limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.form, str) or self.form not in _FORMS:
            raise unknown("path", self.form, _FORMS)
        if not (isinstance(self.threshold, Real) and math.isfinite(self.threshold)):
            raise LifebayesError(
                f"threshold must be the value at which a unit has failed, not {self.threshold!r}."
            )
        if self.form == "saturating":
            self._check_limit()
        elif self.limit is not None:
            raise LifebayesError(f"The {self.form} path has no limit; only 'saturating' has one.")
        elif self.log_value and self.threshold <= 0:
            raise LifebayesError(
                f"The {self.form} path is always positive, so it cannot reach {self.threshold:g}."
            )

    def _check_limit(self) -> None:
        if not (isinstance(self.limit, Real) and math.isfinite(self.limit)):
            raise LifebayesError(
                "The saturating path needs limit=, the value at which the readings level off, not "
                f"{self.limit!r}."
            )
        if self.limit == self.threshold:
            raise LifebayesError(
                f"A saturating path never reaches its limit, so the threshold cannot be "
                f"{self.threshold:g} too."
            )

    @property
    def origin(self) -> float:
        """The value from which a path that is straight in a log measures its distance."""
        return float(self.limit or 0.0)

    @property
    def side(self) -> float:
        """1 if such a path stays above its origin, and −1 if it stays below."""
        return math.copysign(1.0, self.threshold - self.origin)

    def distance(self, value: Any) -> Any:
        """How far `value` is from the origin, on the side of the threshold."""
        return self.side * (value - self.origin)

    def scale_of(self, name: str) -> str:
        """What is straight, in words, if the readings are called `name`."""
        if self.limit is None:
            return f"log({name})" if self.log_value else name
        return f"log|{name} - {self.limit:g}|"

    @property
    def log_value(self) -> bool:
        """Whether the path is straight in the log of the value."""
        return _FORMS[self.form][0]

    @property
    def log_time(self) -> bool:
        """Whether the path is straight in the log of the time."""
        return _FORMS[self.form][1]

    def gap(self, value: Any) -> Any:
        """The straightened distance of `value` above the threshold."""
        if not self.log_value:
            return value - self.threshold
        return self.side * xp.log(self.distance(value) / self.distance(self.threshold))

    def value(self, gap: Any) -> Any:
        """The inverse of `gap`."""
        if not self.log_value:
            return self.threshold + gap
        return self.origin + (self.threshold - self.origin) * np.exp(self.side * gap)

    def progress(self, time: Any, life: Any) -> Any:
        """The gap at `time`, over the unit's own constant, on a path that crosses at `life`."""
        return np.log(time / life) if self.log_time else time / life - 1


class Lines:
    """Each unit's least-squares line of the gap on the (log) time.

    Attributes
    ----------
    time, gap : ndarray
        The unit's means.
    sxx, sxy, rss : ndarray
        Its sums of squares and products about them, and its residual sum of squares.
    direction : float
        1 if the paths rise to the threshold, and −1 if they fall.
    past : ndarray
        Mask of the readings that are at the threshold or past it.
    """

    def __init__(self, readings: Readings, path: Path) -> None:
        self.readings, self.path = readings, path
        self._check_domain()
        time = np.log(readings.time) if path.log_time else readings.time
        gap, codes = path.gap(readings.value), readings.codes
        self.time, self.gap = readings.mean(time), readings.mean(gap)
        varies = readings.time[readings.last] > readings.time[readings.first]
        if not varies.any():
            raise LifebayesError(
                f"No {readings.id_name} was read at two different times, so there are no paths "
                "to fit. Give one row for each reading, with the unit's label in every row."
            )
        x, y = (time - self.time[codes]) * varies[codes], gap - self.gap[codes]
        self.sxx, self.sxy = readings.total(x * x), readings.total(x * y)
        self.slope = self.sxy / np.where(varies, self.sxx, np.inf)
        self.rss = readings.total((y - self.slope[codes] * x) ** 2)
        self.direction = float(np.sign(self.sxy.sum()))
        self.past = self.passed(gap)
        self._check_direction()

    def passed(self, gap: Array) -> Any:
        """Whether each gap is at the threshold or past it. Rounding must not hide a tie."""
        size = 1.0 if self.path.log_value else abs(self.path.threshold)
        return self.direction * gap >= -1e-12 * size

    def _check_domain(self) -> None:
        readings, path = self.readings, self.path
        time, value = readings.time, readings.value
        with readings.naming():
            refuse(time < 0, lambda i: f"{readings.time_name} is {time[i]:g}, which is negative")
            refuse(
                (time == 0) & path.log_time,
                lambda i: (
                    f"there is a reading at time 0, where a {path.form} path has no slope or "
                    "logarithm. Leave out the readings at time 0"
                ),
            )
            if path.limit is not None:
                side = "above" if path.side > 0 else "below"
                refuse(
                    path.distance(value) <= 0,
                    lambda i: (
                        f"{readings.value_name} is {value[i]:g}, but a saturating path through the "
                        f"threshold {path.threshold:g} stays {side} its limit {path.limit:g}. "
                        "The limit must lie beyond the threshold; if it does, leave out the "
                        "readings that have levelled off"
                    ),
                )
            refuse(
                (path.distance(value) <= 0) & path.log_value,
                lambda i: (
                    f"{readings.value_name} is {value[i]:g}, but the {path.form} path is always "
                    "positive. Use the linear or the logarithmic path"
                ),
            )

    def _check_direction(self) -> None:
        readings, threshold = self.readings, self.path.threshold
        if not self.direction:
            raise LifebayesError(
                f"{readings.value_name} has no trend, so it never reaches {threshold:g}."
            )
        if self.path.limit is not None and self.direction == self.path.side:
            raise LifebayesError(
                f"{readings.value_name} moves away from the limit {self.path.limit:g}, so it does "
                "not level off there. Check the limit, or use another path."
            )
        if self.past[readings.first].all():
            rises, above = ("rises", "above") if self.direction > 0 else ("falls", "below")
            raise LifebayesError(
                f"{readings.value_name} {rises} with time, but every unit starts at or {above} the "
                f"threshold {threshold:g}. Check the threshold and its units."
            )
        with readings.naming():
            refuse(
                self.past & (readings.time == 0),
                lambda i: (
                    f"{readings.value_name} is {readings.value[i]:g} at time 0, already past the "
                    f"threshold {threshold:g}. Leave out units that had failed from the start"
                ),
            )

    @property
    def crossing(self) -> Array:
        """When each line meets the threshold; NaN if it does not move towards it."""
        with np.errstate(all="ignore"):
            at = np.where(
                self.direction * self.slope > 0, self.time - self.gap / self.slope, np.nan
            )
            return np.exp(at) if self.path.log_time else at


def crossings_seen(readings: Readings, past: Any) -> tuple[Array, Array]:
    """The readings on either side of each unit's first crossing; (last, inf) if it has none."""
    time, first = readings.time, readings.first
    upper = np.minimum.reduceat(np.where(past, time, np.inf), first)
    return np.maximum.reduceat(np.where(time < upper[readings.codes], time, 0.0), first), upper


def pseudo_lives(
    lines: Lines, covariates: pd.DataFrame, clamp: bool, unit: str | None
) -> tuple[LifeData, Any]:
    """The pseudo failure times, and the mask of the units left as the interval that was seen."""
    lower, upper = crossings_seen(lines.readings, lines.past)
    time = np.clip(lines.crossing, lower, upper) if clamp else lines.crossing
    usable = (time > 0) & np.isfinite(time)
    low, high = np.where(usable, time, lower), np.where(usable, time, upper)
    return LifeData.from_intervals(low, high, covariates=covariates, unit=unit), ~usable
