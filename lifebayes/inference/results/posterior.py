"""A fit that holds posterior draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lifebayes import __version__
from lifebayes._types import Array
from lifebayes.errors import plural
from lifebayes.inference.results import intervals
from lifebayes.inference.results.base import Fit, Function
from lifebayes.inference.results.convergence import Convergence
from lifebayes.inference.results.quantities import Link
from lifebayes.inference.settings import Settings
from lifebayes.models.likelihood import chunks

if TYPE_CHECKING:
    from lifebayes.inference.methods.laplace import Laplace

# Draws × units up to which `idata` has each per-unit group without being asked.
_AUTOMATIC_LOG_LIKELIHOOD = 10_000_000
_AUTOMATIC_PREDICTIVE = 1_000_000
_METHOD_NAMES = {"nuts": "NUTS", "metropolis": "Metropolis", "gibbs": "Gibbs sampler"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorFit(Fit):
    """`_chains` has every variable and `_stats` the sampler's own, as (chain, draw, ...)."""

    _kind = "posterior"
    _chains: Mapping[str, Array]
    _stats: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_points(
        cls, laplace: Laplace, settings: Settings, points: Array, stats: Mapping[str, Any]
    ) -> Self:
        """The checked result of a sampler that ran in unconstrained coordinates."""
        fit = cls(
            _spec=laplace.target.spec,
            _settings=settings,
            warnings=list(laplace.warnings),
            _chains=laplace.target.coordinates.to_values(points),
            _stats=stats,
        )
        fit.warnings.extend(fit._convergence.problems())
        return fit

    @cached_property
    def _draws(self) -> dict[str, Array]:
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self._chains.items()}

    @property
    def _size(self) -> int:
        return len(next(iter(self._draws.values())))

    @cached_property
    def _weighted(self) -> tuple[dict[str, Array], Array]:
        """The points and weights, summing to 1, that give posterior expectations best."""
        return self._draws, np.full(self._size, 1 / self._size)

    @cached_property
    def _convergence(self) -> Convergence:
        varying = [n for n in self._names if n in self._spec.free or np.ptp(self._chains[n]) > 0]
        return Convergence.of({name: self._chains[name] for name in varying}, self._stats)

    def _diagnostics(self) -> dict[str, dict[str, float]]:
        return {"ess": self._convergence.ess, "r_hat": self._convergence.r_hat}

    def _how(self) -> str:
        chains, draws = next(iter(self._chains.values())).shape[:2]
        effort = f"{plural(chains, 'chain')} of {draws:,} draws"
        return f"{_METHOD_NAMES.get(self.method, self.method)}, {effort}, seed {self.seed}"

    def _moments(self, function: Function) -> tuple[Array, Array]:
        points, weights = self._weighted
        with np.errstate(all="ignore"):
            values = function(points)
            # A node of no consequence can lie where a formula overflows.
            values = np.where(np.isfinite(values) | (weights > 1e-13), values, 0.0)
            mean = values @ weights
            sd = np.sqrt((values - mean[:, None]) ** 2 @ weights)
        return mean, np.where(np.isinf(mean), np.inf, sd)

    def _describe(self, function: Function, link: Link, prob: float, kind: str) -> list[Array]:
        lower, median, upper = intervals.from_draws(function(self._draws), prob, kind)
        return [*self._moments(function), lower, upper, median]

    def _variable_interval(self, name: str, prob: float, kind: str) -> tuple[float, float, float]:
        lower, median, upper = intervals.from_draws(self._draws[name], prob, kind)
        return float(lower), float(median), float(upper)

    def _describe_variables(self, prob: float, kind: str) -> list[Array]:
        rows = [self._variable_interval(name, prob, kind) for name in self._names]
        lower, median, upper = np.transpose(rows)
        return [*self._moments(self._stack_variables), lower, upper, median]

    def _some(self, which: Any) -> dict[str, Array]:
        """The draws picked by a slice or by positions."""
        return {name: values[which] for name, values in self._draws.items()}

    def _bare_idata(self) -> Any:
        """The groups whose size does not grow with the data."""
        import xarray as xr

        shape = next(iter(self._chains.values())).shape[:2]
        coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
        attrs = {"inference_library": "lifebayes", "inference_library_version": __version__}

        def group(variables: Mapping[str, Any]) -> xr.Dataset:
            # A DataTree keeps the slash for groups, so a name gets the division sign instead.
            renamed = {name.replace("/", "∕"): v for name, v in variables.items()}
            arrays = {
                name: ([*coords, *(f"{name}_dim_{i}" for i in range(v.ndim - 2))], v)
                for name, v in renamed.items()
            }
            return xr.Dataset(arrays, coords, attrs)

        known = {name for name, prior in self._spec.priors.items() if prior.is_fixed}
        groups = {
            "posterior": {k: v for k, v in self._chains.items() if k not in known},
            "sample_stats": self._stats,
            "log_prior": {
                k: v.reshape(shape) for k, v in self._spec.log_prior(self._draws).items()
            },
        }
        return xr.DataTree.from_dict({name: group(g) for name, g in groups.items() if g})

    @cached_property
    def idata(self) -> Any:
        cells = self._size * int(self._spec.row_counts.sum())
        return self._extended(
            self._bare_idata(), cells <= _AUTOMATIC_LOG_LIKELIHOOD, cells <= _AUTOMATIC_PREDICTIVE
        )

    def extend_idata(self) -> Any:
        groups = self.idata.children
        return self._extended(
            self.idata, "log_likelihood" not in groups, "posterior_predictive" not in groups
        )

    def _extended(self, idata: Any, log_likelihood: bool, predictive: bool) -> Any:
        from lifebayes.models import unit_groups

        spec, counts = self._spec, self._spec.row_counts
        if log_likelihood:
            unit_groups.check_size(self._size, int(counts.sum()))
            table = np.empty((self._size, counts.size))
            for part in chunks(*table.shape):
                table[part] = spec.log_likelihood(self._some(part))
            unit_groups.add_log_likelihood(idata, "life", table, counts)
        if predictive and spec.one_life_per_row:
            dist = spec.row_distribution(self._draws)
            unit_groups.add_predictive(idata, "life", dist, spec.rows, self._settings.rng(100))
        return idata
