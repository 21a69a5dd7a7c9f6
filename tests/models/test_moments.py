import numpy as np
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.models import moments, xp


class Bare(lb.Family):
    """A Lomax that gives only its log-survival, so that all else is derived."""

    shape = lb.Parameter()

    def _logsf(self, t):
        return -self.shape * xp.log1p(t)


class BareCount(lb.Family):
    discrete = True
    p = lb.Parameter(support=(0, 1))

    def _logsf(self, t):
        return (t + 1) * xp.log1p(-self.p)


def test_quadrature_follows_a_tail_that_barely_has_a_mean():
    shape = np.array([0.5, 1, 1.001, 1.05, 2, 30])
    expected = [np.inf, np.inf, 1000, 20, 1, 1 / 29]
    np.testing.assert_allclose(Bare(shape).mean(), expected, rtol=1e-8)
    np.testing.assert_allclose(Bare(shape).mean_residual_life(9), np.multiply(10, expected), 1e-8)


def test_a_bare_discrete_family_matches_the_built_in_one():
    bare, known = BareCount(0.2), lb.Geometric(0.2)
    np.testing.assert_allclose(bare.pdf(np.arange(5)), known.pdf(np.arange(5)), rtol=1e-13)
    np.testing.assert_array_equal(bare.sample(200, seed=1), known.sample(200, seed=1))
    assert (bare.mean(), bare.variance()) == pytest.approx((4, 20), rel=1e-12)


def test_quadrature_spans_wide_and_narrow_families():
    for dist in (lb.Weibull([0.1, 1, 500], 3), lb.LogNormal(2, [0.001, 1, 4])):
        found = moments.expectation(dist, lambda t: t, 2)
        np.testing.assert_allclose(found, dist.moment(2), rtol=1e-10)


def test_the_variance_of_tightly_clustered_lives_does_not_cancel():
    assert lb.Normal(1e6, 1e-2).variance() == pytest.approx(1e-4, rel=1e-7)


def test_mean_residual_life_at_great_ages():
    t = np.array([0, 3, 9, 11, 30, 1e3, 1e6, 1e12])
    np.testing.assert_allclose(lb.Exponential(2).mean_residual_life(t), 2, rtol=1e-10)
    np.testing.assert_allclose(lb.Gamma(2, 1).mean_residual_life(t), (t + 2) / (t + 1), rtol=1e-10)
    expected = np.sqrt(np.pi) / 2 * special.erfcx(t)
    np.testing.assert_allclose(lb.Weibull(2, 1).mean_residual_life(t), expected, rtol=1e-10)
    np.testing.assert_allclose(lb.Lomax(3, 1).mean_residual_life(t), (1 + t) / 2, rtol=1e-10)
    np.testing.assert_allclose(lb.Geometric(0.2).mean_residual_life(t[:-1]), 5, rtol=1e-10)


def test_mean_residual_life_before_the_support_starts():
    assert lb.Exponential(2).mean_residual_life(-1) == pytest.approx(3)
    assert lb.Poisson(3).mean_residual_life(-1) == pytest.approx(4)


def test_a_series_is_summed_only_where_the_mass_is():
    assert lb.Poisson(1e8).variance() == pytest.approx(1e8, rel=1e-6)


def test_a_series_too_long_to_sum_is_refused():
    with pytest.raises(lb.LifebayesError, match="continuous family"):
        lb.Geometric(1e-9).variance()


def test_the_order_must_be_positive():
    with pytest.raises(lb.LifebayesError, match="must be positive"):
        lb.Exponential(1).moment(0)
