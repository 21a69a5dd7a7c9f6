"""``==`` and ``!=`` in a user's formulas, on PyTensor variables.

PyTensor answers ``t == 0`` with a plain False, which would silently choose one branch for every
row. A formula that makes such a comparison is therefore traced, and the trace is replayed.
"""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

from lifebayes.models import symbolic, xp

_HOOKS = ("_logsf", "_logcdf", "_logpdf", "_invlogsf", "_loginterval")


def compare_by_value(family: type) -> None:
    """Wrap each of the family's formulas that a user wrote."""
    for name in _HOOKS:
        hook = getattr(family, name)
        if not isinstance(hook, FunctionType) or hasattr(hook, "compares_by_value"):
            continue
        if not str(hook.__module__).startswith("lifebayes."):
            setattr(family, name, _by_value(hook))


def _by_value(hook: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(hook)
    def formula(dist: Any, *args: Any, **named: Any) -> Any:
        found = None if named else _replayed(hook, dist, args)
        return hook(dist, *args, **named) if found is None else found

    vars(formula)["compares_by_value"] = True
    return formula


def _replayed(hook: Callable[..., Any], dist: Any, args: tuple[Any, ...]) -> Any:
    """The hook's value by way of its trace; None where it can be called as it is."""
    values = [*args, *dist.values.values()]
    if not any(map(xp.is_tensor, values)):
        return None
    names = [symbolic.symbol(f"hook argument {i}") for i in range(len(values))]
    traced = dist._unchecked(**dict(zip(dist.parameters, names[len(args) :], strict=True)))
    try:
        output = symbolic.as_expr(hook(traced, *names[: len(args)]))
    except symbolic.BranchError:
        raise
    except (TypeError, ValueError, AttributeError, NotImplementedError):
        return None  # it uses PyTensor's own functions, and so follows PyTensor's rules
    if not any(map(symbolic.is_equality, symbolic.ancestors([output]))):
        return None
    return xp.replay([output], dict(zip(names, values, strict=True)))[0]
