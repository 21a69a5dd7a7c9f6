"""A model's own features (levels, modes, readings, pairs), judged together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lifebayes.inference.checks.predictive.lives import LEVEL
from lifebayes.inference.results import intervals
from lifebayes.models.contract.features import Feature

_COLUMNS = ["observed", "median", "lower", "upper", "departure", "p_value"]


def joined(batches: Sequence[Sequence[Feature]]) -> list[Feature]:
    """The features of successive batches of replicates as one, less those that say nothing."""
    features = [
        replace(first, values=np.concatenate([first.values, *(f.values[1:] for f in rest)]))
        for first, *rest in zip(*batches, strict=True)
    ]
    return [f for f in features if np.isfinite(f.values[0]) and np.isfinite(f.values).mean() > 0.5]


def parts_table(features: Sequence[Feature]) -> pd.DataFrame:
    """A row for each feature.

    Its p-value is the share of tests, the data among them, in which any feature departs as far
    (Westfall and Young's maximum statistic). That allows for their number and their correlation.
    """
    departures = [feature.departures() for feature in features]
    furthest = np.nan_to_num(np.abs(departures)).max(axis=0, initial=0.0)
    rows = []
    for feature, own in zip(features, departures, strict=True):
        observed, replicated = feature.values[0], feature.values[1:]
        lower, median, upper = intervals.from_draws(
            replicated[np.isfinite(replicated)], 0.95, intervals.EQUAL_TAILED
        )
        rows.append([observed, median, lower, upper, own[0], np.mean(furthest >= abs(own[0]))])
    keys = [[f.part for f in features], [f.statistic for f in features]]
    index = pd.MultiIndex.from_arrays(keys, names=["part", "statistic"])
    return pd.DataFrame(rows, index=index, columns=_COLUMNS, dtype=float)


def misfits(features: Sequence[Feature], table: pd.DataFrame) -> list[tuple[str, str]]:
    """Each unusual feature in words, with its advice. The furthest comes first."""
    departure, p = table["departure"].to_numpy(), table["p_value"].to_numpy()
    return [
        (f"{f.meanings[int(departure[i] > 0)]} ({f.part})", f.advice)
        for i in np.argsort(-np.abs(departure), kind="stable")
        for f in [features[i]]
        if p[i] < LEVEL
    ]
