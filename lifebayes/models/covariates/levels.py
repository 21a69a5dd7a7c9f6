"""The failures of each level of a covariate, and of each mode, beside those of all units."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.models.contract.features import Feature
from lifebayes.models.covariates.columns import Codes, codes_of, column, levels_of

# A number with more distinct values than this is cut into ranges.
_MOST_VALUES = 6
# The most levels of one covariate, and the most combinations of all, that are compared.
_MOST_LEVELS = 12
_UNITS_FOR_THIRDS = 30
# The failures that a level needs for its typical time, and for its spread.
_FOR_TIME, _FOR_SPREAD = 3, 5
_MEANINGS = {
    "share of failures": ("there are fewer failures", "there are more failures"),
    "time ratio": ("the failures are earlier", "the failures are later"),
    "spread ratio": ("the failures are less spread out", "the failures are more spread out"),
}


@dataclass(frozen=True)
class Split:
    """A division of the rows by the column `name`. `codes` gives −1 for a row in no part."""

    name: str
    labels: Sequence[str]
    codes: Callable[[pd.Series], Codes]
    advice: str


def by_mode(name: str, modes: Sequence[str]) -> Split:
    """The failures of each known mode."""
    advice = "try another family for that mode, or give each mode its own coefficients"
    return Split(name, [f"{name} = {m}" for m in modes], partial(codes_of, levels=modes), advice)


def by_covariate(name: str, data: LifeData, *, is_label: bool = False) -> Split:
    """The commonest levels of a covariate, or the thirds (with few units, halves) of a number."""
    values = column(data.covariates, name)
    advice = f"fit the levels of {name} separately" + ", or change its terms" * (not is_label)
    if not is_label and pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_VALUES:
        numbers = values.to_numpy(float)
        shares = [1 / 3, 2 / 3] if data.n_units >= _UNITS_FOR_THIRDS else [0.5]
        cuts = np.unique(np.quantile(numbers, shares, weights=data.count, method="inverted_cdf"))
        cuts = np.unique(np.minimum(cuts, numbers[numbers < numbers.max()].max()))
        digits = 4 + max(0, math.ceil(math.log10(np.abs(numbers).max() / np.ptp(numbers))))
        ends = [f"{cut:.{digits}g}" for cut in cuts]
        inner = [f"{low} < {name} <= {high}" for low, high in pairwise(ends)]
        labels = [f"{name} <= {ends[0]}", *inner, f"{name} > {ends[-1]}"]
        return Split(name, labels, lambda x: np.searchsorted(cuts, x.to_numpy(float)), advice)
    levels = levels_of(values)
    units = np.bincount(codes_of(values, levels), data.count)
    levels = [levels[i] for i in np.sort(np.argsort(-units, kind="stable")[:_MOST_LEVELS])]
    return Split(name, [f"{name} = {k}" for k in levels], partial(codes_of, levels=levels), advice)


def level_features(splits: Sequence[Split], tests: Sequence[LifeData]) -> list[Feature]:
    """Three statistics for each part, and for each combination of parts if those are few.

    The first of `tests` is the data. Each statistic is relative to all the failures, which takes
    out the uncertainty that the levels share. For the same reason the *interaction* of a
    combination is its time ratio over those of its own levels.
    """
    if not splits:
        return []
    parts = [(label, split.advice) for split in splits for label in split.labels]
    plain = len(parts)
    crossed = len(splits) > 1 and math.prod(len(s.labels) for s in splits) <= _MOST_LEVELS
    if crossed:
        advice = f"let the effects of {' and '.join(s.name for s in splits)} depend on each other"
        parts += [(", ".join(cell), advice) for cell in product(*(s.labels for s in splits))]
    logs = bool(tests[0].upper.min() > 0)
    table = np.array([_statistics(test, splits, crossed, logs) for test in tests])
    return [
        Feature(
            part=part,
            statistic="interaction" if i >= plain and name == "time ratio" else name,
            values=table[:, j, i],
            meanings=meanings,
            advice=advice,
            step=1 / max(tests[0].n_failures, 1) if j == 0 else 0.0,
        )
        for i, (part, advice) in enumerate(parts)
        for j, (name, meanings) in enumerate(_MEANINGS.items())
    ]


def _statistics(test: LifeData, splits: Sequence[Split], crossed: bool, logs: bool) -> Array:
    """`_MEANINGS` by part. A failure within an interval counts at its middle."""
    failed, frame = ~test.right_censored, test.covariates
    time, count = 0.5 * (test.lower + test.upper)[failed], test.count[failed].astype(float)
    codes = [split.codes(column(frame, split.name))[failed] for split in splits]
    sizes = [len(split.labels) for split in splits]
    if crossed:
        cells = np.ravel_multi_index(codes, sizes, mode="clip")
        codes.append(np.where(np.min(codes, axis=0) < 0, -1, cells))
        sizes.append(math.prod(sizes))

    def totals(weights: Array) -> Array:
        pairs = zip(codes, sizes, strict=True)
        return np.concatenate([np.bincount(k + 1, weights, size + 1)[1:] for k, size in pairs])

    with np.errstate(all="ignore"):
        x = np.log(time) if logs else np.log1p(time)
        x = x - count @ x / count.sum()
        whole = count @ x**2 / count.sum()
        n = totals(count)
        mean = totals(count * x) / n
        variance = np.maximum(totals(count * x**2) / n - mean**2, 0.0)
        if crossed:
            *own, joint = np.split(mean, np.cumsum(sizes)[:-1])
            mean = np.concatenate([*own, joint - np.ravel(sum(np.ix_(*own)))])
        return np.array(
            [
                n / count.sum(),
                np.where(n >= _FOR_TIME, np.exp(mean), np.nan),
                np.where((n >= _FOR_SPREAD) & (whole > 1e-20), np.sqrt(variance / whole), np.nan),
            ]
        )
