"""A model's likelihood, prior and posterior as compiled densities."""

from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.inference.engines.base import EngineError, Target
from lifebayes.inference.engines.native.density import CompiledDensity, compiled_term, python_term
from lifebayes.models.contract.terms import Term
from lifebayes.models.priors.custom import CustomPrior
from lifebayes.models.symbolic import Expr, symbol


class NativeTarget(Target):
    """Traced formulas, compiled with their gradients."""

    def trace(self) -> tuple[dict[str, Any], Any, Any, list[float]]:
        """Traced variables and log-Jacobian, a function that adds a constant, and the constants."""
        constants: list[float] = []

        def constant(value: float) -> Expr:
            constants.append(value)
            return symbol(f"c{len(constants) - 1}")

        u = [symbol(f"u{i}") for i in range(self.size)]
        return *self.coordinates.constrain(u, constant), constant, constants

    @cached_property
    def likelihood(self) -> CompiledDensity:
        values, _, _, constants = self.trace()
        parts, counts = [], self.spec.weights
        for term, weights in (term.weighted(counts) for term in self.spec.terms(values)):
            if weights.size:
                expression, columns = _traced(term)
                merged = _merged(weights, columns)
                parts.append(compiled_term(expression, self.size, constants, *merged))
        return CompiledDensity(self.size, parts)

    @cached_property
    def prior(self) -> CompiledDensity:
        values, total, constant, constants = self.trace()
        priors = {name: self.spec.priors[name] for name in self.spec.free}
        custom = {name: prior for name, prior in priors.items() if isinstance(prior, CustomPrior)}
        for name, prior in priors.items():
            if name not in custom:
                total = total + prior.kernel(values[name], constant)
        terms = [compiled_term(total, self.size, constants, np.ones(1))]

        def custom_density(points: Array) -> Array:
            at = self.coordinates.to_values(points)
            return np.sum([prior.kernel(at[name]) for name, prior in custom.items()], axis=0)

        return CompiledDensity(
            self.size, [*terms, python_term(custom_density, self.size)] if custom else terms
        )

    @cached_property
    def posterior(self) -> CompiledDensity:
        return self.likelihood + self.prior


def _traced(term: Term) -> tuple[Any, list[Array]]:
    """The term's formula in the symbols t0, t1 ..., and the column that each stands for."""
    columns: list[Array] = []

    def column(values: Array) -> Expr:
        columns.append(np.asarray(values, dtype=float))
        return symbol(f"t{len(columns) - 1}")

    row: dict[str, Any] = {name: column(values) for name, values in term.columns.items()}
    for name, predictor in term.predictors.items():
        pairs = zip(predictor.coefficients, predictor.matrix.T, strict=True)
        row[name] = sum(coefficient * column(x) for coefficient, x in pairs)
    try:
        return term.formula(row), columns
    except TypeError as error:
        raise EngineError(f"its formulas cannot be traced ({error})") from error


def _merged(weights: Array, columns: list[Array]) -> list[Array]:
    """The weights followed by the columns, with equal rows as one."""
    key = sum((np.cos(i) * column for i, column in enumerate(columns)), np.zeros(weights.size))
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    if first.size == weights.size or any((c[first][kind] != c).any() for c in columns):
        return [weights, *columns]
    return [np.bincount(kind, weights), *(column[first] for column in columns)]
