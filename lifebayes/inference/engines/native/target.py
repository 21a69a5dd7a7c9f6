"""A model's likelihood, prior and posterior as compiled densities."""

from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._types import Array
from lifebayes.errors import LifebayesError
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.engines.native.density import Density, compiled_term, python_term
from lifebayes.models import xp
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.family import Family
from lifebayes.models.priors.custom import CustomPrior
from lifebayes.models.symbolic import Expr, symbol


class Target:
    """The densities of a `FamilyModel` on unconstrained coordinates.

    `posterior` + `log_constant` is the log-density of ``spec.build()`` up to the Jacobian of the
    choice of coordinates.
    """

    def __init__(self, spec: FamilyModel, coordinates: Coordinates | None = None) -> None:
        self.spec = spec
        self.coordinates = coordinates or Coordinates(spec)
        self.size = self.coordinates.size
        if not self.size:
            raise LifebayesError(
                "Every parameter is fixed, so there is nothing to fit. lb.log_likelihood scores a "
                "known distribution."
            )

    def trace(self) -> tuple[dict[str, Any], Any, Any, list[float]]:
        """Traced variables and log-Jacobian, a function that adds a constant, and the constants."""
        constants: list[float] = []

        def constant(value: float) -> Expr:
            constants.append(value)
            return symbol(f"c{len(constants) - 1}")

        u = [symbol(f"u{i}") for i in range(self.size)]
        return *self.coordinates.constrain(u, constant), constant, constants

    @cached_property
    def likelihood(self) -> Density:
        """The log-likelihood."""
        values, _, _, constants = self.trace()
        terms = []
        for member, hook, weights, times, covariates in self.spec.terms(values):
            expression = _traced_hook(member, hook, len(times))
            columns = (*times, *covariates)
            terms.append(compiled_term(expression, self.size, constants, weights, *columns))
        return Density(self.size, terms)

    @cached_property
    def prior(self) -> Density:
        """The log prior density of the coordinates, less `log_constant`."""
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

        return Density(
            self.size, [*terms, python_term(custom_density, self.size)] if custom else terms
        )

    @cached_property
    def posterior(self) -> Density:
        """The unnormalised log posterior density of the coordinates."""
        return self.likelihood + self.prior

    @property
    def log_constant(self) -> float:
        """The priors' normalising constants."""
        return sum(self.spec.priors[name].log_constant for name in self.spec.free)

    def __reduce__(self) -> tuple[Any, ...]:
        return Target, (self.spec, self.coordinates)


def _traced_hook(member: Family, hook: str, n_times: int) -> Any:
    try:
        expression = getattr(member, hook)(*(symbol(f"t{i}") for i in range(n_times)))
    except TypeError as error:
        raise LifebayesError(
            f"The formulas of {member._label()} cannot be traced ({error}). Write them with "
            "arithmetic and the functions of lb.xp, not those of math or SciPy."
        ) from error
    return xp.where(member._above_floors(), expression, np.nan)
