"""NUTS on a compiled density, through the interface that nutpie keeps for PyMC models.

That interface is private, and has changed in a patch release. Nothing else uses it, and any
failure here hands the fit to PyMC.
"""

import os
import sys
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module, util
from importlib.machinery import PathFinder
from typing import Any

import numpy as np
from arro3.core import list_flatten

from lifebayes._progress import progress_bar, wanted
from lifebayes._types import Array
from lifebayes.inference.engines.base import (
    STATS,
    Chains,
    Effort,
    Engine,
    Start,
    failing_as,
    statistics,
    thinned,
)
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.engines.native import jit
from lifebayes.inference.engines.native.density import CompiledDensity
from lifebayes.inference.engines.native.driver import driver
from lifebayes.inference.engines.native.latent import locate
from lifebayes.inference.engines.native.target import NativeTarget
from lifebayes.inference.settings import Settings


class NativeEngine(Engine):
    """Samples in coordinates whitened by the start, which is only a change of variables."""

    name = "native"

    @cached_property
    def target(self) -> NativeTarget:
        return NativeTarget(Coordinates(self.spec, self.sheared))

    def sample_from(
        self, start: Start, effort: Effort, settings: Settings, rng: np.random.Generator
    ) -> tuple[Array, Chains]:
        with failing_as("its sampler failed"):
            return _run(self.target.posterior, start, effort, settings, rng)

    @cached_property
    def _located(self) -> tuple[Array, Array, Array]:
        return locate(self.target)

    def sample(
        self, effort: Effort, settings: Settings, rng: np.random.Generator
    ) -> tuple[Chains, Chains]:
        centre, factor, spread = self._located
        start = Start(
            centre, factor, rng.uniform(-1, 1, (settings.chains, centre.size)), spread=spread
        )
        points, stats = self.sample_from(start, effort, settings, rng)
        return self.target.coordinates.to_values(points), stats


def context_of(density: CompiledDensity, start: Start) -> tuple[Any, object]:
    """The driver's context, and what must be kept alive while it is in use."""
    spread = np.zeros(start.centre.size) if start.spread is None else start.spread
    arrays = [np.ascontiguousarray(x) for x in (start.centre, start.factor.T, spread, *start.bend)]
    addresses = [density.plan_address, *(array.ctypes.data for array in arrays)]
    context = np.zeros(8, np.uint64)
    context[: 1 + len(addresses)] = start.factor.shape[1], *addresses
    return context, (density, arrays, context)


def _run(
    density: CompiledDensity,
    start: Start,
    effort: Effort,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Array, Chains]:
    context, owners = context_of(density, start)
    options = {
        "num_tune": effort.tune,
        "num_draws": settings.draws * effort.thin,
        "target_accept": effort.target_accept,
        "maxdepth": effort.max_depth,
    }
    done, total = (
        [0] * len(start.batches),
        settings.chains * (effort.tune + settings.draws * effort.thin),
    )

    def count(run: int, states: list[Any]) -> None:
        done[run] = sum(state.finished_draws for state in states)

    watched, samplers = wanted(settings.progress), []
    try:
        for run, z in enumerate(start.batches):
            counter = partial(count, run) if watched else None
            samplers.append(_started(context, owners, z, options, counter, rng))
        with progress_bar(effort.label, total, settings.progress) as update:
            while not all(map(_finished, samplers)):
                update(sum(done))
    except BaseException:
        for sampler in samplers:
            with suppress(Exception):  # it may have ended
                sampler.abort()
        raise
    traces = [sampler.take_results().get_arrow_trace() for sampler in samplers]
    draws, stats = ([table for trace in traces for table in trace[i]] for i in (0, 1))

    def kept(chains: list[Any]) -> Any:
        return thinned(np.array([chain[effort.tune :] for chain in chains]), effort.thin)

    def recorded(name: str) -> Any:
        return kept([table.column(name).to_numpy() for table in stats])

    flat = [np.asarray(list_flatten(table.column("z"))) for table in draws]
    z = kept([values.reshape(-1, start.centre.size) for values in flat])
    known = {name for ours, others in STATS.items() for name in (ours, *others)}
    names = known.intersection(stats[0].column_names)
    return start.place(z), statistics({name: recorded(name) for name in names})


def _started(
    context: Any,
    owners: object,
    starts: Array,
    options: dict[str, Any],
    counter: Any,
    rng: np.random.Generator,
) -> Any:
    """A running sampler with one chain for each row of `starts`."""
    _lib = _nutpie_core()
    chains, size = starts.shape
    address, compiled = context.ctypes.data, driver(jit.processor())
    sizes = {"axis": size}
    model = _lib.PyMcModel(
        _lib.LogpFunc(compiled.logp, address, owners),
        _lib.ExpandFunc(size, size, compiled.expand, address, owners),
        _lib.PyVariable.new_variables(["z"], ["float64"], [(size,)], sizes, {"z": ["axis"]}),
        size,
        sizes,
        {},
        lambda seed: _near(starts, seed),
        None,
    )
    sampling = _lib.PyNutsSettings.Diag(int(rng.integers(2**63)))
    sampling.update({**options, "num_chains": chains})
    return _lib.PySampler.from_pymc(
        sampling,
        min(chains, os.cpu_count() or 1),
        model,
        _lib.ProgressType.none(),
        counter,
        200,
        _lib.PyStorage.arrow(),
    )


def _nutpie_core() -> Any:
    """nutpie's compiled module, without the seconds that its package takes to import ArviZ."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package = util.find_spec("nutpie")
        spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
        if not (spec and spec.loader):
            return import_module(name)
        module = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module
    return sys.modules[name]


def _near(starts: Array, seed: int) -> Array:
    """One of the starts, moved a little so that no two chains begin at the same point."""
    rng = np.random.default_rng(seed)
    return starts[rng.integers(len(starts))] + 1e-3 * rng.standard_normal(starts.shape[1])


def _finished(sampler: Any) -> bool:
    try:
        sampler.wait(0.2)
    except TimeoutError:
        return False
    return True
