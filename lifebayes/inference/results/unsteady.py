"""What is printed where a time scale's posterior mean is set by a few far draws."""

import numpy as np
import pandas as pd

from lifebayes.errors import listed
from lifebayes.inference.results import intervals
from lifebayes.inference.results.display import number
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.family import Family

_SHARES = np.array([1e-4, 1e-3, 0.01, 0.1])


def unsteady(spec: LifeModel, table: pd.DataFrame) -> list[str]:
    """The scales whose mean is far above their median, with an sd to match."""
    steady = table["sd"] <= (table["upper"] - table["lower"]) / 2
    steady |= (table["estimate"] < 1.5 * table["median"]) | ~(table["median"] > 0)
    return [name for name in table.index[~steady] if spec.parameter(name).time_power > 0]


def marked(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """`table` for printing, with a word in place of the mean and the sd of `names`."""
    if not names:
        return table
    table = table.astype({"estimate": object, "sd": object})
    table.loc[names, ["estimate", "sd"]] = "unsteady"
    return table


def read_the_median(names: list[str]) -> str:
    """The note that goes with `marked`."""
    return f"The mean of {listed(names)} is set by a few far draws, so read the median."


def early_lives(life: Family, failed: float) -> str:
    """The two B-lives that come next after the share that has `failed`."""
    shares = _SHARES[min(np.searchsorted(_SHARES, failed), _SHARES.size - 2) :][:2]
    found = intervals.from_draws(life.quantile(shares[:, None]), 0.95, intervals.EQUAL_TAILED)
    lives = " and ".join(
        f"B{100 * share:g} is {number(median)} ({number(lower)} to {number(upper)})"
        for share, lower, median, upper in zip(shares, *found, strict=True)
    )
    return f"The data say more about early life: {lives}, as medians with 95% intervals."
