"""NUTS on a compiled density, through the interface that nutpie keeps for PyMC models.

That interface is private, and has changed in a patch release. Nothing else uses it, and any
failure here hands the fit to PyMC.
"""

import os
import sys
from functools import cached_property
from importlib import import_module, util
from importlib.machinery import PathFinder
from typing import Any

import numpy as np

from lifebayes._progress import progress_bar, wanted
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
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
from lifebayes.inference.engines.native.density import CompiledDensity
from lifebayes.inference.engines.native.driver import driver
from lifebayes.inference.engines.native.target import NativeTarget
from lifebayes.inference.settings import Settings


class NativeEngine(Engine):
    """Samples in coordinates whitened by the start, which is only a change of variables."""

    name = "native"

    @cached_property
    def target(self) -> NativeTarget:
        return NativeTarget(Coordinates(self.spec))

    def sample_from(
        self, start: Start, effort: Effort, settings: Settings, rng: np.random.Generator
    ) -> tuple[Array, Chains]:
        with failing_as("its sampler failed"):
            plain = start.coordinates is self.target.coordinates
            density = (self.target if plain else NativeTarget(start.coordinates)).posterior
            return _run(density, start, effort, settings, rng)


def _run(
    density: CompiledDensity,
    start: Start,
    effort: Effort,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Array, Chains]:
    centre, factor = np.ascontiguousarray(start.centre), np.ascontiguousarray(start.factor)
    context = np.array([density.plan_address, centre.ctypes.data, factor.ctypes.data], np.uint64)
    owners = (density, centre, factor, context)
    options = {
        "num_tune": effort.tune,
        "num_draws": settings.draws * effort.thin,
        "target_accept": effort.target_accept,
        "maxdepth": effort.max_depth,
    }
    traces = [
        _call_nutpie(context, owners, z, options, settings.progress, rng) for z in start.batches
    ]
    draws, stats = ([table for trace in traces for table in trace[i]] for i in (0, 1))

    def column(tables: list[Any], name: str) -> Any:
        values = np.array([table.column(name).to_numpy()[effort.tune :] for table in tables])
        return thinned(values, effort.thin)

    z = np.stack([column(draws, f"z{i}") for i in range(centre.size)], axis=-1)
    wanted = {name for ours, others in STATS.items() for name in (ours, *others)}
    recorded = {name: column(stats, name) for name in stats[0].column_names if name in wanted}
    return centre + z @ factor.T, statistics(recorded)


def _call_nutpie(
    context: Any,
    owners: object,
    starts: Array,
    options: dict[str, Any],
    progress: bool | None,
    rng: np.random.Generator,
) -> Any:
    """One chain for each row of `starts`, through the interface nutpie uses for PyMC models."""
    _lib = _nutpie_core()
    chains, size = starts.shape
    names, address = [f"z{i}" for i in range(size)], context.ctypes.data
    model = _lib.PyMcModel(
        _lib.LogpFunc(driver().logp, address, owners),
        _lib.ExpandFunc(size, size, driver().expand, address, owners),
        _lib.PyVariable.new_variables(names, ["float64"] * size, [()] * size, {}, {}),
        size,
        {},
        {},
        lambda seed: _near(starts, seed),
        None,
    )
    sampling = _lib.PyNutsSettings.Diag(int(rng.integers(2**63)))
    sampling.update({**options, "num_chains": chains})
    done = [0]

    def count(states: list[Any]) -> None:
        done[0] = sum(state.finished_draws for state in states)

    sampler = _lib.PySampler.from_pymc(
        sampling,
        min(chains, os.cpu_count() or 1),
        model,
        _lib.ProgressType.none(),
        count if wanted(progress) else None,
        200,
        _lib.PyStorage.arrow(),
    )
    total = chains * (options["num_tune"] + options["num_draws"])
    try:
        with progress_bar("Sampling", total, progress) as update:
            while not _finished(sampler):
                update(done[0])
    except RuntimeError as error:
        raise LifebayesError(f"NUTS failed ({error}). Try method='metropolis'.") from error
    except BaseException:
        sampler.abort()
        raise
    return sampler.take_results().get_arrow_trace()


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
