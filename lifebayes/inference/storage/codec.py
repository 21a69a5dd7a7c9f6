"""A fit as a JSON tree and a list of numeric arrays, and back. No code is stored.

Anything but a plain value or a list is an object with one key, which names its type.
"""

import dataclasses
import datetime
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifebayes.censoring.data import LifeData
from lifebayes.censoring.schemes import Scheme, scheme_from_record
from lifebayes.errors import LifebayesError
from lifebayes.inference.fitting import METHODS
from lifebayes.inference.results import base
from lifebayes.inference.settings import Settings
from lifebayes.models.contract import model
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.priors import Prior

_DATA_FIELDS = ("lower", "upper", "count", "entry", "cutoff", "covariates", "unit", "scheme")
# Importing these defines every model and result class.
_HOMES = (
    "models.two_samples",
    "inference.structured",
    *(f"inference.{module}" for module, _ in METHODS.values()),
)


def encode(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """The tree for `value`. Its numeric arrays are appended to `arrays`."""

    def each(items: Any) -> list[Any]:
        return [encode(item, arrays) for item in items]

    def fields(item: Any, names: Any = None) -> dict[str, Any]:
        names = names or [field.name for field in dataclasses.fields(item) if field.init]
        return {name.lstrip("_"): encode(getattr(item, name), arrays) for name in names}

    match value:
        case np.number() | np.bool_() if not isinstance(value, np.timedelta64):
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case Mapping():
            return {"dict": [each(pair) for pair in value.items()]}
        case np.ndarray() if value.dtype.kind in "biuf":
            arrays.append(value)
            return {"array": len(arrays) - 1}
        case np.ndarray():
            return {"objects": {"shape": value.shape, "values": each(value.ravel().tolist())}}
        case pd.DataFrame():
            columns = [_column(value.iloc[:, i], arrays) for i in range(value.shape[1])]
            plain = value.index.equals(pd.RangeIndex(len(value)))
            index = len(value) if plain else _column(value.index.to_series(), arrays)
            return {"frame": {"names": each(value.columns), "columns": columns, "index": index}}
        case LifeData():
            return {"data": fields(value, _DATA_FIELDS)}
        case Scheme():
            return {"scheme": value.to_record()}
        case Prior():
            return {"prior": value.to_record()}
        case Settings():
            return {"settings": fields(value)}
        case model.LifeModel():
            return {"model": {"kind": value.kind, "fields": fields(value)}}
        case base.Fit():
            return {"fit": {"kind": value._kind, "fields": fields(value)}}
        case type() if issubclass(value, Family):
            return {"family": _family_name(value)}
    return _encode_cell(value)


def _encode_cell(value: Any) -> Any:
    """The other things that a covariate's cell can hold."""
    if value is pd.NA or value is pd.NaT:
        return {"missing": str(value)}
    if isinstance(value, datetime.timedelta):
        return {"nanoseconds": pd.Timedelta(value).value}
    if isinstance(value, datetime.date | datetime.time):
        return {"calendar": [type(value).__name__, value.isoformat()]}
    raise LifebayesError(
        f"Cannot save {value!r}: a saved fit holds numbers, text and dates, not "
        f"{type(value).__name__} objects. Convert or drop that covariate."
    )


def _column(series: pd.Series, arrays: list[NDArray[Any]]) -> dict[str, Any]:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return {
            "categories": _column(series.cat.categories.to_series(), arrays),
            "codes": encode(series.cat.codes.to_numpy(), arrays),
            "ordered": bool(series.cat.ordered),
        }
    numeric = isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"
    values = series.to_numpy() if numeric else series.tolist()
    return {"dtype": str(series.dtype), "values": encode(values, arrays)}


def _family_name(family: type[Family]) -> str:
    try:
        known = get_family(family._label())
    except LifebayesError:
        known = None
    if known is None or list(known.parameters) != list(family.parameters):
        raise LifebayesError(
            f"Cannot save a fit of {family.__name__}: give the class a `name` of its own, by which "
            "lb.load can find it again."
        )
    return family._label()


def decode(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    """The inverse of `encode`."""
    if isinstance(tree, list):
        return [decode(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree

    def fields(stored: dict[str, Any]) -> dict[str, Any]:
        return {name: decode(item, arrays) for name, item in stored.items()}

    ((tag, body),) = tree.items()
    match tag:
        case "tuple":
            return tuple(decode(body, arrays))
        case "dict":
            return dict(decode(body, arrays))
        case "array":
            return arrays[body]
        case "objects":
            return np.array(decode(body["values"], arrays), dtype=object).reshape(body["shape"])
        case "frame":
            return _frame(body, arrays)
        case "data":
            return LifeData.from_intervals(**fields(body))
        case "scheme":
            return scheme_from_record(body)
        case "prior":
            return Prior.from_record(body)
        case "settings":
            return Settings(**fields(body))
        case "model" | "fit":
            cls = _class_for(model.KINDS if tag == "model" else base.KINDS, body["kind"])
            names = {field.name.lstrip("_"): field.name for field in dataclasses.fields(cls)}
            return cls(**{names[name]: item for name, item in fields(body["fields"]).items()})
        case "family":
            return _family(body)
        case "missing":
            return pd.NaT if body == "NaT" else pd.NA
        case "nanoseconds":
            return pd.Timedelta(np.timedelta64(body, "ns"))
        case "calendar":
            return _calendar(*body)
    raise KeyError(tag)


def _frame(body: dict[str, Any], arrays: list[NDArray[Any]]) -> pd.DataFrame:
    def column(stored: dict[str, Any]) -> pd.Series:
        if "categories" not in stored:
            return pd.Series(decode(stored["values"], arrays), dtype=stored["dtype"])
        dtype = pd.CategoricalDtype(column(stored["categories"]), stored["ordered"])
        return pd.Series(pd.Categorical.from_codes(decode(stored["codes"], arrays), dtype=dtype))

    index = body["index"]
    index = pd.RangeIndex(index) if isinstance(index, int) else pd.Index(column(index))
    frame = pd.DataFrame(dict(enumerate(map(column, body["columns"]))), index=range(len(index)))
    return frame.set_axis(decode(body["names"], arrays), axis=1).set_axis(index)


def _calendar(kind: str, text: str) -> Any:
    if kind in ("date", "time", "datetime"):
        return getattr(datetime, kind).fromisoformat(text)
    return pd.Timestamp(text)


def _class_for(kinds: Mapping[str, Any], kind: str) -> Any:
    for home in _HOMES:
        if kind not in kinds:
            import_module(f"lifebayes.{home}")
    if kind not in kinds:
        raise LifebayesError(f"it holds a {kind!r} result, which needs a newer lifebayes.")
    return kinds[kind]


def _family(name: str) -> type[Family]:
    try:
        return get_family(name)
    except LifebayesError:
        raise LifebayesError(
            f"it uses the family {name!r}, which is not built in. A saved fit holds no code, so "
            "define or import that class first."
        ) from None
