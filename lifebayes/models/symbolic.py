"""Traced scalar expressions and their derivatives.

Running a formula on `Expr` symbols records it as a graph. The graph can be differentiated to any
order, replayed on arrays (`xp.replay`) or compiled (the native engine), all without importing
PyTensor. Differentiation is in forward mode, so a NaN in the unused branch of `where` cannot
reach the result.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable
from numbers import Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "and": operator.and_,
    "or": operator.or_,
}
# NumPy functions that are traced as other operations.
_SPELLED_OUT: dict[str, Callable[..., Any]] = {
    "power": operator.pow,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "invert": operator.invert,
}
_INTERNED: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def _binary(op: str, swap: bool = False) -> Callable[[Expr, Any], Expr]:
    return lambda self, other: apply(op, other, self) if swap else apply(op, self, other)


class BranchError(TypeError):
    """A formula asked for the truth of a traced value."""


class Expr:
    """One node of a graph. Equal expressions are the same object, so common terms are shared.

    ``==`` is traced like any other comparison, so compare nodes with ``is``. They can be in sets
    and be keys, where no two share a hash, but a list cannot be searched for one.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
        key = (op, args, value)
        node = _INTERNED.get(key)
        if node is None:
            node = _INTERNED[key] = super().__new__(cls)
            node.op, node.args, node.value = op, args, value
        return node

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __lt__, __gt__ = _binary("less"), _binary("less", True)
    __le__, __ge__ = _binary("less_equal"), _binary("less_equal", True)
    __and__, __rand__ = _binary("and"), _binary("and", True)
    __or__, __ror__ = _binary("or"), _binary("or", True)

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> Any:
        if not isinstance(other, Expr | Real | np.bool_ | np.ndarray):
            return NotImplemented
        return (self <= other) & (self >= other)

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else ~equal

    def __invert__(self) -> Expr:
        """The negation of a condition, which is 0 or 1."""
        return self < 0.5

    def __neg__(self) -> Expr:
        return apply("negative", self)

    def __abs__(self) -> Expr:
        return apply("where", self < 0, -self, self)

    def __pow__(self, power: Any) -> Expr:
        if isinstance(power, int | float) and float(power).is_integer() and abs(power) <= 8:
            product = math.prod([self] * int(abs(power)), start=ONE)
            return product if power >= 0 else 1 / product
        return apply("exp", power * apply("log", self))

    def __rpow__(self, base: Any) -> Expr:
        return apply("exp", self * apply("log", base))

    def __bool__(self) -> bool:
        raise BranchError("A formula cannot branch on a value with `if`; use xp.where.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        """Let NumPy scalars, and functions such as `np.exp`, take part in a trace."""
        name = ufunc.__name__.removeprefix("bitwise_")
        if method != "__call__" or kwargs or any(np.ndim(a) for a in args if a is not self):
            return NotImplemented
        if name in OPERATORS or name in _UNARY:
            return apply(name, *args)
        return _SPELLED_OUT[name](*map(as_expr, args)) if name in _SPELLED_OUT else NotImplemented


def symbol(name: str) -> Expr:
    """The free variable called `name`."""
    return Expr("symbol", value=name)


def as_expr(value: Any) -> Expr:
    """`value` itself, or a constant node for a number."""
    return value if isinstance(value, Expr) else Expr("constant", value=float(value))


ZERO, ONE = as_expr(0), as_expr(1)


def apply(op: str, *operands: Any, value: Any = None) -> Expr:
    """The node for `op`, after the simplifications that keep derivatives small."""
    args = tuple(map(as_expr, operands))
    a, b = args[0], args[-1]
    if op in ("add", "subtract", "multiply", "negative") and a.op == b.op == "constant":
        return as_expr(OPERATORS[op](*(arg.value for arg in args)))
    match op:
        case "add" if a is ZERO:
            return b
        case "add" | "subtract" if b is ZERO:
            return a
        case "subtract" if a is ZERO:
            return -b
        case "multiply" if a is ZERO or b is ZERO:
            return ZERO
        case "multiply" if a is ONE:
            return b
        case "multiply" | "divide" if b is ONE:
            return a
        case "divide" if a is ZERO:
            return ZERO
        case "negative" if a.op == "negative":
            return a.args[0]
        case "log" if a.op == "exp":
            return a.args[0]
        case "log" if a is ONE:
            return ZERO
        case "log" if a.op in ("multiply", "divide") and any(map(_is_exponential, a.args)):
            first, second = (apply("log", arg) for arg in a.args)
            return first + second if a.op == "multiply" else first - second
        case "and" | "or" if a.op == "constant" or b.op == "constant":
            known, other = (a, b) if a.op == "constant" else (b, a)
            return other if bool(known.value) == (op == "and") else known
        case "where" if args[1] is b:
            return b
        case "where" if a.op == "constant":
            return args[1] if a.value else b
    return Expr(op, args, value)


def _is_exponential(node: Expr) -> bool:
    if node.op in ("multiply", "divide"):
        return all(arg is ONE or _is_exponential(arg) for arg in node.args)
    return node.op == "exp"


def is_equality(node: Expr) -> bool:
    """Whether `node` is what ``a == b`` is traced as."""
    if node.op != "and" or any(arg.op != "less_equal" for arg in node.args):
        return False
    return all(map(operator.is_, node.args[0].args, reversed(node.args[1].args)))


def ancestors(outputs: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """Every node that `outputs` depend on, each after its arguments, stopping at those `known`."""
    order: dict[Expr, None] = {}
    stack = [node for node in outputs if node not in known]
    while stack:
        waiting = [arg for arg in stack[-1].args if arg not in order and arg not in known]
        if waiting:
            stack.extend(waiting)
        else:
            order[stack.pop()] = None
    return list(order)


def differentiate(output: Any, variable: Expr) -> Expr:
    """The derivative of `output` with respect to the symbol `variable`."""
    output = as_expr(output)
    slopes = {variable: ONE}
    for node in ancestors([output]):
        if node not in slopes:
            inner = [slopes[arg] for arg in node.args]
            slopes[node] = ZERO if all(d is ZERO for d in inner) else _chain_rule(node, inner)
    return slopes[output]


_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def _scaled_ndtr(x: Expr) -> Expr:
    """2·Φ(x)·exp(x²/2), held below overflow so that higher derivatives stay finite."""
    return apply("erfcx", -apply("where", x > 36, 36, x) * math.sqrt(0.5))


# dy/dx for y = f(x).
_UNARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: apply("exp", x),
    "log": lambda x, y: 1 / x,
    "log1p": lambda x, y: 1 / (1 + x),
    "log1mexp": lambda x, y: -apply("exp", x - y),
    "sqrt": lambda x, y: 0.5 / y,
    "floor": lambda x, y: ZERO,
    "gammaln": lambda x, y: apply("digamma", x),
    "digamma": lambda x, y: apply("zeta", 2, x),
    "log_ndtr": lambda x, y: math.sqrt(2 / math.pi) / _scaled_ndtr(x),
    "erfcx": lambda x, y: 2 * x * y - 2 / math.sqrt(math.pi),
    "ndtri_exp": lambda x, y: apply("exp", x + 0.5 * y * y + _LOG_ROOT_2PI),
}


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add" | "subtract" | "negative":
            return OPERATORS[node.op](*slopes)
        case "multiply":
            return da * b + a * db
        case "divide":
            return (da - node * db) / b
        case "log":
            return da / a
        case "where":
            return apply("where", a, slopes[1], db)
        case "less" | "less_equal" | "and" | "or":
            return ZERO
        case "zeta":
            return -a * apply("zeta", a + 1, b) * db
        case "log_gamma_tail":
            return _gamma_tail_slope(node, slopes)
        case "gamma_tail_slope":
            return _stencil_slope(node, slopes)
        case "root":
            return _implicit_slope(node, slopes)
    return _UNARY[node.op](a, node) * da


def stencil_in_shape(a: Any) -> tuple[list[Any], Callable[..., Any]]:
    """Four gamma shapes about `a`, and the slope from a function's values there, to 11 digits."""
    h = 1e-3 * a / np.sqrt(1 + a)

    def slope(up: Any, down: Any, far_up: Any, far_down: Any) -> Any:
        return (8 * (up - down) - (far_up - far_down)) / (12 * h)

    return [a + k * h for k in (1, -1, 2, -2)], slope


def _gamma_tail_slope(node: Expr, slopes: list[Expr]) -> Expr:
    """The slope in the shape has no closed form, so it is an operation of its own."""
    a, x, upper = node.args
    ratio = apply("exp", (a - 1) * apply("log", x) - x - apply("gammaln", a) - node)
    by_shape = apply("gamma_tail_slope", *node.args)
    return by_shape * slopes[0] + apply("where", upper, -ratio, ratio) * slopes[1]


def _stencil_slope(node: Expr, slopes: list[Expr]) -> Expr:
    names = [symbol(f"gamma argument {i}") for i in range(3)]
    shapes, slope = stencil_in_shape(names[0])
    stencil = slope(*(apply("log_gamma_tail", shape, *names[1:]) for shape in shapes))
    at = dict(zip(names, node.args, strict=True))
    by_shape, by_x = substitute([differentiate(stencil, name) for name in names[:2]], at)
    return by_shape * slopes[0] + by_x * slopes[1]


def _implicit_slope(node: Expr, slopes: list[Expr]) -> Expr:
    """Where f(x, args) = 0, dx = -Σ (∂f/∂arg)·d(arg) / (∂f/∂x)."""
    names = [symbol(f"root argument {i}") for i in range(len(node.args) + 1)]
    residual = node.value(*names)
    at_root = dict(zip(names, (node, *node.args), strict=True))
    by_x, *by_args = substitute([differentiate(residual, name) for name in names], at_root)
    return -sum((d * slope for d, slope in zip(by_args, slopes, strict=True)), ZERO) / by_x


def substitute(outputs: list[Expr], values: dict[Expr, Expr]) -> list[Expr]:
    """`outputs` with some nodes replaced."""
    done = dict(values)
    for node in ancestors(outputs):
        if node not in done:
            args = [done[arg] for arg in node.args]
            done[node] = apply(node.op, *args, value=node.value) if args else node
    return [done[output] for output in outputs]
