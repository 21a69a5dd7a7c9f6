"""The compiled functions that add up terms, for batches of points and for nutpie.

A *plan* is an array of 64-bit integers: the number of coordinates, the number of terms, and for
each term the addresses of its function, constants and table, and its number of rows.
"""

import ctypes
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir

from lifebayes.inference.engines.native import jit
from lifebayes.inference.engines.native.emit import TERM
from lifebayes.inference.engines.native.jit import DOUBLE, INT, POINTER, VOID, at

_PLAN = INT.as_pointer()
_STATUS = ir.IntType(32)
# nutpie treats a positive status as a divergence, not as a fatal error.
_NOT_FINITE = 3


@dataclass(frozen=True)
class Driver:
    """`evaluate(plan, points, n_points, out)` and the addresses of nutpie's two callbacks."""

    evaluate: Any
    logp: int
    expand: int


@cache
def driver() -> Driver:
    """Compile the three functions, which serve every model."""
    module = ir.Module()
    evaluate = _evaluate(module)
    _logp(module, evaluate)
    _expand(module)
    batch, logp, expand = jit.load(module, "evaluate", "logp", "expand")
    address = ctypes.c_void_p
    signature = ctypes.CFUNCTYPE(None, address, address, ctypes.c_int64, address)
    return Driver(signature(batch), logp, expand)


def _evaluate(module: ir.Module) -> ir.Function:
    """Write (value, gradient) for each point; the value is −inf unless all of them are finite."""
    b, plan, points, n_points, out = jit.function(
        module, "evaluate", VOID, _PLAN, POINTER, INT, POINTER
    )
    size, n_terms = b.load(plan), b.load(at(b, plan, 1))
    width = b.add(size, INT(1))
    with jit.loop(b, n_points) as (i, _):
        point, result = at(b, points, b.mul(i, size)), at(b, out, b.mul(i, width))
        with jit.loop(b, width) as (j, _):
            b.store(DOUBLE(0.0), at(b, result, j))
        with jit.loop(b, n_terms) as (j, _):
            entry = at(b, plan, b.add(b.mul(j, INT(4)), INT(2)))
            code, constants, table, n_rows = (b.load(at(b, entry, k)) for k in range(4))
            inputs = [point, b.inttoptr(constants, POINTER), b.inttoptr(table, POINTER), n_rows]
            b.call(b.inttoptr(code, TERM.as_pointer()), [*inputs, result])
        with jit.loop(b, width) as (j, _):
            value = b.load(at(b, result, j))
            with b.if_then(b.fcmp_unordered("!=", b.fsub(value, value), DOUBLE(0.0))):
                b.store(DOUBLE(float("-inf")), result)
    b.ret_void()
    return b.function


def _logp(module: ir.Module, evaluate: ir.Function) -> None:
    """The density at u = centre + factor·z. `context` holds the plan's and those two addresses."""
    b, size, z, gradient, logp, context = jit.function(
        module, "logp", _STATUS, INT, POINTER, POINTER, POINTER, _PLAN
    )
    plan = b.inttoptr(b.load(context), _PLAN)
    centre, factor = (b.inttoptr(b.load(at(b, context, k)), POINTER) for k in (1, 2))
    u, result = b.alloca(DOUBLE, size), b.alloca(DOUBLE, b.add(size, INT(1)))

    def accumulate(target: ir.Value, vector: ir.Value, transpose: bool) -> None:
        with jit.loop(b, size) as (i, _), jit.loop(b, size) as (j, _):
            cell = b.add(b.mul(j, size), i) if transpose else b.add(b.mul(i, size), j)
            product = b.fmul(b.load(at(b, factor, cell)), b.load(at(b, vector, j)))
            jit.add_to(b, at(b, target, i), product)

    with jit.loop(b, size) as (i, _):
        b.store(b.load(at(b, centre, i)), at(b, u, i))
        b.store(DOUBLE(0.0), at(b, gradient, i))
    accumulate(u, z, transpose=False)
    b.call(evaluate, [plan, u, INT(1), result])
    accumulate(gradient, at(b, result, 1), transpose=True)
    value = b.load(result)
    b.store(value, logp)
    finite = b.fcmp_ordered(">", value, DOUBLE(float("-inf")))
    b.ret(b.select(finite, _STATUS(0), _STATUS(_NOT_FINITE)))


def _expand(module: ir.Module) -> None:
    """Record a draw as it is."""
    b, size, _, z, out, _ = jit.function(
        module, "expand", _STATUS, INT, INT, POINTER, POINTER, _PLAN
    )
    with jit.loop(b, size) as (i, _):
        b.store(b.load(at(b, z, i)), at(b, out, i))
    b.ret(_STATUS(0))
