import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.pymc.priors import INTERPRET

TEN_UNITS = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])


def data_logp(model, **point):
    return model.compile_fn(model.datalogp, mode=INTERPRET)(point)


def test_failures_are_observed_and_the_rest_is_a_named_potential():
    with pm.Model() as model:
        life = lb.observe("life", lb.Exponential(scale=pm.Flat("scale")), TEN_UNITS)
    assert model.observed_RVs == [life]
    assert [potential.name for potential in model.potentials] == ["life_censored"]
    assert data_logp(model, scale=5.0) == pytest.approx(-3 * np.log(5) - 34 / 5)


def test_parameters_may_vary_by_row():
    data = lb.LifeData.from_intervals([3, 1, 2, 3], [3, np.inf, 4, 3], count=[2, 3, 1, 1])
    scale = np.array([2.0, 3.0, 4.0, 5.0])
    with pm.Model() as model:
        lb.observe("life", lb.Weibull(shape=2, scale=scale * pm.Flat("k")), data)
        with pytest.raises(lb.LifebayesError, match="one for each of the 4 rows"):
            lb.observe("other", lb.Weibull(shape=2, scale=scale[:3]), data)
    a, b, c, d = (stats.weibull_min(2, scale=s) for s in scale)
    truth = 2 * a.logpdf(3) + 3 * b.logsf(1) + np.log(c.cdf(4) - c.cdf(2)) + d.logpdf(3)
    assert data_logp(model, k=1.0) == pytest.approx(truth, rel=1e-12)


def test_invalid_parameters_are_impossible_even_without_failures():
    with pm.Model() as model:
        dist = lb.Exponential(scale=pm.Flat("scale"))
        assert lb.observe("life", dist, lb.LifeData.from_events([4], [0])) is None
    assert data_logp(model, scale=-1.0) == -np.inf


def test_needs_an_open_model():
    with pytest.raises(lb.LifebayesError, match="inside"):
        lb.observe("life", lb.Exponential(1), TEN_UNITS)


def test_extend_idata_covers_every_unit():
    with pm.Model(name="plant") as model:
        rate = pm.Gamma("rate", 1, 1)
        lb.observe("life", lb.Exponential(scale=1 / rate), TEN_UNITS)
    rates = np.random.default_rng(1).gamma(4, 1 / 35, (4, 2000))  # the exact posterior
    idata = lb.extend_idata(az.from_dict({"posterior": {"plant::rate": rates}}), model, seed=1)

    pointwise = idata["log_likelihood"]["plant::life"].to_numpy()
    assert pointwise.shape == (4, 2000, 10)
    np.testing.assert_allclose(pointwise[..., 1], np.log(rates) - 2 * rates)
    np.testing.assert_allclose(pointwise[..., 9], -4 * rates)
    # Without one survivor the posterior is gamma(4, 31), under which P(T > 4) = (31/35)**4.
    left_out = az.loo(idata, pointwise=True).elpd_i.to_numpy()[9]
    assert left_out == pytest.approx(4 * np.log(31 / 35), abs=4 * 0.25 / np.sqrt(8000))

    lives = idata["posterior_predictive"]["plant::life"].to_numpy()
    assert stats.kstest((lives * rates[..., None]).ravel(), "expon").pvalue > 0.001
    assert idata["constant_data"]["plant::life"].sum() == 3
