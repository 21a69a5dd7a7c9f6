"""From a traced expression to a function that sums it, and its gradient, over rows of data.

The expression's symbols are coordinates ``u0, u1 ...``, constants ``c0, c1 ...`` and a row's times
``t0, t1``. The compiled function is ``term(u, constants, table, n_rows, out)``. Each row of
`table` holds a weight and then the parts of the expression that depend on the times alone. The
weighted value is added to ``out[0]`` and the gradient to ``out[1:]``.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir

from lifebayes.inference.engines.native import jit
from lifebayes.inference.engines.native.jit import BOOL, DOUBLE, INT, POINTER, VOID, at
from lifebayes.models import xp
from lifebayes.models.symbolic import Expr, ancestors, as_expr, differentiate, symbol

TERM = ir.FunctionType(VOID, [POINTER, POINTER, POINTER, INT, POINTER])
_ARITHMETIC = {
    "add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv", "negative": "fneg",
    "and": "and_", "or": "or_", "where": "select",
}  # fmt: skip
_COMPARISONS = {"less": "<", "less_equal": "<="}
_BOOLEAN = {*_COMPARISONS, "and", "or"}
_INTRINSICS = {"exp", "log", "sqrt", "floor"}


@dataclass(frozen=True)
class Kernel:
    """A compiled term, and the expressions that fill its table."""

    address: int
    columns: list[Expr]


@cache
def compile_kernel(expression: Expr, size: int) -> Kernel:
    """Compile `expression` with its gradient in the first `size` coordinates."""
    jit.logger.info("Compiling the model, once for this process")
    outputs = [expression, *(differentiate(expression, symbol(f"u{i}")) for i in range(size))]
    order = ancestors(outputs)
    uses: dict[Expr, set[str]] = {}
    for node in order:
        own = {node.value[0]} if node.op == "symbol" else set()
        uses[node] = own.union(*(uses[arg] for arg in node.args))
    tabulated = {node for node in order if uses[node] == {"t"} and node.op not in _BOOLEAN}
    needed = {*outputs, *(arg for node in order if node not in tabulated for arg in node.args)}
    columns = [node for node in order if node in tabulated and node in needed]

    module = ir.Module()
    builder, u, constants, table, n_rows, out = jit.function(module, "term", VOID, *TERM.args)
    values: dict[Expr, Any] = {}
    for node in order:
        if node.op == "symbol" and "t" not in uses[node]:
            source = u if node.value[0] == "u" else constants
            values[node] = builder.load(at(builder, source, int(node.value[1:])))
    _emit(builder, [node for node in order if "t" not in uses[node]], values)

    sums = [jit.variable(builder, DOUBLE(0.0)) for _ in outputs]
    with jit.loop(builder, n_rows) as (index, _):
        row = at(builder, table, builder.mul(index, INT(1 + len(columns))))
        values |= {node: builder.load(at(builder, row, 1 + i)) for i, node in enumerate(columns)}
        _emit(builder, [node for node in order if node not in tabulated], values)
        weight = builder.load(row)
        for total, output in zip(sums, outputs, strict=True):
            jit.add_to(builder, total, builder.fmul(weight, values[output]))
    for i, total in enumerate(sums):
        jit.add_to(builder, at(builder, out, i), builder.load(total))
    builder.ret_void()
    return Kernel(jit.load(module, "term")[0], columns)


def _emit(builder: ir.IRBuilder, nodes: list[Expr], values: dict[Expr, Any]) -> None:
    for node in nodes:
        if node not in values:
            values[node] = _instruction(builder, node, [values[arg] for arg in node.args])


def _instruction(builder: ir.IRBuilder, node: Expr, args: list[Any]) -> ir.Value:
    op = node.op
    if op == "constant":
        return DOUBLE(node.value)
    if op in ("and", "or"):
        args = [_truth(builder, arg) for arg in args]
    elif op == "where":
        args = [_truth(builder, args[0]), *(_number(builder, arg) for arg in args[1:])]
    else:
        args = [_number(builder, arg) for arg in args]
    if op in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[op])(*args)
    if op in _COMPARISONS:
        return builder.fcmp_ordered(_COMPARISONS[op], *args)
    if op == "root":
        return _root(builder, node.value, args)
    if op == "log1mexp":
        (x,) = args
        return _branch(
            builder,
            builder.fcmp_ordered(">", x, DOUBLE(xp.LOG_HALF)),
            lambda: _call(builder, "log", builder.fneg(_call(builder, "expm1", x))),
            lambda: _call(builder, "log1p", builder.fneg(_call(builder, "exp", x))),
        )
    if op == "log_gamma_tail":
        tail = _branch(
            builder,
            _truth(builder, args[2]),
            lambda: _call(builder, "gammaincc", *args[:2]),
            lambda: _call(builder, "gammainc", *args[:2]),
        )
        return _call(builder, "log", tail)
    return _call(builder, "psi" if op == "digamma" else op, *args)


def _truth(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return value if value.type == BOOL else builder.fcmp_ordered("!=", value, DOUBLE(0.0))


def _number(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.uitofp(value, DOUBLE) if value.type == BOOL else value


def _call(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    if name in _INTRINSICS:
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [DOUBLE]), args)
    return jit.call_special(builder, name, *args)


def _branch(builder: ir.IRBuilder, condition: ir.Value, then: Any, otherwise: Any) -> ir.Value:
    """Evaluate only one of two costly alternatives."""
    result = jit.variable(builder, DOUBLE(0.0))
    with builder.if_else(condition) as arms:
        for arm, emit in zip(arms, (then, otherwise), strict=True):
            with arm:
                builder.store(emit(), result)
    return builder.load(result)


def _root(builder: ir.IRBuilder, function: Any, args: list[Any]) -> ir.Value:
    """The loop of `xp.root`."""
    state = [symbol(f"state {i}") for i in range(len(xp.ROOT_START))]
    names = [symbol(f"input {i}") for i in range(len(args))]
    updated, done = xp.root_step(function, state, names)
    outputs = [as_expr(value) for value in (*updated, done)]
    slots = [jit.variable(builder, DOUBLE(start)) for start in xp.ROOT_START]
    with jit.loop(builder, INT(xp.ROOT_ITERATIONS)) as (_, end):
        values = dict(zip(state + names, [*map(builder.load, slots), *args], strict=True))
        _emit(builder, ancestors(outputs), values)
        for slot, output in zip(slots, outputs, strict=False):
            builder.store(values[output], slot)
        again = builder.append_basic_block()
        builder.cbranch(values[outputs[-1]], end, again)
        builder.position_at_end(again)
    return builder.load(slots[0])
