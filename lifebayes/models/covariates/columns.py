"""Checked access to the columns of a table of covariates."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes.censoring._validation import refuse
from lifebayes.errors import LifebayesError, unknown

type Codes = NDArray[np.intp]


def column(frame: pd.DataFrame | None, name: str) -> pd.Series:
    """The column called `name`, which may have blanks."""
    if frame is None or not len(frame.columns):
        raise LifebayesError(
            f"The data have no covariates, so there is no column {name!r}. lb.read keeps a file's "
            "other columns, and LifeData takes them as covariates=."
        )
    names = [str(label) for label in frame.columns]
    if name not in names:
        odd = any(not label.isidentifier() for label in names)
        hint = " In a formula, a name with spaces or marks goes in `back quotes`." if odd else ""
        raise LifebayesError(f"{unknown('covariate', name, names)}{hint}")
    if names.count(name) > 1:
        raise LifebayesError(f"Two covariates are called {name!r}; rename one.")
    return frame.iloc[:, names.index(name)]


def complete_column(frame: pd.DataFrame | None, name: str) -> pd.Series:
    """The column called `name`, which must have a value in every row."""
    values = column(frame, name)
    blank = values.isna().to_numpy()
    if not pd.api.types.is_numeric_dtype(values):
        blank = blank | (values.astype(str).str.strip() == "").to_numpy()
    refuse(
        blank,
        lambda i: (
            f"the covariate {name!r} is missing. Fill it in, or leave such rows out with "
            "data.select"
        ),
    )
    return values


def as_in(values: pd.Series, value: Any) -> Any:
    """`value`, which may be text from a command line, as the column `values` would hold it."""
    if not isinstance(value, str) or not pd.api.types.is_numeric_dtype(values):
        return value
    try:
        number = float({"true": "1", "false": "0"}.get(value.strip().lower(), value))
    except ValueError:
        return value
    return bool(number) if pd.api.types.is_bool_dtype(values) and number in (0, 1) else number


def label_of(value: Any) -> str:
    """A category as text, the same for 2, 2.0 and "2"."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def levels_of(values: pd.Series) -> list[str]:
    """The categories that occur: in their own order if they have one, else sorted."""
    distinct = values.dropna().drop_duplicates()
    try:
        distinct = distinct.sort_values()
    except TypeError:  # numbers among text
        distinct = distinct.map(label_of).sort_values()
    return list(dict.fromkeys(map(label_of, distinct)))


def codes_of(values: pd.Series, levels: Sequence[str]) -> Codes:
    """Each value's position in `levels`; −1 if it is blank or not among them."""
    codes, distinct = pd.factorize(values)
    position = {level: i for i, level in enumerate(levels)}
    return np.array([*(position.get(label_of(v), -1) for v in distinct), -1], dtype=np.intp)[codes]
