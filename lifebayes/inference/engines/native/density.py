"""A log density as a sum of compiled terms bound to their data."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.native.driver import driver
from lifebayes.inference.engines.native.emit import compile_kernel
from lifebayes.models import xp
from lifebayes.models.symbolic import as_expr, symbol

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, _DOUBLES, ctypes.c_int64, _DOUBLES)
_STEP = 1e-6


@dataclass(frozen=True)
class Part:
    """One entry of a plan, with the objects that its addresses point into."""

    entry: tuple[int, int, int, int]
    owners: tuple[Any, ...]


def compiled_term(
    expression: Any, size: int, constants: Sequence[float], weights: Array, *times: Array
) -> Part:
    """Σ weight·expression over rows. `emit` says how the expression's symbols are named."""
    kernel = compile_kernel(as_expr(expression), size)
    table = np.empty((weights.size, 1 + len(kernel.columns)))
    table[:, 0] = weights
    if kernel.columns:
        with np.errstate(all="ignore"):
            columns = xp.replay(kernel.columns, {symbol(f"t{i}"): t for i, t in enumerate(times)})
        table[:, 1:] = np.transpose(columns)
    values = np.array(constants, dtype=float)
    entry = (kernel.address, values.ctypes.data, table.ctypes.data, weights.size)
    return Part(entry, (values, table))


def python_term(function: Callable[[Array], Array], size: int) -> Part:
    """A term computed in Python for a batch of points, with a gradient by central differences.

    An approximate gradient changes the efficiency of NUTS, not the distribution it samples.
    """
    offsets = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    lock = threading.Lock()

    def term(u: Any, _constants: Any, _table: Any, _rows: int, out: Any) -> None:
        before, out[0] = out[0], np.nan  # stays NaN if `function` raises
        with lock, np.errstate(all="ignore"):
            values = function(np.array(u[:size]) + offsets)
            slopes = (values[1 : size + 1] - values[size + 1 :]) / (2 * _STEP)
        out[0] = before + values[0]
        for i, slope in enumerate(slopes):
            out[i + 1] += slope

    callback = _CALLBACK(term)
    return Part((ctypes.cast(callback, ctypes.c_void_p).value or 0, 0, 0, 0), (callback,))


class CompiledDensity:
    """A log density on `size` unconstrained coordinates."""

    def __init__(self, size: int, terms: Sequence[Part]) -> None:
        self.size, self.terms = size, tuple(terms)
        entries = [number for term in terms for number in term.entry]
        self._plan = np.array([size, len(terms), *entries], dtype=np.uint64)
        self.plan_address = self._plan.ctypes.data
        self._evaluate = driver().evaluate

    def __add__(self, other: CompiledDensity) -> CompiledDensity:
        return CompiledDensity(self.size, self.terms + other.terms)

    def __call__(self, points: Array) -> Array:
        """For points of shape (..., size), the value followed by the gradient on the last axis.

        The value is −inf wherever it or the gradient is not finite.
        """
        points = np.ascontiguousarray(points, dtype=float)
        if points.shape[-1] != self.size:
            raise ValueError(f"Expected {self.size} coordinates, not {points.shape[-1]}.")
        out = np.empty((*points.shape[:-1], self.size + 1))
        count = out.size // (self.size + 1)
        self._evaluate(self.plan_address, points.ctypes.data, count, out.ctypes.data)
        return out

    def value(self, points: Array) -> Array:
        """The log density alone."""
        return self(points)[..., 0]

    def __reduce__(self) -> Any:
        raise TypeError("A compiled density holds addresses that only this process can use.")
