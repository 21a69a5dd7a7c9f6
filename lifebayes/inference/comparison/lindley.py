"""Lindley's approximation to posterior means, about the MLE and in the natural parameters.

E[g] ≈ g + ½Σ(g_ij + 2·g_i·ρ_j)·σ_ij + ½Σ ℓ_ijk·σ_ij·σ_kl·g_l, where ℓ is the log-likelihood, ρ the
log prior and σ the inverse of −ℓ_ij. The terms in g_i add up to g_i·shift_i, for a `shift` that
does not depend on g, so a fit keeps only the MLE, a square root of σ and the shift.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.comparison.expansion import ExpansionFit
from lifebayes.inference.engines.base import Engine
from lifebayes.inference.methods.laplace import approximate
from lifebayes.inference.methods.mle import NoMaximumError, fit_mle
from lifebayes.inference.results.base import Function
from lifebayes.inference.settings import Settings
from lifebayes.models import xp
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.likelihood import blocks
from lifebayes.models.priors import Prior
from lifebayes.models.priors.custom import CustomPrior
from lifebayes.models.symbolic import Expr, as_expr, differentiate, symbol

# A figure may be any Python function, so its own two derivatives come from a five-point stencil.
_STEP = 3e-3
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_SLOPE = np.array([1, -8, 8, -1]) / 12
_CURVATURE = np.array([-1, 16, 16, -1]) / 12
# Rows replayed at once; the graph keeps every intermediate array.
_ROWS = 5000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LindleyFit(ExpansionFit):
    """The free variables' means are ``_mle + _shift``, and σ is ``_root @ _root.T``."""

    _kind = "lindley"
    _title = "Lindley's approximation"
    _mle: Array
    _root: Array
    _shift: Array

    def _expand(self, function: Function) -> tuple[Array, Array, Array]:
        """Each figure at the MLE, Lindley's correction to it, and Σ g_i·g_j·σ_ij."""
        spec = self._spec
        low, high = np.transpose([spec.variables[name].support for name in spec.free])
        room = np.minimum(self._mle - low, high - self._mle)
        step = _STEP * min(1.0, (room / np.linalg.norm(self._root, axis=1)).min())
        moves = step * self._root.T[:, None] * _OFFSETS[:, None]
        points = self._mle + np.vstack([0 * self._mle, moves.reshape(-1, self._mle.size)])

        values = {name: np.full(len(points), prior.centre) for name, prior in spec.priors.items()}
        values |= dict(zip(spec.free, points.T, strict=True))
        figures = function(values | spec.derived(values))
        changes = (figures[:, 1:] - figures[:, :1]).reshape(len(figures), -1, _OFFSETS.size)
        slopes, curvatures = changes @ _SLOPE / step, changes @ _CURVATURE / step**2
        correction = slopes @ np.linalg.solve(self._root, self._shift) + curvatures.sum(axis=1) / 2
        return figures[:, 0], correction, np.sum(slopes**2, axis=1)

    def _moments(self, function: Function) -> tuple[Array, Array]:
        """The variance is Lindley's E[g²] less the square of his E[g]."""
        with np.errstate(all="ignore"):
            value, correction, variance = self._expand(function)
            return value + correction, np.sqrt(variance - correction**2)

    def _log_mean_exp(self, function: Function) -> Array:
        with np.errstate(all="ignore"):
            value, correction, variance = self._expand(function)
            return value + np.log1p(correction + variance / 2)

    def _to_record(self) -> dict[str, Any]:
        return super()._to_record() | {"mle": self._mle, "root": self._root, "shift": self._shift}

    @classmethod
    def _fields_from(cls, record: dict[str, Any], version: int) -> dict[str, Any]:
        own = {"_mle": record["mle"], "_root": record["root"], "_shift": record["shift"]}
        return super()._fields_from(record, version) | own


def fit_lindley(engine: Engine, settings: Settings) -> LindleyFit:
    """Expand the posterior about the MLE, which must be an ordinary maximum."""
    spec, laplace = engine.spec, approximate(engine.target)
    assert isinstance(spec, FamilyModel)
    mle = _regular_mle(engine, settings)
    second, third = likelihood_derivatives(spec, mle)
    with np.errstate(all="ignore"):
        scale = np.sqrt(-second.diagonal())
        information = -second / scale / scale[:, None]
    if not (np.isfinite(third).all() and np.isfinite(information).all()) or (
        np.linalg.eigvalsh(information)[0] < 1e-13
    ):
        raise _refusal("the likelihood is flat there in some direction.")
    root = np.linalg.cholesky(np.linalg.inv(information)) / scale[:, None]
    sigma = root @ root.T
    slopes = _prior_slopes(spec, mle, np.sqrt(sigma.diagonal()))
    return LindleyFit._made(
        engine,
        settings,
        laplace.warnings,
        _point=laplace.mode.point,
        _factor=laplace.mode.factor,
        _mle=np.array([mle[name] for name in spec.free]),
        _root=root,
        _shift=sigma @ (slopes + np.einsum("ijk,ij->k", third, sigma) / 2),
    )._checked(laplace)


def _prior_slopes(spec: FamilyModel, mle: dict[str, float], sds: Array) -> Array:
    """A prior on a B-life has a slope in every variable, which is found by central differences."""
    slopes = np.zeros(len(sds))
    for i, (name, sd) in enumerate(zip(spec.free, sds, strict=True)):
        if not spec.priors[name].on:
            slopes[i] = _prior_slope(spec.priors[name], mle[name], sd)
        step = 1e-5 * (min(sd, mle[name]) if spec.variables[name].support[0] == 0 else sd)
        pair = {k: value + np.array([step, -step]) * (k == name) for k, value in mle.items()}
        for other, (up, down) in spec.log_prior(pair).items():
            slopes[i] += (up - down) / (2 * step) if spec.priors[other].on else 0.0
    return slopes


def _refusal(cause: str) -> LifebayesError:
    return LifebayesError(
        f"Lindley's approximation expands about the MLE, but {cause} Use method='exact' or 'nuts'."
    )


def _regular_mle(engine: Engine, settings: Settings) -> dict[str, float]:
    """Every variable at a maximum that is inside the parameter space and the priors' bounds."""
    spec = engine.spec
    try:
        fit = fit_mle(engine, settings)
    except NoMaximumError as error:
        raise _refusal("these data have no finite MLE.") from error
    if fit._held.any():
        raise _refusal("that is on the boundary of the parameter space.")
    point = fit._one_point()
    mle = {name: float(point[name][0]) for name in spec.variables}
    for name in spec.free:
        low, high = spec.priors[name].support
        if not low < mle[name] < high:
            raise _refusal(f"the prior {spec.priors[name]} rules out {name} = {mle[name]:.6g}.")
    return mle


def likelihood_derivatives(spec: FamilyModel, at: dict[str, float]) -> tuple[Array, Array]:
    """ℓ_ij and ℓ_ijk in the free variables, by automatic differentiation."""
    symbols = {name: symbol(f"variable {name}") for name in spec.variables}
    free = tuple(symbols[name] for name in spec.free)
    values = {symbols[name]: np.float64(value) for name, value in at.items()}
    tensors = {2: np.zeros((len(free),) * 2), 3: np.zeros((len(free),) * 3)}
    for member, data in zip(spec.members(symbols), spec.samples.values(), strict=True):
        rows = data.merged()
        for block in blocks(type(member), rows):
            times = [symbol(f"t{i}") for i in range(len(block.times))]
            graphs = _derivatives(as_expr(getattr(member, block.hook)(*times)), free)
            weights = block.sign * rows.count[block.rows]
            for part in (slice(i, i + _ROWS) for i in range(0, weights.size, _ROWS)):
                columns = {t: column[part] for t, column in zip(times, block.times, strict=True)}
                with np.errstate(all="ignore"):
                    terms = xp.replay(list(graphs.values()), {**values, **columns})
                    totals = [np.sum(weights[part] * term) for term in terms]
                for index, total in zip(graphs, totals, strict=True):
                    for order in set(permutations(index)):
                        tensors[len(index)][order] += total
    return tensors[2], tensors[3]


@lru_cache(maxsize=64)
def _derivatives(expression: Expr, variables: tuple[Expr, ...]) -> dict[tuple[int, ...], Expr]:
    """The distinct second and third derivatives, by the positions of their variables."""
    found: dict[tuple[int, ...], Expr] = {(): expression}
    for order in (1, 2, 3):
        for index in combinations_with_replacement(range(len(variables)), order):
            found[index] = differentiate(found[index[:-1]], variables[index[-1]])
    return {index: graph for index, graph in found.items() if len(index) > 1}


def _prior_slope(prior: Prior, value: float, sd: float) -> float:
    """ρ_j. A prior from PyMC cannot be traced, so it is differenced."""
    if isinstance(prior, CustomPrior):
        step = _STEP * min(sd, value - prior.support[0], prior.support[1] - value)
        return float(prior.kernel(value + step * _OFFSETS) @ _SLOPE / step)
    x = symbol("x")
    return float(xp.replay([differentiate(prior.kernel(x), x)], {x: np.float64(value)})[0])
