"""Read life data from files and DataFrames."""

import sys
from typing import Any

import pandas as pd

from lifebayes.censoring.data import LifeData

__all__ = ["read"]


def read_table(source: Any, **options: Any) -> pd.DataFrame:
    """The table in a clean CSV file."""
    if isinstance(source, pd.DataFrame):
        return source.copy()
    return pd.read_csv(sys.stdin if source == "-" else source)


def read(source: Any, **options: Any) -> LifeData:
    """Life data from a clean CSV file or a DataFrame."""
    table = read_table(source)

    def take(role: str, *names: str) -> Any:
        found = [name for name in (options.get(role), role, *names) if name in table]
        return table.pop(found[0]) if found else None

    count, entry, lower, upper = (take(role) for role in ("count", "entry", "lower", "upper"))
    if lower is not None:
        return LifeData.from_intervals(lower.fillna(0), upper.fillna(float("inf")), count, entry)
    time, event = take("time", table.columns[0]), take("event", "status", "failed")
    failed = 1 if event is None else event.astype(str).str.lower().str.match("1|f|true")
    return LifeData.from_events(
        time, failed, count, entry, covariates=None if table.empty else table
    )
