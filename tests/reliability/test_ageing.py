import numpy as np
import pytest

import lifebayes as lb

rel = lb.reliability
WEAR = {"IHR", "IHRA", "NBU", "NBUHR", "NBUHRA", "DMRL", "DVRL"}
DUALS = {"DHR", "DHRA", "NWU", "NWUHR", "NWUHRA", "IMRL", "IVRL"}
UNIT = lb.Exponential(scale=1)


def classes(dist):
    table = rel.ageing(dist)
    return set(table.index[table["holds"]])


@pytest.mark.parametrize(
    ("dist", "expected"),
    [
        (lb.Exponential(scale=1e5), WEAR | DUALS),
        (rel.series(UNIT, UNIT), WEAR | DUALS),
        (lb.Weibull(shape=1.01, scale=1e-6), WEAR),
        (lb.Weibull(shape=60, scale=1), WEAR),
        (lb.Weibull(shape=0.15, scale=3), DUALS),
        (lb.Gamma(shape=2, rate=1), WEAR),
        (lb.Gamma(shape=0.5, rate=1), DUALS),
        (lb.Gompertz(shape=0.1, scale=1), WEAR),
        (lb.Normal(mu=10, sigma=1), WEAR),
        (lb.HalfLogistic(scale=2), WEAR),
        (lb.Lomax(shape=3, scale=1), DUALS),
        (lb.Kumaraswamy(a=2, b=0.2), WEAR),
        (lb.LogNormal(mu=0, sigma=0.5), {"NBUHR", "NBUHRA"}),
        # These hazards fall only after a cumulative hazard of 1,000 or more.
        (lb.LogNormal(mu=0, sigma=0.02), {"NBUHR", "NBUHRA"}),
        (lb.LogNormal(mu=5, sigma=1e-4), {"NBUHR", "NBUHRA"}),
        (lb.BirnbaumSaunders(shape=0.17, scale=131), {"NBUHR", "NBUHRA"}),
        (lb.BirnbaumSaunders(shape=0.001, scale=1), {"NBUHR", "NBUHRA"}),
        (rel.parallel([lb.LogNormal(mu=0, sigma=0.05)] * 2), {"NBUHR", "NBUHRA"}),
        (rel.standby([lb.LogNormal(mu=0, sigma=0.1)] * 2), {"NBUHR", "NBUHRA"}),
        (rel.parallel([lb.Weibull(shape=8, scale=1000)] * 2), WEAR),
        (rel.standby([lb.Weibull(shape=8, scale=1000)] * 2), WEAR),
        # V′ = h·(V − M²), and here the residual life is always more spread than an exponential.
        (lb.LogNormal(mu=0, sigma=1), {"NBUHR", "NBUHRA", "IVRL"}),
        (lb.LogLogistic(shape=4, scale=1), {"NBUHR", "NBUHRA"}),
        (lb.ExponentiatedWeibull(power=0.2, shape=2, scale=1), {"NWUHR", "NWUHRA"}),
        (rel.standby([UNIT] * 3), WEAR),
        (rel.parallel(UNIT, lb.Exponential(scale=3)), {"IHRA", "NBU", "NBUHR", "NBUHRA"}),
    ],
)
def test_known_classes(dist, expected):
    assert classes(dist) == expected


def test_classes_of_a_missing_moment_are_undefined():
    with pytest.warns(lb.LifebayesWarning, match="DVRL or IVRL is not defined"):
        assert classes(lb.Lomax(shape=1.5, scale=1)) == DUALS - {"IVRL"}


def test_a_fit_gives_the_probability_of_each_class():
    data = lb.Weibull(shape=1.1, scale=10).sample(20, seed=3)
    fit = lb.fit(data, "weibull", method="exact", draws=100, seed=1)
    table, rising = rel.ageing(fit)["probability"], np.mean(fit.draws()["shape"] > 1)
    assert 0.05 < rising < 0.95
    np.testing.assert_allclose(table[list(WEAR)], rising)
    np.testing.assert_allclose(table[list(DUALS)], 1 - rising)


@pytest.mark.parametrize(("shape", "rejected"), [(3, DUALS), (0.5, WEAR)])
def test_data_reject_the_opposite_classes(shape, rejected):
    table = rel.ageing(lb.LifeData(lb.Weibull(shape=shape, scale=10).sample(150, seed=1)))
    assert set(table.index[table["rejected"]]) == rejected


def test_censored_data_leave_the_residual_classes_untested():
    data = lb.censoring.TypeII(n=200, m=60).simulate(lb.Weibull(shape=3, scale=1), seed=1)
    table = rel.ageing(data)
    assert set(table.index[table["p_value"].isna()]) == {"DMRL", "IMRL", "DVRL", "IVRL"}
    assert table.loc["DHR", "rejected"]
    with pytest.raises(lb.LifebayesError, match="at least 8 failures"):
        rel.ageing(lb.LifeData([1, 2, 3, 4, 5]))


@pytest.mark.parametrize("replicates", [100, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("scheme", [lb.censoring.Complete(n=20), lb.censoring.TypeI(n=100, t=0.7)])
def test_the_tests_hold_their_size_at_the_exponential(scheme, replicates):
    tests = scheme.simulate(UNIT, replicates=replicates, seed=1)
    size = np.mean([rel.ageing(data)["rejected"] for data in tests], axis=0)
    assert size.max() < 0.05 + 3.5 * (0.05 * 0.95 / replicates) ** 0.5
