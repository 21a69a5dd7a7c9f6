"""The densities of the `pm.Model`, compiled by PyTensor, on the package's own coordinates."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.replace import graph_replace

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.base import Density, EngineError, Target, failing_as
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.names import pymc_name

_HINT = "Write its formulas with arithmetic and the functions of lb.xp, not those of math or SciPy"


def built(spec: LifeModel) -> Any:
    """The `pm.Model` of `spec`."""
    logging.getLogger("lifebayes.compile").info("Compiling the model with PyMC")
    try:
        return spec.build()
    except (TypeError, ValueError) as error:
        if isinstance(error, LifebayesError):
            raise
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise EngineError(f"it could not be built ({cause}). {_HINT}") from error


def log_densities(coordinates: Coordinates, u: Any) -> tuple[Any, Any]:
    """The model's log-likelihood, and its log prior with the Jacobian, at the vector `u`."""
    spec = coordinates.spec
    model = remove_value_transforms(built(spec))
    values, log_jacobian = coordinates.constrain([u[i] for i in range(coordinates.size)])
    at = {model.rvs_to_values[model[pymc_name(name)]]: values[name] for name in spec.free}
    likelihood, prior = graph_replace([model.datalogp, model.varlogp], at, strict=False)
    return likelihood, prior + log_jacobian


class _Looped:
    """A density that takes one point at a time."""

    def __init__(self, function: Callable[[Array], Array], size: int) -> None:
        self._function, self._size = function, size

    def __call__(self, points: Array) -> Array:
        flat = np.ascontiguousarray(points, dtype=float).reshape(-1, self._size)
        with np.errstate(all="ignore"):
            out = np.array([self._function(point) for point in flat]).reshape(-1, self._size + 1)
        out[~np.isfinite(out).all(axis=1), 0] = -np.inf
        return out.reshape(*np.shape(points)[:-1], self._size + 1)

    def value(self, points: Array) -> Array:
        return self(points)[..., 0]


class PyMCTarget(Target):
    """One compiled function gives the likelihood and the prior, each with its gradient."""

    @cached_property
    def _both(self) -> Callable[[Array], Array]:
        u = pt.tensor("u", shape=(self.size,), dtype="float64")
        likelihood, prior = log_densities(self.coordinates, u)
        with failing_as("it could not be compiled"), quietly():
            parts = [
                pm.pytensorf.rewrite_pregrad(x) for x in (likelihood, prior - self.log_constant)
            ]
            rows = [pt.join(0, x[None], pt.grad(x, u, disconnected_inputs="ignore")) for x in parts]
            with pm.Model(model=None):  # in which a parameter out of range gives −inf
                return pm.compile([u], pt.stack(rows), on_unused_input="ignore")

    @cached_property
    def likelihood(self) -> Density:
        return _Looped(lambda u: self._both(u)[0], self.size)

    @cached_property
    def prior(self) -> Density:
        return _Looped(lambda u: self._both(u)[1], self.size)

    @cached_property
    def posterior(self) -> Density:
        return _Looped(lambda u: self._both(u).sum(axis=0), self.size)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence PyMC's log, harmless overflows, and notices about how it compiles or forks."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            notices = (
                "Numba will use object|There are not enough devices|.*use of fork|Cannot cache"
            )
            warnings.filterwarnings("ignore", notices)
            yield
    finally:
        logger.setLevel(level)
