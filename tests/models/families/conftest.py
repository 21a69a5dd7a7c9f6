"""The distributions that the conformance tests run over, found from the registry.

A test that takes `dist` runs on every member below and on a limited-failure form of each family.
`member` leaves out the limited-failure forms, and `usual` takes one ordinary member of each.
A family that is not listed is tested at its typical values.
"""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.models.families import REGISTRY, get_family

# The first of each is ordinary; the rest are at the edges of what data can ask for.
MEMBERS = {
    "birnbaum-saunders": [(0.7, 3), (0.01, 1e5), (8, 1e-3)],
    "burr-xii": [(2.5, 1.8, 3), (0.5, 3000, 1e4), (60, 0.1, 1)],
    "discrete-half-logistic": [(0.8,), (0.01,), (0.999,)],
    "exponential": [(3,), (1e-6,)],
    "exponentiated-rayleigh": [(1.7, 0.2), (0.1, 1e6), (5000, 1)],
    "exponentiated-weibull": [(2, 1.4, 3), (0.02, 40, 1), (3000, 0.4, 1e-3)],
    "gamma": [(2.5, 0.7), (0.05, 1e-5), (4000, 30)],
    "generalized-exponential": [(2.5, 0.7), (0.1, 1e-5), (1e20, 3)],
    "generalized-gamma": [
        (1, 0.6, 0.7), (1, 0.3, -0.8), (-3, 1, 0.1), (0, 0.5, -0.249), (0, 0.5, 0.251), (9, 0.1, 4),
    ],
    "geometric": [(0.15,), (0.999,), (0.001,)],
    "gie": [(3.5, 4), (0.4, 1e-3), (10000, 52)],
    "gompertz": [(0.2, 3), (1e-9, 5), (500, 1e5)],
    "half-logistic": [(3,), (1e5,)],
    "inverse-linear-mrl": [(0.5, 0.8), (2, -1.98), (1e-3, 1), (1, 0)],
    "inverse-weibull": [(3.5, 3), (0.6, 1e-3), (200, 1e5)],
    "kumaraswamy": [(2, 3.5), (0.3, 0.8), (9, 5000)],
    "loglogistic": [(3.5, 3), (0.6, 1e-3), (200, 1e5)],
    "lognormal": [(1, 0.6), (12, 0.01), (-5, 3)],
    "lomax": [(3.5, 6), (0.5, 1e-3), (5000, 1e5)],
    "normal": [(10, 2), (-1e-3, 1)],
    "poisson": [(6.5,), (0.01,), (3000,)],
    "quadratic-mrl": [(3, -1.5, 0.6), (1, 0.9, -1), (1, -0.5, -0.45), (1, 0, 2.8), (1e5, 0, 0)],
    "rayleigh": [(0.2,), (1e-10,)],
    "rayleigh-geometric": [(0.2, 0.4), (1e-6, 1e-4), (3, 1)],
    "transmuted-inverse-weibull": [(3.5, 3, 0.6), (0.8, 1e3, -0.7), (1.5, 1, 1), (3, 1, -1)],
    "weibull": [(1.7, 3), (0.3, 1e-3), (200, 1e5)],
    "weighted-inverse-weibull": [(2.5, 3, 0.8), (0.69, 0.44, 0.04), (2, 1, 300), (300, 1, 0.05)],
}  # fmt: skip


def _members(family):
    typical = [tuple(p.typical for p in family.parameters.values())]
    return [family(*values) for values in MEMBERS.get(family.name, typical)]


def pytest_generate_tests(metafunc):
    families = [get_family(name) for name in lb.family_names()]
    groups = [_members(f) for f in families if f.__module__.startswith("lifebayes.")]
    assert set(MEMBERS) <= set(REGISTRY)
    members, usual = [d for group in groups for d in group], [group[0] for group in groups]
    limited = [lb.limited_failure(type(d))(**d.values, fraction=0.7) for d in usual]
    choices = {"member": members, "usual": usual, "limited": limited, "dist": members + limited}
    for name, dists in choices.items():
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, dists, ids=lambda d: repr(d).replace(" ", ""))


@pytest.fixture(scope="session")
def far_times():
    """Times from the centre of a distribution to where each tail underflows a float."""

    def times(dist):
        dist = getattr(dist, "_susceptible", dist)
        hazards = [1e-200, 1e-30, 1e-9, 0.01, 0.3, 0.7, 1.5, 5, 30, 45, 300, 900]
        t = dist.inverse_logsf(-np.array(hazards))
        if dist.discrete:
            return np.unique(np.append(t, 0.0))
        if dist.support[0] < 0:
            return np.append(t[0] - (t[5] - t[0]), t)
        earlier = t[0] * np.geomspace(1e-90, 1, 4000)
        t = np.append(t, earlier[dist.logcdf(earlier) > -900][:1])
        return np.unique(t[(t > 1e-100) & (t < min(1e100, dist.support[1] - 1e-4))])

    return times
