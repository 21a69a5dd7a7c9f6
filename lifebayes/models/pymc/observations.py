"""What `observe` leaves in a model's graph, and reading it back from any copy of the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import extract_obs_data
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors

from lifebayes._types import Array, Draws
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.family import Family
from lifebayes.models.pymc.priors import INTERPRET

SUFFIX = "_censored"


class Observed(Op):
    """Passes its first input on. The others are the parameters of `family` that `data` follow.

    Being inputs, they follow whatever is done to the model: a copy, `pm.do`, freezing or pickling.
    The operation is taken out of a graph before that is compiled.
    """

    def __init__(self, family: type[Family], data: LifeData) -> None:
        self.family, self.data = family, data

    def make_node(self, total: Any, *values: Any) -> Any:
        return Apply(self, [total, *values], [total.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.array(inputs[0])

    def infer_shape(self, *args: Any) -> Any:
        return args[-1][:1]

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i == 0] for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0], *(DisconnectedType()() for _ in inputs[1:])]


@node_rewriter([Observed])
def unmarked(fgraph: Any, node: Any) -> list[Any]:
    """The rewrite that takes the operation out."""
    return node.inputs[:1]


optdb.register(
    "lifebayes_unmark", in2out(unmarked), "fast_run", "fast_compile", "minimum_compile", position=0
)


@dataclass(frozen=True)
class Observation:
    """One call of `observe`. The parameters of `dist` are variables of the model."""

    name: str
    dist: Family
    data: LifeData


def observations(model: Any) -> list[Observation]:
    """Each call of `observe` that is in `model`."""
    found = []
    for potential in model.potentials:
        if (node := potential.owner) is not None and isinstance(node.op, Observed):
            family = node.op.family
            dist = family._unchecked(**dict(zip(family.parameters, node.inputs[1:], strict=True)))
            found.append(Observation(potential.name.removesuffix(SUFFIX), dist, node.op.data))
            _check_failures(model, found[-1])
    if not found:
        raise LifebayesError("The model has no data added by lb.observe.")
    return found


def _check_failures(model: Any, seen: Observation) -> None:
    """The censored rows are not in the observed variable, so it cannot be changed on its own."""
    expected = np.sort(np.repeat(seen.data.lower, seen.data.count * seen.data.exact))
    if not expected.size:
        return
    given = model.rvs_to_values.get(model.named_vars.get(seen.name))
    times = np.sort(extract_obs_data(given)) if given is not None else None
    if not np.array_equal(times, expected):  # type: ignore[arg-type]
        raise LifebayesError(
            f"The failures in {seen.name!r} are no longer those that lb.observe was given, as "
            "after pm.observe or pm.do on that variable. Build the model again on the new data."
        )


def at_draws(model: Any, outputs: Sequence[Any]) -> Callable[[Draws], list[Array]]:
    """A function from draws of the free variables to `outputs`, with draws on the first axis."""
    seen = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    outputs = graph_replace(list(outputs), seen, strict=False) if seen else list(outputs)
    needed = set(ancestors(outputs, blockers=model.free_RVs))
    free = [rv for rv in model.free_RVs if rv in needed]
    batches = [pt.tensor(dtype=rv.dtype, shape=(None, *rv.type.shape)) for rv in free]
    batched = vectorize_graph(outputs, dict(zip(free, batches, strict=True)))
    function = pytensor.function(batches, batched, mode=INTERPRET, on_unused_input="ignore")

    def evaluate(draws: Draws) -> list[Array]:
        size = len(next(iter(draws.values())))
        with np.errstate(all="ignore"):
            results = function(*(np.asarray(draws[rv.name], dtype=rv.dtype) for rv in free))
        return [
            np.broadcast_to(r, (size, *r.shape[r.ndim - x.ndim :]))
            for r, x in zip(results, outputs, strict=True)
        ]

    return evaluate


def row_distributions(model: Any, dist: Family) -> Callable[[Draws], Family]:
    """A function from draws to `dist`, with parameters of the shape (draws, rows or 1)."""
    evaluate = at_draws(model, list(dist.values.values()))

    def batch(draws: Draws) -> Family:
        values = (value.reshape(len(value), -1) for value in evaluate(draws))
        return dist._unchecked(**dict(zip(dist.parameters, values, strict=True)))

    return batch
