"""The classical methods, kept for comparison with the posterior.

The approximations to a posterior are methods of `lb.fit`, and `lb.compare_methods` runs them all.
The names here are loaded on first use.
"""

from importlib import import_module
from typing import Any

# Each module and its public names. A name must differ from every module's, which would hide it.
_PUBLIC = {
    "resampling": "bootstrap Bootstrap",
    "methods": "MethodComparison",
    "shrinking": "shrinkage shrinkage_efficiency Shrinkage ShrinkageEfficiency",
    "stress_strength": "compare_stress_strength",
    "stress_strength_exact": "exact_scale_interval exact_joint_region",
    "stress_strength_known": "stress_strength_umvue",
    "em": "rayleigh_geometric_em EMEstimate",
    "significance": "Significance",
    "ilr": "ilr_test",
    "two_poisson": "poisson_test poisson_power poisson_sample_size",
    "k_samples": "birnbaum_saunders_test",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
