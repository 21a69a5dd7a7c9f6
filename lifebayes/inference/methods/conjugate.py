"""Variables that can be integrated out in closed form.

If S = G**α and the rows are failures, survivors and left truncations, the likelihood in α is
α**d·exp(−α·U), with d failures and U = −Σ log G. A gamma(a, b) prior then gives the conditional
posterior gamma(a + d, b + U).
"""

from dataclasses import dataclass

import numpy as np

from lifebayes._types import Array, Draws
from lifebayes.censoring.data import LifeData
from lifebayes.models.contract.model import LifeModel
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.likelihood import chunks
from lifebayes.models.symbolic import ancestors, as_expr, symbol


@dataclass(frozen=True)
class Conjugate:
    """A variable whose conditional posterior is a gamma; `samples` are those that it governs."""

    spec: FamilyModel
    name: str
    samples: dict[int, LifeData]

    @property
    def shape(self) -> float:
        """a + d."""
        return self.spec.priors[self.name].args[0] + sum(
            d.n_failures for d in self.samples.values()
        )

    def rate(self, values: Draws) -> Array:
        """b + U, for flat arrays of the other variables."""
        size = len(values[self.name])
        total = np.full(size, self.spec.priors[self.name].args[1])
        for index, data in self.samples.items():
            entered = data.entry > 0
            times = np.concatenate([data.lower, data.entry[entered]])
            weights = np.concatenate([-data.count, data.count[entered]])
            for part in chunks(size, times.size):
                some = {name: value[part, None] for name, value in values.items()}
                member = self.spec.members({**some, self.name: np.float64(1.0)})[index]
                total[part] += member.logsf(times) @ weights
        return total


def conjugates(spec: LifeModel) -> list[Conjugate]:
    """The free variables that are a survival power wherever they appear and have a gamma prior."""
    if not isinstance(spec, FamilyModel) or spec.left_out is not None:
        return []
    if any(prior.on for prior in spec.priors.values()):  # such a prior depends on the powers
        return []
    members = spec.members({name: symbol(name) for name in spec.variables})
    found = []
    for name in spec.free:
        prior, variable = spec.priors[name], symbol(name)
        samples, usable = {}, prior.law == "gamma" and prior.support == (0, np.inf)
        for index, (member, data) in enumerate(zip(members, spec.samples.values(), strict=True)):
            inputs = {k: set(ancestors([as_expr(v)])) for k, v in member.values.items()}
            uses = [k for k, nodes in inputs.items() if variable in nodes]
            if uses:
                rows = samples[index] = data.merged()
                usable &= uses == [member.survival_power] and getattr(member, uses[0]) is variable
                usable &= bool(np.all((rows.exact | rows.right_censored) & np.isinf(rows.cutoff)))
                usable &= not member.discrete and member.support[0] >= 0
        if usable and samples:
            found.append(Conjugate(spec, name, samples))
    return found
