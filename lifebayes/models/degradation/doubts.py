"""Whether the readings bear out the form of the path, and a life that ignores the start."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lifebayes._types import Array
from lifebayes.models.contract.features import Feature, correlation
from lifebayes.models.covariates.columns import Codes
from lifebayes.models.degradation.paths import Lines, Path
from lifebayes.models.readings.residuals import MEANINGS, Residuals, reading_features

# The unit, the time and the gap of each reading.
type Series = tuple[Codes, Array, Array]

_OTHER_PATH = "try another path, and rank them with lb.compare_fits"
_PSEUDO = "compare the result with a fit to lb.structured.pseudo_failure_times"
_OTHERWISE = f"look for wrong readings, and {_PSEUDO}"
# A fit warns of a statistic this many standard deviations from its replicates. A correlation
# between units has far less data behind it than a bend has.
_FAR_BEND, _FAR_TIE = 3.4, 2.8
# It must also matter: the bend moves lives, or the units' constants vary, by these shares.
_LEAST_SHIFT, _LEAST_SPREAD = 0.05, 0.02


def _tie(path: Path) -> str:
    return "slope and life" if path.log_time else "start and life"


def _residuals(path: Path, series: Series) -> Residuals:
    codes, time, gap = series
    return Residuals(codes, np.log(time) if path.log_time else time, gap)


def _statistics(lines: Lines, series: Series) -> dict[str, float]:
    """Those of the residuals, and the rank correlation of the units' constants and lives."""
    from scipy.stats import rankdata

    own = _residuals(lines.path, series)
    x, y, slope = (column[own.sxx > 0] for column in (own.x, own.y, own.slope))
    if lines.path.log_time:
        size, life = lines.direction * slope, x - y / slope
    else:  # minus the pace, which ranks a line that never crosses as the longest life
        size, life = lines.direction * (slope * x - y), slope / (y - slope * x)
    return own.statistics() | {_tie(lines.path): correlation(rankdata(size), rankdata(life))}


def _observed(lines: Lines) -> Series:
    readings = lines.readings
    return readings.codes, readings.time, lines.path.gap(readings.value)


def path_features(lines: Lines, replicates: Iterable[Series]) -> list[Feature]:
    """The readings of `lines` beside `replicates` of them."""
    which = "with steeper paths" if lines.path.log_time else "that start further from the threshold"
    words = {
        name: (texts, _OTHER_PATH if name in ("bend", "serial correlation") else _OTHERWISE)
        for name, texts in MEANINGS.items()
        if name != "drift"
    }
    words[_tie(lines.path)] = (f"units {which} fail sooner", f"units {which} last longer"), _PSEUDO
    with np.errstate(all="ignore"):
        rows = [_statistics(lines, _observed(lines))]
        rows += [_statistics(lines, series) for series in replicates]
    return reading_features(rows, words)


def _shift(lines: Lines) -> float:
    """The share by which the bend moves the typical unit's life, to first order."""
    own = _residuals(lines.path, _observed(lines))
    units = np.flatnonzero(lines.crossing > 0)
    if not units.size:
        return np.inf
    life = lines.crossing[units]
    with np.errstate(all="ignore"):
        x = np.log(life) if lines.path.log_time else life
        moved = own.curvature * own.parabola(x - own.x[units], units) / own.slope[units]
        return float(np.median(np.abs(moved if lines.path.log_time else moved / life)))


def _is_far(feature: Feature, far: float) -> bool:
    observed, replicated = feature.values[0], feature.values[1:]
    replicated = replicated[np.isfinite(replicated)]
    return replicated.size > 20 and abs(observed - replicated.mean()) > far * replicated.std()


def misfits(lines: Lines, replicates: Iterable[Series], spread: float) -> list[str]:
    """Sentences on what would bias the lives. `spread` is the constant's sd over its mean."""
    features = {feature.statistic: feature for feature in path_features(lines, replicates)}
    path, bend, tie = lines.path, features["bend"], features[_tie(lines.path)]
    if _is_far(bend, _FAR_BEND) and _shift(lines) > _LEAST_SHIFT:
        slows = lines.direction * bend.values[0] < 0
        hint = " If they level off, give path='saturating' and that level as limit=."
        return [
            f"The readings do not follow the {path.form} path: they "
            f"{'slow down' if slows else 'speed up'} against it, so lives beyond the last reading "
            f"are probably {'longer' if slows else 'shorter'} than this fit says. Try another "
            f"{'path' if path.limit is None else 'limit or path'}, and rank them with "
            f"lb.compare_fits.{hint * bool(slows and path.limit is None)}"
        ]
    if _is_far(tie, _FAR_TIE) and spread > _LEAST_SPREAD:
        meaning = tie.meanings[int(tie.values[0] > np.nanmean(tie.values[1:]))]
        return [
            f"The model takes a unit's {tie.statistic} as independent, but {meaning}, so the life "
            "distribution and its intervals may be off. Compare them with a fit to "
            "lb.structured.pseudo_failure_times, which does not assume that but ignores the errors "
            "of the readings."
        ]
    return []
