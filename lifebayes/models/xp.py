"""The array namespace that formulas are written against.

Each function looks at its arguments and runs on NumPy arrays, on PyTensor variables (inside a
PyMC model) or on traced expressions (for derivatives and the compiled likelihood). Ordinary
arithmetic and comparisons need no function. Use `where` in place of ``if``.

Examples
--------
>>> from lifebayes import xp
>>> float(xp.log1mexp(-1e-20).round(4))
-46.0517
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from lifebayes.models import symbolic
from lifebayes.models.symbolic import Expr

__all__ = [
    "cloglog", "exp", "exp_remainder", "expm1", "floor", "gammaln", "log", "log1mexp",
    "log1mexp_exp", "log1p", "log_expm1", "log_gamma_tails", "log_ndtr", "logaddexp", "maximum",
    "minimum", "ndtri_exp", "root", "sigmoid", "softplus", "sqrt", "where",
]  # fmt: skip

LOG_HALF = -math.log(2)
ROOT_ITERATIONS = 200


def is_tensor(value: object) -> bool:
    """Whether `value` is a PyTensor variable, found without importing PyTensor."""
    return type(value).__module__.startswith(("pytensor", "pymc"))


def is_symbolic(value: object) -> bool:
    """Whether `value` is traced or a PyTensor variable, and so has no numbers to look at."""
    return isinstance(value, Expr) or is_tensor(value)


def _log1mexp(x: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x > LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))[()]


def _log_gamma_tail(a: Any, x: Any, upper: Any) -> Any:
    a, x, upper = np.broadcast_arrays(a, x, np.asarray(upper, dtype=bool))
    tail = np.empty(a.shape)
    for rows, function in ((upper, special.gammaincc), (~upper, special.gammainc)):
        tail[rows] = function(a[rows], x[rows])
    with np.errstate(divide="ignore"):
        return np.log(tail)


def _gamma_tail_slope(a: Any, x: Any, upper: Any) -> Any:
    shapes, slope = symbolic.stencil_in_shape(a)
    return slope(*(_call("log_gamma_tail", shape, x, upper) for shape in shapes))


_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "floor", "log", "log1p", "sqrt")},
    **{
        name: getattr(special, name)
        for name in ("digamma", "erfcx", "gammaln", "log_ndtr", "ndtri_exp", "zeta")
    },
    "log1mexp": _log1mexp,
    "log_gamma_tail": _log_gamma_tail,
    "where": np.where,
}


def _call(op: str, *args: Any) -> Any:
    for arg in args:
        if isinstance(arg, Expr):
            return symbolic.apply(op, *args)
        if is_tensor(arg):
            from lifebayes.models import _tensor_ops

            return _tensor_ops.PRIMITIVES[op](*args)
    return _ON_ARRAYS[op](*args)


def _unary(op: str, doc: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return _call(op, x)

    function.__name__ = function.__qualname__ = op
    function.__doc__ = doc
    return function


exp = _unary("exp", "The exponential.")
expm1 = _unary("expm1", "exp(x) − 1, accurate near 0.")
floor = _unary("floor", "The largest whole number not above x.")
gammaln = _unary("gammaln", "The log of the gamma function.")
log = _unary("log", "The natural logarithm.")
log1p = _unary("log1p", "log(1 + x), accurate near 0.")
log1mexp = _unary("log1mexp", "log(1 − exp(x)) for x ≤ 0: one log tail from the other.")
log_ndtr = _unary("log_ndtr", "The log of the standard normal CDF.")
ndtri_exp = _unary("ndtri_exp", "The inverse of `log_ndtr`.")
sqrt = _unary("sqrt", "The square root.")


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """Choose by element.

    PyTensor differentiates both branches, so keep each finite even where it is not chosen,
    by clamping its input with `minimum` or `maximum`.
    """
    return _call("where", condition, then, otherwise)


def maximum(a: Any, b: Any) -> Any:
    """The larger of two values; NaN if `a` is."""
    return where(a < b, b, a)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of two values; NaN if `a` is."""
    return where(a > b, b, a)


def softplus(x: Any) -> Any:
    """log(1 + exp(x))."""
    positive = x > 0
    return where(positive, x, 0.0) + log1p(exp(where(positive, -x, x)))


def sigmoid(x: Any) -> Any:
    """1 / (1 + exp(−x))."""
    return exp(-softplus(-x))


def logaddexp(a: Any, b: Any) -> Any:
    """log(exp(a) + exp(b))."""
    first = a > b
    high, low = where(first, a, b), where(first, b, a)
    return high + log1p(exp(low - where(high > -np.inf, high, 0.0)))


def log_expm1(x: Any) -> Any:
    """log(exp(x) − 1) for x > 0, without overflow."""
    return x + log1mexp(-x)


def log1mexp_exp(x: Any) -> Any:
    """log(1 − exp(−exp(x))): the log-CDF from the log cumulative hazard, far into both tails."""
    return where(x < -36.0, x, log1mexp(-exp(minimum(maximum(x, -40.0), 7.0))))


def cloglog(log_p: Any) -> Any:
    """log(−log(1 − p)) from log p: the inverse of `log1mexp_exp`."""
    return log_neg_log(log1mexp(maximum(log_p, -40.0)), log_p)


def log_neg_log(log_p: Any, log_complement: Any) -> Any:
    """log(−log p) from log p and log(1 − p), even where p rounds to 1."""
    close = log_complement < -36.0
    return where(close, log_complement, log(-where(close, -1.0, log_p)))


def polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """The polynomial in x with these coefficients, the constant first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def exp_remainder(x: Any) -> Any:
    """(exp(x) − 1 − x) / x², accurate near 0, where it is 1/2."""
    small = abs(x) < 0.1
    series = polynomial([1 / math.factorial(n) for n in range(2, 11)], where(small, x, 0.0))
    large = where(small, 1.0, x)
    return where(small, series, (expm1(large) / large - 1) / large)


def log_gamma_tails(a: Any, log_x: Any) -> tuple[Any, Any]:
    """The logs of the regularised incomplete gamma functions, (log P(a, x), log Q(a, x)).

    The smaller tail is computed directly, by a continued fraction where it would underflow.
    """
    x = exp(log_x)
    upper = log_x > log(a) - 1 / (3 * a)  # close to the median
    log_front = a * log_x - x - gammaln(a)
    far = (log_front < -600.0) | (log_x < -600.0)
    # The unused value must be finite, and in JAX its loop would never end at a huge shape.
    shape = where(far, 1.0, a) if is_tensor(far) else a
    near = _call("log_gamma_tail", shape, where(far, shape, x), upper)

    high, low = where(far & upper, x, 2 * a + 600), where(upper, 0.0, x)
    above, below = high - a + 9, a + 8
    for k in range(4, 0, -1):  # this far out each level gains three digits
        above = high - a + (2 * k - 1) - k * (k - a) / above
        below = a + (2 * k - 2) - (a + (k - 1)) * low / (a + (2 * k - 1) + k * low / below)
    small = where(far, log_front - log(where(upper, above, below)), near)
    large = log1mexp(small)
    return where(upper, large, small), where(upper, small, large)


def root(function: Callable[..., Any], *args: Any) -> Any:
    """The x at which ``function(x, *args)`` is zero, with its implicit gradient.

    `function` must increase in x over the whole real line, be written against this namespace,
    and take everything it depends on through `args`. The search starts at 0.
    """
    if any(isinstance(arg, Expr) for arg in args):
        return symbolic.apply("root", *args, value=function)
    if any(is_tensor(arg) for arg in args):
        from lifebayes.models import _tensor_ops

        search = partial(root_step, function), ROOT_START, ROOT_ITERATIONS
        return _tensor_ops.root(function, args, search, value_and_slope(function, len(args)))
    shape = np.broadcast_shapes(*(np.shape(arg) for arg in args))
    flat = [np.broadcast_to(arg, shape).ravel() for arg in args]
    roots = np.full(math.prod(shape), np.nan)
    active = np.arange(roots.size)
    state = [np.full(roots.size, start) for start in ROOT_START]
    with np.errstate(all="ignore"):
        for _ in range(ROOT_ITERATIONS):
            state, done = root_step(function, state, flat)
            roots[active] = state[0]
            if done.all():
                break
            active = active[~done]
            state, flat = [s[~done] for s in state], [arg[~done] for arg in flat]
    return roots.reshape(shape)[()]


ROOT_START = (0.0, -np.inf, np.inf, np.inf, np.inf)


def root_step(
    function: Callable[..., Any], state: Sequence[Any], args: Sequence[Any]
) -> tuple[list[Any], Any]:
    """One safeguarded Newton step on (x, low, high, last step, step before), and if it is done.

    Where Newton leaves the bracket or crawls, the step bisects, or doubles x if there is no
    bracket yet.
    """
    x, low, high, last, before = state
    value, slope = value_and_slope(function, len(args))(x, *args)
    rising = value < 0
    low, high = where(rising, x, low), where(rising, high, x)
    newton, reach = x - value / slope, 2 + abs(x)
    trusted = (newton >= low) & (newton <= high) & (slope < np.inf)
    trusted = trusted & (abs(newton - x) <= minimum(0.5 * before, reach))
    fallback = where(high - low < np.inf, 0.5 * (low + high), x + where(rising, reach, -reach))
    new = where(trusted, newton, fallback)
    step = abs(new - x)
    # Newton's error is about the square of its last step; bisection's is the step itself.
    return [new, low, high, step, last], (step <= 1e-14 * reach) | (trusted & (step <= 1e-11))


@lru_cache(maxsize=256)
def value_and_slope(function: Callable[..., Any], n_args: int) -> Callable[..., list[Any]]:
    """``(x, *args) -> [f, ∂f/∂x]`` for a function written against this namespace."""
    names = [symbolic.symbol(f"argument {i}") for i in range(n_args + 1)]
    value = symbolic.as_expr(function(*names))
    outputs = [value, symbolic.differentiate(value, names[0])]
    return lambda *args: replay(outputs, dict(zip(names, args, strict=True)))


def replay(outputs: Sequence[Expr], values: Mapping[Expr, Any]) -> list[Any]:
    """Evaluate traced expressions, given a value for each of their symbols."""
    done = dict(values)
    for node in symbolic.ancestors(outputs):
        if node in done:
            continue
        args = [done[arg] for arg in node.args]
        if node.op == "constant":
            done[node] = np.float64(node.value)
        elif node.op == "root":
            done[node] = root(node.value, *args)
        elif node.op == "gamma_tail_slope":
            done[node] = _gamma_tail_slope(*args)
        elif node.op in symbolic.OPERATORS:
            done[node] = symbolic.OPERATORS[node.op](*args)
        else:
            done[node] = _call(node.op, *args)
    return [done[output] for output in outputs]
