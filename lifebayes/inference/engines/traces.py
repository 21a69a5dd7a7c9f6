"""A model's variables and the sampler's statistics, from the trace of any PyMC sampler."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Chains, statistics
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.names import pymc_name


def group_of(trace: Any, name: str) -> Any:
    """A group of a DataTree as a Dataset; None if there is none. A Dataset is a posterior."""
    if hasattr(trace, "children"):
        return trace[name].to_dataset() if name in trace.children else None
    return trace if name == "posterior" and hasattr(trace, "data_vars") else None


def read_trace(spec: LifeModel, trace: Any) -> tuple[Chains, Chains]:
    """Every variable, known and derived ones too, and the statistics of each draw."""
    posterior = group_of(trace, "posterior")
    if posterior is None or not {"chain", "draw"} <= set(posterior.dims):
        raise LifebayesError(
            "Expected a DataTree with a posterior over chain and draw, as pm.sample, pm.sample_smc "
            f"and pm.fit(...).sample(1000) return. This {type(trace).__name__} has none."
        )
    if missing := [k for k in (*spec.free, *spec.vectors) if pymc_name(k) not in posterior]:
        raise LifebayesError(
            f"The posterior has no draws of {', '.join(missing)}. Sample this model's own .pymc."
        )
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    chains = {
        name: np.full(shape, prior.centre) if prior.is_fixed else _values(posterior, name, {})
        for name, prior in spec.priors.items()
    }
    chains |= {name: _values(posterior, name, v.coords) for name, v in spec.vectors.items()}
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in chains.items()}
    with np.errstate(all="ignore"):
        chains |= {name: np.reshape(values, shape) for name, values in spec.derived(flat).items()}
    return chains, read_statistics(trace, shape)


def read_statistics(trace: Any, shape: tuple[int, ...]) -> Chains:
    """Those of the sampler's statistics that have one value for each draw."""
    stats = statistics(group_of(trace, "sample_stats") or {})
    return {name: values for name, values in stats.items() if values.shape == shape}


def _values(posterior: Any, name: str, coords: Mapping[str, Sequence[Any]]) -> Array:
    variable = posterior[pymc_name(name)].transpose("chain", "draw", ...)
    if variable.shape[2:] != (shape := tuple(map(len, coords.values()))):
        raise LifebayesError(
            f"Each draw of {name} has the shape {variable.shape[2:]}, and this model needs {shape}."
        )
    for dim, labels in coords.items():
        if dim in variable.indexes and list(variable.indexes[dim]) != list(labels):
            if set(variable.indexes[dim]) != set(labels):
                raise LifebayesError(f"The draws of {name} are for other levels of {dim}.")
            variable = variable.sel({dim: list(labels)})
    if set(coords) <= set(variable.dims):
        variable = variable.transpose("chain", "draw", *coords)
    return np.asarray(variable, dtype=float)
