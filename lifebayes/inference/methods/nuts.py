"""NUTS on a compiled density, by nutpie, in coordinates whitened by the Laplace approximation.

Whitening is a change of variables and so cannot bias the result; where the approximation is poor
it only costs efficiency. A run that fails its checks is repeated with more care, in
coordinates fitted to its own draws (see `warp`).
"""

import os
import sys
from dataclasses import dataclass, replace
from importlib import import_module, util
from importlib.machinery import PathFinder
from typing import Any

import numpy as np

from lifebayes._progress import progress_bar, wanted
from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.native.density import Density
from lifebayes.inference.engines.native.driver import driver
from lifebayes.inference.engines.native.target import Target
from lifebayes.inference.methods import metropolis
from lifebayes.inference.methods.laplace import Laplace, approximate
from lifebayes.inference.methods.warp import Warp
from lifebayes.inference.results.convergence import LEAST_ESS, tail_ess
from lifebayes.inference.results.posterior import PosteriorFit
from lifebayes.inference.settings import Settings
from lifebayes.models.contract.samples import FamilyModel


@dataclass(frozen=True)
class _Effort:
    tune: int
    target_accept: float
    thin: int
    max_depth: int = 10


_EFFORTS = (
    _Effort(150, 0.8, 1),
    _Effort(400, 0.95, 1),
    _Effort(500, 0.95, 2),
    _Effort(1500, 0.995, 4),
)
# Tiny steps can follow the cliff that a single failure leaves, and on so few rows they cost little.
_LAST_EFFORT = _Effort(1500, 0.9995, 2)
_FEW_ROWS = 30
# The first two attempts have short trajectories, so that a hopeless one ends soon.
_DEPTHS = (6, 6, 8, 10)
# Past this a retry is costly and a warp has hundreds of coefficients. So a run need only pass the
# checks, with no margin, and only divergences call for a warp.
_MANY_VARIABLES = 10
# ArviZ's name for each statistic, and nutpie's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "acceptance_rate": "mean_tree_accept",
    "reached_max_treedepth": "maxdepth_reached",
}


def fit_nuts(spec: FamilyModel, settings: Settings) -> PosteriorFit:
    """Sample, with more tuning, smaller steps and thinning each time the checks fail."""
    laplace = approximate(spec)
    ladder = zip(_EFFORTS if laplace.is_close else _EFFORTS[1:], _DEPTHS, strict=False)
    efforts = [replace(effort, max_depth=depth) for effort, depth in ladder]
    if laplace.target.size <= 2 and spec.row_counts.size <= _FEW_ROWS:
        efforts.append(_LAST_EFFORT)
    chosen = {k: v for k in ("tune", "target_accept") if (v := getattr(settings, k)) is not None}
    if chosen:
        efforts = [replace(efforts[0], thin=1, max_depth=_DEPTHS[-1], **chosen)]
    large, pilot = laplace.target.size > _MANY_VARIABLES, None
    for attempt, effort in enumerate(efforts):
        rng = settings.rng(attempt)
        if pilot is None:
            mode, starts = laplace.mode, metropolis.starting_points(laplace, settings.chains, rng)
            posterior = laplace.target.posterior
            points, stats = _run(posterior, mode.point, mode.factor, starts, effort, settings, rng)
        else:
            points, stats = _run_warped(Warp(spec, pilot), effort, settings, rng)
        fit = PosteriorFit.from_points(laplace, settings, points, stats)
        check = fit._convergence
        least = min(LEAST_ESS, settings.total / 10)
        enough = check.least_ess >= (least if large else 2 * least) and all(
            tail_ess(points[..., i]) >= least for i in range(points.shape[-1])
        )
        cut_short = stats["reached_max_treedepth"].mean()
        if enough and not check.unmixed and not check.divergences and cut_short <= 0.01:
            break
        if attempt == 1 and len(laplace.modes) > 1:
            return _by_metropolis(laplace, settings, "could not move between the modes")
        if attempt == 1 and cut_short > 0.25:
            return _by_metropolis(laplace, settings, "could only crawl over this posterior")
        if len(laplace.modes) == 1 and (check.divergences or not large):
            pilot = points.reshape(-1, points.shape[-1])
    return fit


def _run_warped(
    warp: Warp, effort: _Effort, settings: Settings, rng: np.random.Generator
) -> tuple[Array, dict[str, Any]]:
    typical = warp.pilot[np.argsort(np.abs(warp.pilot).max(axis=1))[: len(warp.pilot) // 2 + 1]]
    starts, density = rng.choice(typical, settings.chains), Target(warp.spec, warp).posterior
    z, stats = _run(density, np.zeros(warp.size), np.eye(warp.size), starts, effort, settings, rng)
    return np.stack(warp.unwarp(list(np.moveaxis(z, -1, 0)))[0], axis=-1), stats


def _by_metropolis(laplace: Laplace, settings: Settings, trouble: str) -> PosteriorFit:
    note = f"NUTS {trouble}, so Metropolis with jumps was used."
    noted = replace(laplace, warnings=[*laplace.warnings, note])
    return metropolis.sample(noted, replace(settings, method="metropolis"))


def _run(
    density: Density,
    centre: Array,
    factor: Array,
    starts: Array,
    effort: _Effort,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Any]]:
    """Points of shape (chains, draws, coordinates), and the statistics of each draw."""
    centre, factor = np.ascontiguousarray(centre), np.ascontiguousarray(factor)
    whitened = np.linalg.solve(factor, (starts - centre).T).T.copy()
    context = np.array([density.plan_address, centre.ctypes.data, factor.ctypes.data], np.uint64)
    owners = (density, centre, factor, context)
    kept = settings.draws * effort.thin
    options = {"num_tune": effort.tune, "num_draws": kept, "target_accept": effort.target_accept}
    options["maxdepth"] = effort.max_depth
    # nutpie gives a chain's initialiser no chain number, so chains that must start in different
    # modes are run one at a time.
    spread = np.ptp(whitened, axis=0).max() > metropolis.SCATTER
    batches = np.split(whitened, len(whitened)) if spread else [whitened]
    traces = [_call_nutpie(context, owners, b, options, settings.progress, rng) for b in batches]
    draws = [table for trace in traces for table in trace[0]]
    statistics = [table for trace in traces for table in trace[1]]

    def column(tables: list[Any], name: str) -> Any:
        values = np.array([table.column(name).to_numpy()[effort.tune :] for table in tables])
        groups = values.reshape(len(tables), settings.draws, effort.thin)
        # Thinning must not hide a divergence.
        return groups.any(axis=-1) if values.dtype == bool else groups[..., -1]

    z = np.stack([column(draws, f"z{i}") for i in range(centre.size)], axis=-1)
    return centre + z @ factor.T, {ours: column(statistics, name) for ours, name in _STATS.items()}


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
