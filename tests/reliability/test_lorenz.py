import numpy as np
import pytest
from scipy import integrate, special

import lifebayes as lb

rel = lb.reliability
U = np.array([1e-6, 0.1, 0.5, 0.9, 0.999999])


@pytest.mark.parametrize(
    ("dist", "gini"),
    [
        (lb.Exponential(scale=1e-6), 0.5),
        (lb.Weibull(shape=0.4, scale=1e5), 1 - 2**-2.5),
        (lb.LogNormal(mu=3, sigma=2), special.erf(1)),
        (lb.LogLogistic(shape=1.05, scale=2), 1 / 1.05),
        (lb.Lomax(shape=3, scale=2), 3 / 5),
        (lb.Kumaraswamy(a=1, b=1), 1 / 3),
        (rel.standby([lb.Exponential(scale=1)] * 2), 3 / 8),
    ],
)
def test_gini_in_closed_form(dist, gini):
    assert rel.inequality(dist).loc["gini", "estimate"] == pytest.approx(gini, abs=1e-8)


def test_the_lognormal_curves_and_indices():
    dist = lb.LogNormal(mu=3, sigma=0.8)

    def curves(u):
        lorenz = special.ndtr(special.ndtri(u) - 0.8)
        return lorenz, lorenz / u, 1 - lorenz / u * (1 - u) / (1 - lorenz)

    for name, expected in zip(("lorenz", "bonferroni", "zenga"), curves(U), strict=True):
        np.testing.assert_allclose(rel.inequality_curve(dist, name, U)["estimate"], expected, 1e-8)
    areas = [integrate.quad(lambda u, i=i: curves(u)[i], 0, 1)[0] for i in range(3)]
    expected = [1 - 2 * areas[0], 1 - areas[1], areas[2]]
    np.testing.assert_allclose(rel.inequality(dist)["estimate"], expected, atol=1e-7)


def test_a_heavy_tail_gives_no_number():
    for calculation in (rel.inequality, rel.inequality_curve, rel.total_time_on_test):
        with pytest.warns(lb.LifebayesWarning, match="too heavy"):
            assert calculation(lb.Lomax(shape=1, scale=1))["estimate"].isna().all()
    with pytest.warns(lb.LifebayesWarning, match="not defined"):
        order = rel.lorenz_order(lb.Lomax(shape=1, scale=1), lb.Exponential(scale=1))
    assert not order["holds"].any()


def test_the_lorenz_order():
    def holds(x, y):
        return rel.lorenz_order(x, y)["holds"].tolist()

    unit = lb.Exponential(scale=1)
    assert holds(lb.Lomax(shape=3, scale=1), unit) == [False, True, False]
    assert holds(lb.Weibull(shape=1, scale=9), unit) == [True, True, False]
    assert holds(lb.LogNormal(mu=0, sigma=1), unit) == [False, False, True]


def test_a_complete_sample_has_the_classical_figures():
    x = np.sort(lb.Weibull(shape=1.5, scale=10).sample(40, seed=1).round())
    data, u = lb.LifeData(x), np.arange(41) / 40
    lorenz = np.append(0, x.cumsum()) / x.sum()
    np.testing.assert_allclose(rel.inequality_curve(data, u=u)["estimate"], lorenz, atol=1e-12)
    ttt = np.minimum(x, np.append(0, x)[:, None]).sum(axis=1) / x.sum()
    np.testing.assert_allclose(rel.total_time_on_test(data, u)["estimate"], ttt, atol=1e-12)

    gini, gaps = rel.inequality(data).loc["gini"], abs(x - x[:, None])
    assert gini["estimate"] == pytest.approx(gaps.mean() / (2 * x.mean()))
    w = np.random.default_rng(1).dirichlet(np.ones(40), 4000)
    assert gini["sd"] == pytest.approx(np.std(((w @ gaps) * w).sum(1) / (2 * w @ x)), rel=0.1)
    assert gini["interval"] == "95% equal-tailed (Bayesian bootstrap)"


def test_a_large_censored_sample_recovers_the_truth():
    rng, dist = np.random.default_rng(2), lb.Weibull(shape=2, scale=10)
    life = dist.sample(6000, rng)
    stop = np.where(life == life.max(), np.inf, rng.exponential(30, life.size))
    data = lb.LifeData.from_events(np.minimum(life, stop), life <= stop)
    found, truth = rel.inequality(data, draws=100), rel.inequality(dist)
    assert np.all(abs(found["estimate"] - truth["estimate"]) < 4 * found["sd"])
    assert rel.lorenz_order(data, lb.Exponential(scale=1), draws=50)["probability"].iloc[0] == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0]), "25% of units still working"),
        (lb.LifeData.from_intervals([0, 1], [1, 3]), "interval-censored"),
        (lb.LifeData.from_events([2, 3], [1, 1], entry=[1, 1]), "before the age 1"),
        (lb.LifeData([2, 2]), "two or more times"),
    ],
)
def test_data_that_do_not_identify_the_curve(data, message):
    with pytest.raises(lb.LifebayesError, match=message):
        rel.inequality(data)
