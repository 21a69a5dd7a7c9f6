"""Plain values that stand for a user's function, family or loss, the same in every process."""

import inspect
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

_DEEPEST = 8


def identity(value: Any, depth: int = 0) -> Any:
    """What `value` is made of: a function's code, defaults, closure and plain global values."""

    def inner(item: Any) -> Any:
        return identity(item, depth + 1)

    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return repr(value)
    if depth > _DEEPEST or inspect.ismodule(value):
        return type(value).__name__
    match value:
        case np.ndarray():
            return inner(value.tolist())
        case list() | tuple():
            return list(map(inner, value))
        case set() | frozenset():
            return sorted(map(repr, value))
        case Mapping():
            return [[str(key), inner(item)] for key, item in value.items()]
        case partial():
            return inner([value.func, value.args, value.keywords])
        case MethodType():
            return inner([value.__func__, value.__self__])
        case property():
            return inner(value.fget)
        case CodeType():
            return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
        case type() | FunctionType() if _is_installed(value):
            return [value.__qualname__, getattr(value, "name", "")]
        case FunctionType():
            return _function(value, inner)
        case type():
            own = [vars(parent) for parent in value.__mro__ if not _is_installed(parent)]
            wanted = ("__call__", "__init__")
            return inner(
                [{k: v for k, v in d.items() if k[:2] != "__" or k in wanted} for d in own]
            )
    return inner([type(value), getattr(value, "__dict__", None)])


def _function(function: FunctionType, inner: Any) -> Any:
    """Lists and dicts that it refers to are left out, since it may use them to keep notes."""
    seen = inspect.getclosurevars(function)
    used = {
        name: item
        for name, item in sorted({**seen.globals, **seen.nonlocals}.items())
        if isinstance(item, str | int | float | tuple | np.generic | np.ndarray | FunctionType)
        and item is not function
    }
    return inner([function.__code__, function.__defaults__, function.__kwdefaults__, used])


def _is_installed(item: Any) -> bool:
    module = getattr(item, "__module__", None) or "builtins"
    return module.partition(".")[0] in ("lifebayes", "builtins", "numpy", "scipy", "pandas")
