"""Families inside PyMC's own constructions, compiled by the default back end."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.mode import Mode
from scipy import stats

import lifebayes as lb

PLAIN = Mode(linker="py", optimizer=None)


@pytest.fixture
def uncompiled():
    with pytensor.config.change_flags(mode=PLAIN, cxx=""), np.errstate(all="ignore"):
        yield


def value_and_gradient(logp, parameter, at):
    return pytensor.function([parameter], [logp, pt.grad(logp, parameter)])(at)


def test_censored_weibull_far_in_the_tail():
    shape = pt.dscalar()
    censored = pm.Censored.dist(lb.Weibull.dist(shape=shape, scale=1), lower=None, upper=30)
    value, slope = value_and_gradient(pm.logp(censored, 30.0), shape, 2.0)
    assert (value, slope) == pytest.approx((-900, -900 * np.log(30)), rel=1e-12)


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_censored_gamma_far_in_the_tail(compiled, request):
    if not compiled:
        request.getfixturevalue("uncompiled")
    shape = pt.dscalar()
    censored = pm.Censored.dist(lb.Gamma.dist(shape=shape, rate=1), lower=None, upper=45)
    value, slope = value_and_gradient(pm.logp(censored, 45.0), shape, 2.0)
    assert value == pytest.approx(-45 + np.log(46), rel=1e-12)
    expected = (stats.gamma(2 + 1e-5).logsf(45) - stats.gamma(2 - 1e-5).logsf(45)) / 2e-5
    assert slope == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_a_quantile_defined_family_has_the_implicit_gradient():
    b = pt.dscalar()
    logsf = pm.logccdf(lb.InverseLinearMRL.dist(a=0.5, b=b), 3.0)
    value, slope = value_and_gradient(logsf, b, 0.8)
    low, middle, high = lb.InverseLinearMRL(a=0.5, b=0.8 + np.array([-1e-5, 0, 1e-5])).logsf(3.0)
    assert (value, slope) == pytest.approx((middle, (high - low) / 2e-5), rel=1e-8)


def test_draws_of_a_family_whose_quantile_is_a_search():
    draws = pm.draw(lb.Gamma.dist(shape=[0.5, 30], rate=2, size=(2000, 2)), random_seed=1)
    assert (
        stats.kstest(stats.gamma([0.5, 30], scale=0.5).cdf(draws).ravel(), "uniform").pvalue > 1e-3
    )


def test_the_inverse_cdf_has_the_implicit_gradient(uncompiled):
    shape = pt.dscalar()
    _, slope = value_and_gradient(pm.icdf(lb.Gamma.dist(shape=shape, rate=2), 0.3), shape, 2.5)
    low, high = stats.gamma([2.5 - 1e-5, 2.5 + 1e-5], scale=0.5).ppf(0.3)
    assert slope == pytest.approx((high - low) / 2e-5, rel=1e-8)


def test_truncated_weibull():
    truncated = pm.Truncated.dist(lb.Weibull.dist(shape=2, scale=3), lower=1, upper=4, size=2000)
    peer = stats.truncweibull_min(2, 1 / 3, 4 / 3, scale=3)
    np.testing.assert_allclose(pm.logp(truncated, 2.0).eval(), peer.logpdf(2.0), rtol=1e-12)
    assert stats.kstest(pm.draw(truncated, random_seed=1), peer.cdf).pvalue > 1e-3


def test_a_discrete_family_censored_and_truncated(uncompiled):
    variable, peer = lb.Geometric.dist(p=0.2), stats.geom(0.2, loc=-1)
    censored = pm.logp(pm.Censored.dist(variable, lower=None, upper=5), 5)
    truncated = pm.logp(pm.Truncated.dist(variable, lower=2, upper=5), 3)
    expected = [peer.sf(4), peer.pmf(3) / (peer.cdf(5) - peer.cdf(1))]
    np.testing.assert_allclose(np.exp(pytensor.function([], [censored, truncated])()), expected)


def test_named_variables_take_dims_and_observations():
    times = np.array([1.0, 2.0, 4.0])
    with pm.Model(coords={"unit": list("abc")}) as model:
        lb.Weibull("life", shape=2, scale=[1, 2, 3], observed=times, dims="unit")
        lb.Weibull("next", 2, 3, dims="unit")
    assert model.named_vars_to_dims["life"] == model.named_vars_to_dims["next"] == ("unit",)
    found = model.compile_logp(jacobian=False)({"next_log__": np.log(times)})
    expected = stats.weibull_min(2, scale=[[1, 2, 3], [3, 3, 3]]).logpdf(times).sum()
    assert found == pytest.approx(expected, rel=1e-12)


def test_free_variables_are_transformed_to_their_support(uncompiled):
    with pm.Model() as model:
        lb.Kumaraswamy("bounded", a=2, b=3)
        lb.Normal("real", mu=0, sigma=1)
        lb.Poisson("count", mu=3)
    assert [v.name for v in model.value_vars] == ["bounded_interval__", "real", "count"]


def test_sampling_starts_at_the_median_of_those_that_can_fail(uncompiled):
    variable = lb.limited_failure(lb.Exponential).dist(scale=2, fraction=0.1, size=2)
    np.testing.assert_allclose(support_point(variable).eval(), [2 * np.log(2)] * 2)


@pytest.mark.parametrize("values", [(-1.0, 2.0), (1.0, -1.5)], ids=["range", "floor"])
def test_invalid_parameters_fail_pymc_s_check(values, uncompiled):
    logp = pm.logp(lb.InverseLinearMRL.dist(*map(pt.constant, values)), 1.0)
    with pytest.raises(ParameterValueError):
        logp.eval()


@pytest.mark.slow
def test_second_derivatives_pass_through_roots_and_gamma_tails(uncompiled):
    x = pt.dscalar()
    for make in (lambda v: lb.Gamma(v, 1), lambda v: lb.InverseLinearMRL(0.5, v)):
        curvature = pt.grad(pt.grad(make(x).logsf(3.0), x), x)
        low, middle, high = make(2 + np.array([-1e-3, 0, 1e-3])).logsf(3.0)
        found = curvature.eval({x: 2.0})
        assert found == pytest.approx((low - 2 * middle + high) / 1e-6, rel=1e-5)
