"""Failure modes as users record them, and the components that they name."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from lifebayes.censoring._validation import refuse
from lifebayes.censoring.data import LifeData
from lifebayes.errors import LifebayesError
from lifebayes.models.covariates.columns import Codes, codes_of, column, label_of, levels_of
from lifebayes.models.families import get_family
from lifebayes.models.family import Family

type FamilyName = str | type[Family]
type Families = FamilyName | Sequence[FamilyName] | Mapping[str, FamilyName]

UNKNOWN = -1
_NOT_KNOWN = {"", "?", "-", "unknown", "masked"}
_MOST_COMPONENTS = 20


def _named(values: Any) -> list[str]:
    return [level for level in levels_of(values) if level.strip().lower() not in _NOT_KNOWN]


def name_components(
    data: LifeData, family: Any, components: int | Sequence[Any] | None, mode: str | None
) -> dict[str, type[Family]]:
    """Each component's family, by its label. `family` is one, a list, or a dict by label."""
    if isinstance(family, Mapping):
        if components is not None:
            raise LifebayesError("The keys of family name the components; leave out components=.")
        components, family = list(family), list(family.values())
    several = isinstance(family, list | tuple)
    seen = [] if mode is None else _named(column(data.covariates, mode)[~data.right_censored])
    if components is None:
        components = len(family) if several else len(seen) if mode is not None else 2
    if isinstance(components, Integral):
        size = int(components)
        if len(seen) > size:
            raise LifebayesError(
                f"The failures have {len(seen)} modes ({', '.join(seen)}), but components={size}."
            )
        numbers = [str(i) for i in range(1, 2 * _MOST_COMPONENTS) if str(i) not in seen]
        labels = [*seen, *numbers][: max(size, 0)]
    elif isinstance(components, list | tuple):
        labels = [label_of(label) for label in components]
    else:
        raise LifebayesError(f"components is a number or a list of names, not {components!r}.")
    if not 2 <= len(set(labels)) == len(labels) <= _MOST_COMPONENTS:
        raise LifebayesError(
            f"The model needs 2 to {_MOST_COMPONENTS} different components, but has "
            f"{', '.join(labels) or 'none'}. Name them all in components=, or use lb.fit for one."
        )
    if several and len(family) != len(labels):
        raise LifebayesError(f"There are {len(family)} families for {len(labels)} components.")
    families = family if several else [family] * len(labels)
    return dict(zip(labels, map(get_family, families), strict=True))


def read_modes(data: LifeData, mode: str | None, labels: Sequence[str]) -> tuple[Codes, list[str]]:
    """Each row's component or `UNKNOWN`, and the other words that running units have."""
    if mode is None:
        return np.full(data.n_rows, UNKNOWN), []
    values = column(data.covariates, mode)
    codes = codes_of(values, labels)
    others = [word for word in _named(values) if word not in labels]
    foreign = codes_of(values, others) >= 0
    refuse(
        foreign & ~data.right_censored,
        lambda i: (
            f"the mode {label_of(values.iloc[i])!r} is not one of {', '.join(labels)}. Add it to "
            "the components, or leave the cell blank if the mode is not known"
        ),
    )
    return codes, others
