"""The built-in families, one a file. A new file here is found without further registration."""

import importlib
import pkgutil

from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.family import REGISTRY, Family
from lifebayes.models.limited_failure import PREFIX, limited_failure

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")


def family_names() -> list[str]:
    """The names that `lb.fit` accepts. Each also has a ``limited-failure-`` form."""
    return sorted(REGISTRY)


def get_family(family: str | type[Family]) -> type[Family]:
    """The class for a family's name; a class is returned as it is."""
    if isinstance(family, type) and issubclass(family, Family):
        return family
    if not isinstance(family, str):
        raise LifebayesError(
            f"A family is a name such as 'weibull' or a class such as lb.Weibull, not {family!r}."
        )
    if family in REGISTRY:
        return REGISTRY[family]
    name = family.strip().lower().replace("_", "-").replace(" ", "-")
    if name.startswith(PREFIX):
        return limited_failure(get_family(name.removeprefix(PREFIX)))
    if name not in REGISTRY:
        raise unknown("family", family, family_names())
    return REGISTRY[name]
