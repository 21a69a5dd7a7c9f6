"""The readings of the joint model beside those of its replicates."""

from collections.abc import Sequence

import numpy as np

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.models.contract.features import Feature
from lifebayes.models.readings.residuals import MEANINGS, Residuals, reading_features
from lifebayes.models.readings.table import Readings

_OF_TIME = "put the time of the reading in formula, but not in initial_formula or hazard_formula"
_ADVICE = {"drift": _OF_TIME, "bend": _OF_TIME, "serial correlation": "try a form that has a lag"}
_OTHERWISE = "look for wrong readings, or transform them, as by a logarithm or a square root"


def joint_features(
    readings: Readings, plan: Readings, values: Array, tests: Sequence[LifeData]
) -> list[Feature]:
    """`values` are (replicate, unit, visit) on `plan`. A unit is read until its life in `tests`."""
    rows = [Residuals(readings.codes, readings.time, readings.value).statistics()]
    visit = np.arange(plan.codes.size) - plan.first[plan.codes]
    for table, test in zip(values, tests, strict=True):
        kept = (plan.time <= test.lower[plan.codes]) | (visit == 0)
        codes = plan.codes[kept]
        with np.errstate(all="ignore"):
            rows.append(Residuals(codes, plan.time[kept], table[codes, visit[kept]]).statistics())
    words = {name: (texts, _ADVICE.get(name, _OTHERWISE)) for name, texts in MEANINGS.items()}
    return reading_features(rows, words)
