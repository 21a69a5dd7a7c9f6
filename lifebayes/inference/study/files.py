"""Studies written as TOML files, and the ready ones that ship with the package."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.families import get_family

_KEYS = ["title", "family", "shared", "truths", "schemes", "priors", "estimators", "figures"]
_KEYS += ["replicates", "prob", "seed"]


def ready_designs() -> dict[str, str]:
    """The text of each ready file, by name."""
    entries = sorted((files(__package__) / "designs").iterdir(), key=lambda entry: entry.name)
    return {entry.name.removesuffix(".toml"): entry.read_text("utf-8") for entry in entries}


def design_text(source: str | PathLike[str]) -> str:
    """What a file holds, or else the ready design of that name."""
    path, ready = Path(source).expanduser(), ready_designs()
    try:
        if path.exists() and not path.is_dir():
            return path.read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise LifebayesError(f"Cannot read {source} as UTF-8 text: {error}.") from None
    if str(source) in ready:
        return ready[str(source)]
    raise LifebayesError(f"There is no file {str(source)!r}. {unknown('study', source, ready)}")


def read_design(source: str | PathLike[str]) -> dict[str, Any]:
    """The arguments of `lb.study` that a file gives. Nothing in it is evaluated."""
    try:
        design = tomllib.loads(design_text(source))
    except tomllib.TOMLDecodeError as error:
        raise LifebayesError(f"{source} is not valid TOML: {error}.") from None
    for key in design:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    for key in ("truths", "schemes"):
        if key not in design:
            raise LifebayesError(f"{source} needs {key}. `lifebayes study` lists examples.")
    design.pop("title", None)
    family, truths = design.get("family"), design["truths"]
    if isinstance(truths, Mapping):
        design["truths"] = {label: _truth(truth, family) for label, truth in truths.items()}
    else:
        listed = truths if isinstance(truths, list) else [truths]
        design["truths"] = [_truth(truth, family) for truth in listed]
    return design


def _truth(table: Any, family: Any) -> Any:
    if not isinstance(table, Mapping):
        raise LifebayesError(
            f"A truth is a table of parameters, such as {{ shape = 2, scale = 10 }}, not {table!r}."
        )
    if set(table) == {"x", "y"}:
        first, second = family if isinstance(family, list) and len(family) == 2 else [family] * 2
        return _truth(table["x"], first), _truth(table["y"], second)
    values = dict(table)
    if (family := values.pop("family", family)) is None:
        raise LifebayesError('Name the family, as in family = "weibull", at the top of the file.')
    return get_family(family)(**values)
