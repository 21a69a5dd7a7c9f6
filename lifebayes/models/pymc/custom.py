"""A PyMC variable from a log density and a sampler.

``pm.CustomDist`` does this with a class made on the spot, which has no density once it is
unpickled in another process. Here one importable class carries the functions instead.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.op import RandomVariable


class Density(NamedTuple):
    """`logp` takes (value, *parameters), and `random` takes (*parameters, rng=, size=)."""

    label: str
    logp: Callable[..., Any]
    random: Callable[..., Any]
    start: float = 1.0
    signature: str = "->()"


class _CustomRV(RandomVariable):
    __props__ = (*RandomVariable.__props__, "density")

    def __init__(self, density: Density, **options: Any) -> None:
        self.density, self._print_name = density, (density.label, f"\\text{{{density.label}}}")
        defaults = {"name": "custom", "signature": density.signature, "dtype": "float64"}
        super().__init__(**{**defaults, **options})

    def rng_fn(self, rng: Any, *args: Any) -> Any:
        return self.density.random(*args[:-1], rng=rng, size=args[-1])


class _Custom(Distribution):
    rv_type = _CustomRV

    @classmethod
    def rv_op(cls, *values: Any, density: Density, size: Any = None, rng: Any = None) -> Any:
        rng = normalize_rng_param(rng)
        return _CustomRV(density)(*values, size=size, rng=rng, return_next_rng=True)[1]


@_logprob.register(_CustomRV)
def _log_density(op: _CustomRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
    return op.density.logp(*values, *inputs)


@_support_point.register(_CustomRV)
def _start(op: _CustomRV, rv: Any, *inputs: Any) -> Any:
    return pt.full_like(rv, op.density.start)


def custom_variable(name: str, density: Density, *values: Any, **options: Any) -> Any:
    """A variable of the open model. `options` are PyMC's (observed, dims, transform)."""
    return _Custom(name, list(values), density=density, **options)
