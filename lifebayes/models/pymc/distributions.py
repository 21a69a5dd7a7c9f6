"""One adapter that makes any `Family` a PyMC distribution."""

import math
from functools import partial
from typing import Any

import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import (
    Continuous,
    Discrete,
    SymbolicRandomVariable,
    _support_point,
)
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.gradient import disconnected_grad
from pytensor.tensor.random.utils import normalize_size_param

from lifebayes._cache import cache
from lifebayes.models import symbolic
from lifebayes.models._tensor_ops import OnArrays
from lifebayes.models.family import Family, _formula


def to_pymc(dist: Family, name: str | None = None, **options: Any) -> Any:
    """`dist` as a variable of the open model, or unnamed. `options` are PyMC's (observed, dims)."""
    distribution = _DiscreteLife if dist.discrete else _ContinuousLife
    values = [pt.as_tensor(value).astype("float64") for value in dist.values.values()]
    if name is None:
        return distribution.dist(values, family=type(dist), **options)
    return distribution(name, values, family=type(dist), **options)


def validity(dist: Family) -> list[Any]:
    """The conditions under which the parameters of `dist` are valid."""
    conditions = [p.allows(getattr(dist, name)) for name, p in dist.parameters.items()]
    return [*conditions, dist._above_floors()]


class FamilyRV(SymbolicRandomVariable):
    """A life from `family`.

    PyMC finds a density by the class of the operation. One importable class serves every family,
    so that a model still has its densities when it is unpickled in another process.
    """

    _ndim_supp = 0

    def __init__(self, *args: Any, family: type[Family], **options: Any) -> None:
        self.family, self.name = family, (family.name or family.__name__).replace("-", "_")
        self._print_name = (family.__name__, f"\\operatorname{{{family.__name__}}}")
        signature = f"[rng],[size],{','.join(['()'] * len(family.parameters))}->[rng],()"
        super().__init__(*args, extended_signature=signature, **options)

    @classmethod
    def rv_op(cls, *values: Any, family: type[Family], rng: Any = None, size: Any = None) -> Any:
        tensors = [pt.as_tensor(value) for value in values]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*tensors, ndims_params=[0] * len(tensors))
        next_rng, hazard = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        draws = _inverse_logsf(family, -hazard, tensors)
        inputs = [rng, size, *tensors]
        outputs = [next_rng, _whole(draws) if family.discrete else draws]
        return cls(inputs=inputs, outputs=outputs, family=family)(*inputs)

    def rebuild_rv(self, *values: Any, **options: Any) -> Any:
        return self.rv_op(*values, family=self.family, **options)


class _ContinuousRV(FamilyRV):
    pass


class _DiscreteRV(FamilyRV):
    pass


class _ContinuousLife(Continuous):
    rv_type, rv_op = _ContinuousRV, _ContinuousRV.rv_op


class _DiscreteLife(Discrete):
    rv_type, rv_op = _DiscreteRV, _DiscreteRV.rv_op


def _requirements(family: type[Family]) -> str:
    return ", ".join(f"{k} {p.describe_support()}" for k, p in family.parameters.items())


def _checked(method: str, op: FamilyRV, value: Any, rng: Any, size: Any, *values: Any) -> Any:
    member = _member(op.family, values)
    result = getattr(member, method)(pt.as_tensor(value).astype("float64"))
    checked = check_parameters(result, *validity(member), msg=_requirements(op.family))
    return maybe_resize(checked, size)


_logcdf.register(FamilyRV, partial(_checked, "logcdf"))
_logccdf.register(FamilyRV, partial(_checked, "logsf"))


@_logprob.register(FamilyRV)
def _log_density(op: FamilyRV, values: Any, *inputs: Any, **options: Any) -> Any:
    return _checked("logpdf", op, *values, *inputs)


@_icdf.register(FamilyRV)
def _checked_quantile(op: FamilyRV, value: Any, rng: Any, size: Any, *values: Any) -> Any:
    p, valid = pt.as_tensor(value).astype("float64"), validity(_member(op.family, values))
    time = check_icdf_value(_quantile(op.family, p, values), p)
    return maybe_resize(check_icdf_parameters(time, *valid, msg=_requirements(op.family)), size)


@_support_point.register(FamilyRV)
def _median_of_failures(op: FamilyRV, rv: Any, rng: Any, size: Any, *values: Any) -> Any:
    logcdf = pt.as_tensor(_member(op.family, values)._final_tails()[0]).astype("float64")
    point = _inverse_logsf(op.family, pt.log1p(-0.5 * pt.exp(logcdf)), values)
    return (point if rv_size_is_none(size) else pt.full(size, point)).astype(rv.dtype)


@transforms._default_transform.register(_ContinuousRV)
def _transform(op: FamilyRV, rv: Any) -> Any:
    return support_transform(*op.family.support)


@cache
def _searches(family: type[Family]) -> bool:
    """Whether the family finds its quantiles by iteration."""
    time = _formula(family, "_invlogsf")(
        *map(symbolic.symbol, ["log survival", *family.parameters])
    )
    return any(node.op == "root" for node in symbolic.ancestors([time]))


def _inverse_logsf(family: type[Family], logsf: Any, values: Any) -> Any:
    """A search runs on NumPy, since compiling its loop would take far longer than running it."""
    if _searches(family):
        return OnArrays(_formula(family, "inverse_logsf"))(logsf, *values)
    return _member(family, values).inverse_logsf(logsf)


def _quantile(family: type[Family], p: Any, values: Any) -> Any:
    member, logsf = _member(family, values), pt.log1p(-p)
    time = _inverse_logsf(family, logsf, values)
    if not _searches(family):
        return time
    time = disconnected_grad(time)
    if family.discrete:
        return time
    # A Newton step of length zero carries the implicit gradient.
    inside = (time > family.support[0]) & (time < family.support[1])
    t = pt.where(inside, time, member._time_at(0.0))
    gap = member._logsf(t) - logsf
    step = (gap - disconnected_grad(gap)) * disconnected_grad(pt.exp(logsf - member._logpdf(t)))
    return pt.where(inside, time + step, time)


def _whole(times: Any) -> Any:
    """Discrete lives as integers; a unit that never fails gets a very large one."""
    return pt.minimum(times, 2.0**62).astype("int64")


def _member(family: type[Family], values: Any) -> Family:
    return family._unchecked(**dict(zip(family.parameters, values, strict=True)))


def support_transform(low: float, high: float) -> Any:
    """PyMC's transform from (low, high) to the real line."""
    if (low, high) == (0, math.inf):
        return transforms.log
    if math.isinf(low) and math.isinf(high):
        return None
    return transforms.Interval(*(None if math.isinf(end) else end for end in (low, high)))
