"""Schemes run on fits and on systems."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

rel, schemes = lb.reliability, lb.censoring
DATA = lb.Exponential(scale=100).sample(30, seed=1)
MEAN = stats.invgamma(30, scale=DATA.sum())
TYPE_II, WAIT = schemes.TypeII(n=10, m=3), 1 / 10 + 1 / 9 + 1 / 8
UNIT = lb.Exponential(scale=1)


@pytest.fixture(scope="module")
def fit():
    return lb.fit(DATA, "exponential", priors={"scale": "gamma(0, 0)"}, method="exact", seed=1)


def test_a_posterior_is_averaged_over(fit):
    error = 4 * MEAN.std() / 1000**0.5
    assert TYPE_II.expected_duration(fit) / WAIT == pytest.approx(MEAN.mean(), abs=error)
    failures = 20 * stats.lomax(30, scale=DATA.sum()).cdf(50)
    assert schemes.TypeI(n=20, t=50).expected_failures(fit) == pytest.approx(failures, abs=0.15)


def test_the_mle_is_plugged_in():
    mle = lb.fit(DATA, "exponential", method="mle")
    assert TYPE_II.expected_duration(mle) == pytest.approx(WAIT * DATA.mean(), rel=1e-6)


def test_each_simulated_test_has_its_own_draw(fit):
    scheme = schemes.TypeII(n=400, m=200)
    table = scheme.outcomes(fit, replicates=2000, seed=1)
    waits = 1 / np.arange(201, 401)
    variance = MEAN.var() * waits.sum() ** 2 + MEAN.moment(2) * (waits @ waits)
    assert table["duration"].std() == pytest.approx(variance**0.5, rel=0.08)
    tests = scheme.simulate(fit, replicates=2000, seed=1)
    assert tests[7].lower.max() == table["duration"][7]


def test_a_simulated_expectation_and_a_pair(fit):
    joint = schemes.JointTypeII(n1=4, n2=6, m=3)
    assert joint.expected_duration((fit, fit)) == pytest.approx(WAIT * MEAN.mean(), rel=0.025)


def test_systems(fit):
    assert TYPE_II.expected_duration(rel.series(UNIT, UNIT)) == pytest.approx(WAIT / 2, rel=1e-7)
    erlang = TYPE_II.expected_duration(lb.Gamma(shape=2, rate=1))
    assert TYPE_II.expected_duration(rel.standby(UNIT, UNIT)) == pytest.approx(erlang, rel=1e-6)
    found = schemes.TypeI(n=20, t=50).expected_failures(rel.series(fit, fit))
    assert found == pytest.approx(20 * stats.lomax(30, scale=DATA.sum()).cdf(100), abs=0.4)
    lives = schemes.Complete(n=2000).simulate(rel.parallel(UNIT, UNIT), seed=1).lower
    assert stats.kstest(lives, lambda t: (1 - np.exp(-t)) ** 2).pvalue > 0.001


def test_the_share_of_a_posterior_with_no_mean_is_given(repair_times):
    heavy = lb.fit(repair_times, "gie", method="exact", seed=1)
    with pytest.warns(lb.LifebayesWarning, match=r"infinite for \d.*% of the posterior"):
        assert schemes.Complete(n=3).expected_duration(heavy) == np.inf
