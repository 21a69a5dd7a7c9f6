"""From traced expressions to LLVM instructions, on single numbers or on vectors of rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any

from llvmlite import ir

from lifebayes.inference.engines.native import incomplete_gamma, jit
from lifebayes.inference.engines.native.elementary import ELEMENTARY
from lifebayes.inference.engines.native.jit import BOOL, DOUBLE, INT, LANE
from lifebayes.models import xp
from lifebayes.models.symbolic import Expr, ancestors, as_expr, stencil_in_shape, symbol

_ARITHMETIC = {
    "add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv", "negative": "fneg",
}  # fmt: skip
_COMPARISONS = {"less": "<", "less_equal": "<="}
BOOLEAN = {*_COMPARISONS, "and", "or"}
_INTRINSICS = {"sqrt": "sqrt", "floor": "floor", "fma": "fmuladd"}
_MANTISSA_BITS, _BIAS = 52, 1023

type Values = list[ir.Value]


class Emitter:
    """Writes each node once. `values` starts with those of the symbols.

    `used` marks the lanes that hold a row; the others skip costly calls. Elementary functions are
    written out in place if `inline`, and otherwise called, which is quicker to compile.
    """

    def __init__(self, builder: ir.IRBuilder, values: dict[Expr, Any], inline: bool) -> None:
        self.builder, self.values, self.inline = builder, values, inline
        self.used: ir.Value | None = None
        self._gamma_tails: dict[tuple[Expr, ...], Values] = {}

    def __call__(self, outputs: Iterable[Any]) -> Values:
        """The value of each of `outputs`, as a number."""
        nodes = list(map(as_expr, outputs))
        for node in ancestors(nodes, known=self.values):
            self.values[node] = self._instruction(node)
        return [self._number(self.values[node]) for node in nodes]

    def _call(self, formula: Callable[..., Any], *args: ir.Value) -> Values:
        """The list that `formula` gives, at `args`."""
        names, outputs = _traced(formula, len(args))
        inner = Emitter(self.builder, dict(zip(names, args, strict=True)), self.inline)
        inner.used = self.used
        return inner(outputs)

    def _instruction(self, node: Expr) -> ir.Value:
        b, op = self.builder, node.op
        if op == "constant":
            return DOUBLE(node.value)
        given = [self.values[arg] for arg in node.args]
        if op in ("log_gamma_tail", "gamma_tail_slope"):
            if node.args not in self._gamma_tails:
                self._gamma_tails[node.args] = self._gamma_tail(*map(self._number, given))
            return self._gamma_tails[node.args][op == "gamma_tail_slope"]
        lanes = jit.lanes_of(*given)
        args = [jit.splat(b, value, lanes) for value in given]
        if op in ("and", "or"):
            return getattr(b, f"{op}_")(*map(self._truth, args))
        if op == "where":
            return b.select(self._truth(args[0]), *map(self._number, args[1:]))
        args = list(map(self._number, args))
        if op in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[op])(*args)
        if op in _COMPARISONS:
            return b.fcmp_ordered(_COMPARISONS[op], *args)
        if op in _INTRINSICS or (op in ("exp", "log") and not lanes):
            return jit.intrinsic(b, _INTRINSICS.get(op, op), *args)
        if op in ("two_to", "exponent"):
            return self._by_bits(op, *args)
        if op == "root":
            start = list(map(DOUBLE, xp.ROOT_START))
            return self._iterate(_root_step(node.value), start, args, xp.ROOT_ITERATIONS)[0]
        if op in ELEMENTARY and (lanes or op == "log1mexp"):
            return self._elementary(op, *args)
        name = "psi" if op == "digamma" else op
        return self._by_lane(partial(jit.call_special, b, name), args)

    def _like(self, value: ir.Value, other: ir.Value) -> ir.Value:
        return jit.splat(self.builder, value, jit.lanes_of(other))

    def _truth(self, value: ir.Value) -> ir.Value:
        if getattr(value.type, "element", value.type) == BOOL:
            return value
        return self.builder.fcmp_ordered("!=", value, self._like(DOUBLE(0.0), value))

    def _number(self, value: ir.Value) -> ir.Value:
        if getattr(value.type, "element", value.type) != BOOL:
            return value
        return self.builder.select(value, *(self._like(DOUBLE(x), value) for x in (1.0, 0.0)))

    def _by_bits(self, op: str, x: ir.Value) -> ir.Value:
        """A small whole number added to 2**52 lies in the last bits of the sum."""
        b, bits = self.builder, self._like(INT(_MANTISSA_BITS), x)
        biased = self._like(DOUBLE(2.0**_MANTISSA_BITS + _BIAS), x)
        if op == "two_to":
            return b.bitcast(b.shl(b.bitcast(b.fadd(x, biased), bits.type), bits), x.type)
        base = self._like(INT((_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS), x)
        field = b.lshr(b.bitcast(x, bits.type), bits)
        return b.fsub(b.bitcast(b.or_(field, base), x.type), biased)

    def _elementary(self, op: str, x: ir.Value) -> ir.Value:
        if self.inline:
            return self._call(ELEMENTARY[op], x)[0]
        module, name = self.builder.module, f"{op}_of_{jit.lanes_of(x)}"
        if name not in module.globals:
            own, argument = jit.function(module, name, x.type, x.type)
            own.ret(Emitter(own, {}, inline=False)._call(ELEMENTARY[op], argument)[0])
        return self.builder.call(module.globals[name], [x])

    def _by_lane(self, function: Callable[..., ir.Value], args: Values) -> ir.Value:
        """A function of single numbers, called for each row unless it repeats the one before."""
        b, lanes = self.builder, jit.lanes_of(*args)
        if not lanes:
            return function(*args)
        result, last = jit.variable(b, args[0]), jit.variable(b, DOUBLE(0.0))
        earlier = [jit.variable(b, DOUBLE(float("nan"))) for _ in args]
        used = self.used or jit.splat(b, BOOL(True), lanes)
        with jit.loop(b, INT(lanes)) as (index, _):
            lane = b.trunc(index, LANE)
            own = [b.extract_element(arg, lane) for arg in args]
            pairs = list(zip(own, earlier, strict=True))
            changed = reduce(b.or_, [b.fcmp_unordered("!=", x, b.load(slot)) for x, slot in pairs])
            with b.if_then(b.and_(b.extract_element(used, lane), changed)):
                for value, slot in [*pairs, (function(*own), last)]:
                    b.store(value, slot)
            b.store(b.insert_element(b.load(result), b.load(last), lane), result)
        return b.load(result)

    def _iterate(self, step: Callable[..., Any], start: Values, args: Values, most: int) -> Values:
        """The state once ``step(*state, *args)``, which gives the next and a flag, says stop."""
        b, lanes = self.builder, jit.lanes_of(*args)
        slots = [jit.variable(b, jit.splat(b, value, lanes)) for value in start]
        with jit.loop(b, INT(most)) as (_, end):
            *state, done = self._call(step, *map(b.load, slots), *args)
            for slot, value in zip(slots, state, strict=True):
                b.store(jit.splat(b, value, lanes), slot)
            again = b.append_basic_block()
            b.cbranch(jit.across(b, b.and_, self._truth(done)), end, again)
            b.position_at_end(again)
        return list(map(b.load, slots))

    def _gamma_tail(self, a: ir.Value, x: ir.Value, upper: ir.Value) -> Values:
        """The log tail and its slope in the shape. SciPy takes over for a very large shape."""
        b, lanes = self.builder, jit.lanes_of(a, x, upper)
        wide = [jit.splat(b, value, lanes) for value in (a, x, upper)]
        slots = [jit.variable(b, wide[0]) for _ in range(2)]

        def by_scipy(shape: ir.Value, at: ir.Value, is_upper: ir.Value) -> ir.Value:
            tails = (jit.call_special(b, name, shape, at) for name in ("gammaincc", "gammainc"))
            return jit.intrinsic(b, "log", b.select(self._truth(is_upper), *tails))

        def keep(values: Values) -> None:
            for slot, value in zip(slots, values, strict=True):
                b.store(value, slot)

        large = b.fcmp_ordered(">", a, self._like(DOUBLE(incomplete_gamma.LARGEST_SHAPE), a))
        with b.if_else(jit.across(b, b.or_, large)) as (then, otherwise):
            with then:
                shapes = [wide[0], *self._call(_stencil_shapes, wide[0])]
                tail, *around = (self._by_lane(by_scipy, [shape, *wide[1:]]) for shape in shapes)
                keep([tail, *self._call(_stencil_slope, wide[0], *around)])
            with otherwise:
                start = self._call(incomplete_gamma.first, a, x)
                state = self._iterate(
                    incomplete_gamma.step, start, wide[:2], incomplete_gamma.MOST_STEPS
                )
                keep(self._call(incomplete_gamma.last, *state[1:3], a, *wide[1:]))
        return list(map(b.load, slots))


@cache
def _traced(formula: Callable[..., Any], n_args: int) -> tuple[list[Expr], list[Any]]:
    names = [symbol(f"input {i}") for i in range(n_args)]
    outputs = formula(*names)
    return names, outputs if isinstance(outputs, list) else [outputs]


@cache
def _root_step(function: Callable[..., Any]) -> Callable[..., list[Any]]:
    def step(*inputs: Expr) -> list[Any]:
        size = len(xp.ROOT_START)
        state, done = xp.root_step(function, inputs[:size], inputs[size:])
        return [*state, done]

    return step


def _stencil_shapes(a: Expr) -> list[Expr]:
    return stencil_in_shape(a)[0]


def _stencil_slope(a: Expr, *values: Expr) -> Expr:
    return stencil_in_shape(a)[1](*values)
