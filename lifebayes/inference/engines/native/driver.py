"""The compiled functions that add up terms, for batches of points and for nutpie.

A *plan* is an array of 64-bit integers: the number of coordinates, the number of terms, and for
each term the addresses of its function, constants and table, and its number of blocks.
"""

import ctypes
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir

from lifebayes.inference.engines.native import jit
from lifebayes.inference.engines.native.emit import Emitter
from lifebayes.inference.engines.native.jit import DOUBLE, INT, POINTER, VOID, Processor, at
from lifebayes.inference.engines.native.kernel import TERM
from lifebayes.models.symbolic import symbol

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
def driver(cpu: Processor) -> Driver:
    """Compile the three functions, which serve every model."""
    module = ir.Module()
    evaluate = _evaluate(module, cpu.lanes)
    _logp(module, evaluate, cpu.lanes)
    _expand(module)
    batch, logp, expand = jit.load(module, cpu, "evaluate", "logp", "expand")
    address = ctypes.c_void_p
    signature = ctypes.CFUNCTYPE(None, address, address, ctypes.c_int64, address)
    return Driver(signature(batch), logp, expand)


def _evaluate(module: ir.Module, lanes: int) -> ir.Function:
    """Write (value, gradient) for each point; the value is −inf unless all of them are finite."""
    b, plan, points, n_points, out = jit.function(
        module, "evaluate", VOID, _PLAN, POINTER, INT, POINTER
    )
    size, n_terms = b.load(plan), b.load(at(b, plan, 1))
    width = b.add(size, INT(1))
    with jit.loop(b, n_points) as (i, _):
        point, result = at(b, points, b.mul(i, size)), at(b, out, b.mul(i, width))
        _sweep(b, width, lanes, lambda: 0.0, into=result)
        with jit.loop(b, n_terms) as (j, _):
            entry = at(b, plan, b.add(b.mul(j, INT(4)), INT(2)))
            code, constants, table, n_blocks = (b.load(at(b, entry, k)) for k in range(4))
            inputs = [point, b.inttoptr(constants, POINTER), b.inttoptr(table, POINTER), n_blocks]
            b.call(b.inttoptr(code, TERM.as_pointer()), [*inputs, result])
        nothing = _sweep(b, width, lanes, lambda x: x - x, result)
        with b.if_then(b.fcmp_unordered("!=", nothing, DOUBLE(0.0))):
            b.store(DOUBLE(float("-inf")), result)
    b.ret_void()
    return b.function


def _sweep(
    b: ir.IRBuilder,
    size: ir.Value,
    lanes: int,
    formula: Callable[..., Any],
    *inputs: ir.Value,
    into: ir.Value | None = None,
) -> ir.Value:
    """Apply `formula` to arrays and numbers by element. Store it `into` an array, or sum it."""
    names = [symbol(f"input {i}") for i in range(len(inputs))]
    whole, total = b.sdiv(size, INT(lanes)), DOUBLE(0.0)
    done = b.mul(whole, INT(lanes))
    for width, first, steps in ((lanes, INT(0), whole), (0, done, b.sub(size, done))):
        running = jit.variable(b, jit.splat(b, DOUBLE(0.0), width))
        with jit.loop(b, steps) as (step, _):
            i = b.add(first, b.mul(step, INT(width or 1)))
            values = [jit.read(b, at(b, x, i), width) if x.type == POINTER else x for x in inputs]
            emit = Emitter(b, dict(zip(names, values, strict=True)), inline=True)
            value = jit.splat(b, emit([formula(*names)])[0], width)
            if into is None:
                jit.add_to(b, running, value)
            else:
                jit.write(b, at(b, into, i), value)
        total = b.fadd(total, jit.across(b, b.fadd, b.load(running)))
    return total


def _logp(module: ir.Module, evaluate: ir.Function, lanes: int) -> None:
    """The density of z, which `Start.place` maps to the coordinates.

    `context` has the number of scalars, then the addresses of the plan, the centre, the factor's
    columns, the spread, and the bend's three arrays, which are 0 if there is no bend.
    """
    b, size, z, gradient, logp, context = jit.function(
        module, "logp", _STATUS, INT, POINTER, POINTER, POINTER, _PLAN
    )
    scalars, plan, *addresses = (b.load(at(b, context, k)) for k in range(8))
    centre, factor, spread, *bend = (b.inttoptr(address, POINTER) for address in addresses)
    is_bent = b.icmp_unsigned("!=", addresses[-1], INT(0))
    # Thousands of effects would not fit on the stack of a sampler's thread.
    room = b.mul(b.add(b.mul(size, INT(2)), INT(1)), INT(8))
    u = b.call(jit.declared(b, "malloc", POINTER, INT), [room])
    result = at(b, u, size)
    slopes, straight, scales = at(b, result, 1), *(b.alloca(DOUBLE, scalars) for _ in range(2))

    def column(j: ir.Value) -> ir.Value:
        return at(b, factor, b.mul(j, size))

    log_jacobian = jit.variable(b, DOUBLE(0.0))
    with jit.loop(b, scalars) as (j, _):
        b.store(b.load(at(b, z, j)), at(b, straight, j))
    with b.if_then(is_bent):
        _bend(b, scalars, bend, straight, scales, log_jacobian)
    _sweep(b, size, lanes, lambda c, s, x: c + s * x, centre, spread, z, into=u)
    with jit.loop(b, scalars) as (j, _):
        step = b.load(at(b, straight, j))
        _sweep(b, size, lanes, lambda c, s, x: c + s * x, u, column(j), step, into=u)

    b.call(evaluate, [b.inttoptr(plan, _PLAN), u, INT(1), result])

    _sweep(b, size, lanes, operator.mul, spread, slopes, into=gradient)
    with jit.loop(b, scalars) as (j, _):
        b.store(_sweep(b, size, lanes, operator.mul, column(j), slopes), at(b, gradient, j))
    with b.if_then(is_bent):
        _bend_back(b, scalars, bend, z, scales, gradient)
    value = b.fadd(b.load(result), b.load(log_jacobian))
    b.store(value, logp)
    b.call(jit.declared(b, "free", VOID, POINTER), [u])
    finite = b.fcmp_ordered(">", value, DOUBLE(float("-inf")))
    b.ret(b.select(finite, _STATUS(0), _STATUS(_NOT_FINITE)))


def _bend(b: ir.IRBuilder, size: ir.Value, bend: list[Any], x: Any, scales: Any, log: Any) -> None:
    """`Bend.apply` to `x` in place, keeping each layer's scale and adding up their logs."""
    *matrices, offsets = bend
    with jit.loop(b, size) as (k, _):
        rows = [at(b, matrix, b.mul(k, b.add(size, INT(1)))) for matrix in matrices]
        sums = [jit.variable(b, b.load(row)) for row in rows]
        with jit.loop(b, k) as (j, _):
            for total, row in zip(sums, rows, strict=True):
                jit.add_to(b, total, b.fmul(b.load(at(b, at(b, row, 1), j)), b.load(at(b, x, j))))
        shift, log_scale = map(b.load, sums)
        jit.add_to(b, log, log_scale)
        b.store(scale := jit.intrinsic(b, "exp", log_scale), at(b, scales, k))
        moved = b.fadd(b.load(at(b, x, k)), b.load(at(b, offsets, k)))
        b.store(b.fadd(shift, b.fmul(scale, moved)), at(b, x, k))


def _bend_back(
    b: ir.IRBuilder, size: ir.Value, bend: list[Any], z: Any, scales: Any, gradient: Any
) -> None:
    """The chain rule through the bend, last layer first, with its log-Jacobian's slope."""
    *matrices, offsets = bend
    with jit.loop(b, size) as (step, _):
        k = b.sub(b.sub(size, INT(1)), step)
        by_shift = b.load(at(b, gradient, k))
        b.store(own := b.fmul(by_shift, b.load(at(b, scales, k))), at(b, gradient, k))
        moved = b.fadd(b.load(at(b, z, k)), b.load(at(b, offsets, k)))
        pulls = by_shift, b.fadd(b.fmul(own, moved), DOUBLE(1.0))
        first = b.add(b.mul(k, b.add(size, INT(1))), INT(1))
        with jit.loop(b, k) as (j, _):
            for matrix, pull in zip(matrices, pulls, strict=True):
                cell = b.load(at(b, matrix, b.add(first, j)))
                jit.add_to(b, at(b, gradient, j), b.fmul(pull, cell))


def _expand(module: ir.Module) -> None:
    """Record a draw as it is."""
    b, size, _, z, out, _ = jit.function(
        module, "expand", _STATUS, INT, INT, POINTER, POINTER, _PLAN
    )
    with jit.loop(b, size) as (i, _):
        b.store(b.load(at(b, z, i)), at(b, out, i))
    b.ret(_STATUS(0))
