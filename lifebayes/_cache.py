"""`functools.cache` for functions of classes, which mypy wrongly takes to be unhashable."""

import functools
from collections.abc import Callable
from typing import Any, cast


def cache[F: Callable[..., Any]](function: F) -> F:
    """Remember the function's results, and keep its signature."""
    return cast(F, functools.cache(function))
