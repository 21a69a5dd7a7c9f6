"""Bayesian analysis of censored lifetime data.

Names are loaded on first use, so importing the package costs almost nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "censoring": "censoring",
    "comparison": "inference.comparison",
    "datasets": "datasets",
    "losses": "inference.losses",
    "plots": "report.plots",
    "reliability": "reliability",
    "structured": "inference.structured",
    "xp": "models.xp",
}
_OBJECTS = {
    "errors": "LifebayesError LifebayesWarning",
    "censoring.data": "LifeData",
    "censoring.reader": "read",
    "models.family": "Family",
    "models.families": "family_names",
    "models.parameter": "Parameter",
    "models.limited_failure": "limited_failure",
    "models.likelihood": "log_likelihood",
    "models.observe": "observe extend_idata",
    "inference.fitting": "fit",
    "inference.results.base": "Fit",
    "inference.storage": "load",
    "inference.comparison.methods": "compare_methods",
    "inference.choice": "compare_families compare_fits",
    "inference.study": "study",
    "inference.calibration": "calibrate",
    "reliability.stress_strength": "stress_strength",
}
_HOMES = {name: module for module, names in _OBJECTS.items() for name in names.split()}


def _families() -> dict[str, Any]:
    registry = import_module("lifebayes.models.families").REGISTRY
    return {f.__name__: f for f in registry.values() if f.__module__.startswith("lifebayes.")}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        value = import_module(f"lifebayes.{_MODULES[name]}")
    elif name in _HOMES:
        value = getattr(import_module(f"lifebayes.{_HOMES[name]}"), name)
    elif name == "__all__":
        return __dir__()
    elif name[:1].isupper() and name in _families():
        value = _families()[name]
    else:
        raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*_MODULES, *_HOMES, *_families()])
