"""What is printed where a time scale's posterior mean is set by a few far draws."""

import numpy as np
import pandas as pd

from lifebayes.errors import listed
from lifebayes.inference.results import intervals
from lifebayes.inference.results.display import number
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.family import Family

_SHARES = (1e-4, 1e-3, 0.01, 0.1)


def unsteady(spec: LifeModel, table: pd.DataFrame) -> list[str]:
    """The scales whose standard deviation is over half the width of their whole interval."""
    far = ~(table["sd"] <= (table["upper"] - table["lower"]) / 2) & (table["median"] > 0)
    far &= ~(table["estimate"] < 1.5 * table["median"])
    return [name for name in table.index[far] if spec.parameter(name).time_power]


def advice(names: list[str], spec: LifeModel, life: Family | None, label: str) -> str:
    """Point to the median, and to the two B-lives of `life` that are nearest to the data."""
    text = f"The mean of {listed(names)} is set by a few far draws, so read the median."
    if life is None:
        return text
    failed = spec.data.n_failures / spec.data.n_units
    first = min(max(int(np.searchsorted(_SHARES, failed)), 0), len(_SHARES) - 2)
    shares = np.array(_SHARES[first : first + 2])
    found = intervals.from_draws(life.quantile(shares[:, None]), 0.95, intervals.EQUAL_TAILED)
    lives = "; ".join(
        f"B{100 * share:g} is {number(median)} ({number(lower)} to {number(upper)})"
        for share, lower, median, upper in zip(shares, *found, strict=True)
    )
    return (
        f"{text} The data say more about early life. {label}{lives}: medians, with 95% intervals."
    )
