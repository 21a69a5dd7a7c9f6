"""The primitives of `xp` on PyTensor variables."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.scan.utils import until


def _log_ndtr(x: Any) -> Any:
    low, high = pt.minimum(x, -1.0), pt.maximum(x, -2.0)
    left = pt.log(pt.erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    return pt.where(x < -1.0, left, pt.log1p(-pt.erfc(high / math.sqrt(2)) / 2))


def _log_gamma_tail(a: Any, x: Any, upper: Any) -> Any:
    """PyTensor's own shape derivative is a short series, so a five-point stencil supplies it."""
    a = pt.as_tensor(a).astype("float64")
    centre = disconnected_grad(a)
    h = 1e-3 * centre / pt.sqrt(1 + centre)
    value, up, down, far_up, far_down = (
        pt.log(pt.where(upper, pt.gammaincc(shape, x), pt.gammainc(shape, x)))
        for shape in (disconnected_grad(centre + k * h) for k in (0, 1, -1, 2, -2))
    )
    offset = (a - centre) / h  # zero, but it carries the first two derivatives
    slope = (8 * (up - down) - (far_up - far_down)) / 12
    return value + offset * (slope + offset * (0.5 * (up + down) - value))


def root(
    function: Callable[..., Any],
    args: Sequence[Any],
    search: tuple[Callable[..., Any], Sequence[float], int],
    value_and_slope: Callable[..., Any],
) -> Any:
    """Search without a gradient, then take two Newton steps, which carry two derivatives.

    `search` is a step from (state, args), the first state, and the most steps.
    """
    advance, first, most = search
    tensors = [pt.as_tensor(arg).astype("float64") for arg in args]
    fixed = [disconnected_grad(arg) for arg in pt.broadcast_arrays(*tensors)]
    size = len(first)

    def step(*inputs: Any) -> Any:
        state, done = advance(inputs[:size], inputs[size:])
        return state, until(pt.all(done))

    states = pytensor.scan(
        step,
        outputs_info=[pt.full_like(fixed[0], start) for start in first],
        non_sequences=fixed,
        n_steps=most,
        return_updates=False,
    )
    x = disconnected_grad(states[0][-1])
    value, slope = value_and_slope(x, *tensors)
    slope = disconnected_grad(slope)
    x = x - value / slope
    return x - function(x, *tensors) / slope


class OnArrays(Op):
    """An elementwise NumPy function inside a graph. It has no gradient and needs no compiling."""

    __props__ = ("function",)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def make_node(self, *args: Any) -> Any:
        tensors = pt.broadcast_arrays(*(pt.as_tensor(arg).astype("float64") for arg in args))
        return Apply(self, list(tensors), [tensors[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0] = np.array(self.function(*inputs), dtype=float, order="C")

    def infer_shape(self, *args: Any) -> Any:
        return args[-1][:1]


@numba_funcify.register(OnArrays)
def _call_from_numba(op: OnArrays, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return numba_funcify.dispatch(object)(op, **options)


PRIMITIVES: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(pt, name)
        for name in (
            "digamma", "erfcx", "exp", "expm1", "floor", "gammaln", "log", "log1mexp", "log1p",
            "ndtri_exp", "sqrt", "where",
        )
    },
    "log_ndtr": _log_ndtr,
    "log_gamma_tail": _log_gamma_tail,
}  # fmt: skip
