"""Small published data sets, each with its citation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifebayes.censoring.data import LifeData
from lifebayes.errors import unknown

__all__ = ["catalogue", "load"]


@dataclass(frozen=True)
class _Dataset:
    description: str
    source: str
    unit: str
    # Columns on the first line; then one row for each group of comma-separated values.
    text: str


_DATASETS = {
    "repair-times": _Dataset(
        "Repair times of an airborne communication transceiver",
        "Von Alven (1964)",
        "hours",
        """time
        0.2 0.3 0.5 0.5 0.5 0.5 0.6 0.6 0.7 0.7 0.7 0.8 0.8 1.0 1.0 1.0 1.0 1.1 1.3 1.5 1.5 1.5 1.5
        2.0 2.0 2.2 2.5 2.7 3.0 3.0 3.3 3.3 4.0 4.0 4.5 4.7 5.0 5.4 5.4 7.0 7.5 8.8 9.0 10.3 22.0
        24.5""",
    ),
    "reactor-pumps": _Dataset(
        "Times between failures of secondary reactor pumps",
        "Bebbington, Lai and Zitikis (2007)",
        "thousand hours",
        """time
        0.062 0.070 0.101 0.150 0.199 0.273 0.347 0.358 0.402 0.491 0.605 0.614 0.746 0.954 1.060
        1.359 1.921 2.160 3.465 4.082 4.992 5.320 6.560""",
    ),
    "electrical-components": _Dataset(
        "Lives of 15 electrical components",
        "Lawless (2003)",
        "minutes",
        """time
        1.4 5.1 6.3 10.8 12.1 18.5 19.7 22.2 23.0 30.6 37.3 46.3 53.9 59.8 66.2""",
    ),
    "horse-kicks": _Dataset(
        "Deaths by horse kick in a Prussian army corps in a year, for discrete families",
        "Bortkiewicz",
        "deaths",
        """time count
        0,144 1,91 2,32 3,11 4,2""",
    ),
    "football": _Dataset(
        "Time to the first kick goal and to the first home goal in 37 matches (bivariate)",
        "Meintanis (2007)",
        "minutes",
        """kick_goal home_goal
        26,20 63,18 19,19 66,85 40,40 49,49 8,8 69,71 39,39 82,48 72,72 66,62 25,9 41,3 16,75 18,18
        22,14 42,42 36,52 34,34 53,39 54,7 51,28 76,64 64,15 26,48 16,16 44,13 25,14 55,11 49,49
        24,24 44,30 42,3 27,47 28,28 2,2""",
    ),
    "water-pumps": _Dataset(
        "Water pump failures by mode, with pressure (bar), vibration (mm/s) and temperature (°C)",
        "Second Seminar on Reliability Theory and its Applications, Tehran (proceedings)",
        "hours",
        """time pressure vibration temperature mode
        136,217.2,6.4,83.3,seal 387,215.6,24.7,88.7,seal 22,213.4,20.6,95.5,seal
        698,217.2,20.8,98,seal 772,217.1,11.4,78.5,seal 1495,220.5,11.4,76.5,seal
        324,219.4,17.3,82.4,seal 1357,212.2,11.3,92.5,seal 86,217.1,4.5,78.1,seal
        545,213.4,20.6,95.5,bearing 324,219.4,17.3,82.4,bearing 1357,212.2,11.3,92.5,bearing
        1709,220.3,5.2,84.6,bearing 1622,218.4,5.5,91.3,bearing 1692,213.8,10.2,91.9,bearing""",
    ),
}


def _table_of(name: str) -> pd.DataFrame:
    if name not in _DATASETS:
        raise unknown("data set", name, _DATASETS)
    header, body = _DATASETS[name].text.split("\n", 1)
    frame = pd.DataFrame([row.split(",") for row in body.split()], columns=header.split())
    return frame.astype({column: np.float64 for column in frame if column != "mode"})


def load(name: str) -> LifeData | pd.DataFrame:
    """A bundled data set: `LifeData`, or a DataFrame for the bivariate ``"football"``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.datasets.load("repair-times")
    LifeData: 46 units: 46 failed
    """
    table = _table_of(name)
    if "time" not in table:
        return table
    others = table.drop(columns=["time", "count"], errors="ignore")
    covariates = None if others.empty else others
    return LifeData(
        table["time"], table.get("count"), covariates=covariates, unit=_DATASETS[name].unit
    )


def catalogue() -> pd.DataFrame:
    """The bundled data sets by name, each with its description, unit and source.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.datasets.catalogue().loc["repair-times", "source"]
    'Von Alven (1964)'
    """
    rows = {name: (d.description, d.unit, d.source) for name, d in _DATASETS.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["description", "unit", "source"])
    return table.rename_axis("name")
