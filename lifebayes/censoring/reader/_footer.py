"""Set aside the totals and notes that people write below a table."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from lifebayes.censoring.reader import _cells
from lifebayes.censoring.reader._hints import quoted
from lifebayes.errors import warn

_DEPTH = 10
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|median|جمع( کل)?|مجموع|میانگین):?", re.I
)
_NOTE = re.compile(r"#\s|//|\*|(notes?|source|comments?|exported|generated|end of|منبع)\b", re.I)


def without(frame: pd.DataFrame, place: Callable[[int], str]) -> pd.DataFrame:
    """`frame` up to its last row of data. Each row left out gets a warning."""
    found: list[str] = []
    while len(frame) > 1 and len(found) < _DEPTH and (reason := _reason(frame)):
        found.append(f"{place(frame.index[-1])} {reason}, so it was left out.")
        frame = frame.iloc[:-1]
    for message in reversed(found):
        warn(message)
    if frame.shape[1] == 1 and len(frame) > 6 and frame.dtypes.iloc[0].kind in "iuf":
        values = frame.iloc[:, 0].to_numpy(float, na_value=np.nan)
        rest, last = values[:-1], values[-1]
        if 0 <= rest.min() <= rest.max() < last and np.isclose(last, rest.sum(), 1e-9, 0):
            warn(f"{place(frame.index[-1])} is the sum of the rows above. If a total, delete it.")
    return frame


def _reason(frame: pd.DataFrame) -> str | None:
    last = frame.iloc[-1].dropna()
    texts = {n: c for n, c in last.items() if isinstance(c, str) and _cells.kind(c) == "text"}
    for name, text in texts.items():
        if len(last) == 1 and name == frame.columns[0] and _NOTE.match(text):
            return f"is a note ({quoted(text)})"
        if _SUMMARY.fullmatch(text) and _is_summary(frame, name, len(texts)):
            return f"is a summary of the rows above it ({quoted(text)})"
    return None


def _is_summary(frame: pd.DataFrame, label: str, texts: int) -> bool:
    """Whether the label is more than a covariate's value, such as a failure mode 'total'."""
    above, last = frame.iloc[:-1], frame.iloc[-1]
    if (above[label] == last[label]).any():
        return False
    first = _cells.as_text(above[label].iloc[0])
    if _cells.is_value(first) or (texts == 1 and label == frame.columns[0] and last.isna().any()):
        return True
    for name in frame.columns.drop(label):
        numbers = frame[name].map(_value, na_action="ignore").to_numpy(float, na_value=np.nan)
        rest = numbers[:-1][np.isfinite(numbers[:-1])]
        if np.unique(rest).size > 1 and np.isclose(numbers[-1], [rest.sum(), rest.mean()]).any():
            return True
    return False


def _value(cell: object) -> float:
    number = _cells.number(_cells.as_text(cell))
    return number.value if number else np.nan
