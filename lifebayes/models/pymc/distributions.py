"""One adapter that makes any `Family` a PyMC distribution."""

import math
from typing import Any

import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, Discrete, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.gradient import disconnected_grad
from pytensor.tensor.random.utils import normalize_size_param

from lifebayes._cache import cache
from lifebayes.models import symbolic
from lifebayes.models._tensor_ops import OnArrays
from lifebayes.models.family import Family, _formula


def to_pymc(dist: Family, name: str | None = None, **options: Any) -> Any:
    """`dist` as a variable of the open model, or unnamed. `options` are PyMC's (observed, dims)."""
    distribution = _distribution_class(type(dist))
    values = [pt.as_tensor(value).astype("float64") for value in dist.values.values()]
    if name is None:
        return distribution.dist(*values, **options)
    return distribution(name, *values, **options)


def validity(dist: Family) -> list[Any]:
    """The conditions under which the parameters of `dist` are valid."""
    conditions = [p.allows(getattr(dist, name)) for name, p in dist.parameters.items()]
    return [*conditions, dist._above_floors()]


@cache
def _random_variable_class(family: type[Family]) -> Any:
    class FamilyRV(SymbolicRandomVariable):
        name = family._label().replace("-", "_")
        extended_signature = f"[rng],[size],{','.join(['()'] * len(family.parameters))}->[rng],()"
        _print_name = (family.__name__, f"\\operatorname{{{family.__name__}}}")

        @classmethod
        def rv_op(cls, *values: Any, rng: Any = None, size: Any = None) -> Any:
            tensors = [pt.as_tensor(value) for value in values]
            rng, size = normalize_rng_param(rng), normalize_size_param(size)
            if rv_size_is_none(size):
                size = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
            next_rng, hazard = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
            draws = _inverse_logsf(family, -hazard, tensors)
            inputs = [rng, size, *tensors]
            outputs = [next_rng, _whole(draws) if family.discrete else draws]
            return cls(inputs=inputs, outputs=outputs)(*inputs)

    return FamilyRV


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


@cache
def _distribution_class(family: type[Family]) -> Any:
    variable = _random_variable_class(family)
    message = ", ".join(f"{k} {p.describe_support()}" for k, p in family.parameters.items())

    def checked(method: str) -> Any:
        def function(value: Any, *values: Any) -> Any:
            member = _member(family, values)
            result = getattr(member, method)(pt.as_tensor(value).astype("float64"))
            return check_parameters(result, *validity(member), msg=message)

        return function

    def icdf(value: Any, *values: Any) -> Any:
        member, p = _member(family, values), pt.as_tensor(value).astype("float64")
        time = check_icdf_value(_quantile(family, p, values), p)
        return check_icdf_parameters(time, *validity(member), msg=message)

    def support_point(rv: Any, size: Any, *values: Any) -> Any:
        # The median of the units that can fail.
        logcdf = pt.as_tensor(_member(family, values)._final_tails()[0]).astype("float64")
        point = _inverse_logsf(family, pt.log1p(-0.5 * pt.exp(logcdf)), values)
        return (point if rv_size_is_none(size) else pt.full(size, point)).astype(rv.dtype)

    base = Discrete if family.discrete else Continuous

    def dist(cls: Any, *values: Any, **options: Any) -> Any:
        return super(distribution, cls).dist(list(values), **options)

    members = {
        "rv_type": variable,
        "rv_op": variable.rv_op,
        "dist": classmethod(dist),
        "logp": checked("logpdf"),
        "logcdf": checked("logcdf"),
        "logccdf": checked("logsf"),
        "icdf": icdf,
        "support_point": support_point,
    }
    distribution: Any = type(base)(family.__name__, (base,), members)
    if not family.discrete:
        transform = support_transform(*family.support)
        transforms._default_transform.register(variable, lambda op, rv: transform)
    return distribution


def support_transform(low: float, high: float) -> Any:
    """PyMC's transform from (low, high) to the real line."""
    if (low, high) == (0, math.inf):
        return transforms.log
    if math.isinf(low) and math.isinf(high):
        return None
    return transforms.Interval(*(None if math.isinf(end) else end for end in (low, high)))
