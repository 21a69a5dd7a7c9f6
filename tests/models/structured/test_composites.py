"""Proportional hazards, mixtures and competing risks as distributions, against SciPy."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.covariates.effects import with_effect
from lifebayes.models.modes.composites import CompetingRisks, Mixture

T = np.array([1e-4, 0.3, 2.0, 9.0, 40.0])
PARTS = [lb.Weibull(shape=0.7, scale=20), lb.LogNormal(mu=1.5, sigma=0.4)]
A, B = stats.weibull_min(0.7, scale=20), stats.lognorm(0.4, scale=np.exp(1.5))
MIXTURE, RISKS = Mixture.of(PARTS, share=[0.3, 0.7]), CompetingRisks.of(PARTS)
HAZARDS = with_effect(PARTS[1], np.log(2.5), "ph")
# Each with its density and survival.
LAWS = {
    "aft": (
        with_effect(PARTS[1], np.log(2.5), "aft"),
        lambda t: B.pdf(t / 2.5) / 2.5,
        lambda t: B.sf(t / 2.5),
    ),
    "ph": (HAZARDS, lambda t: 2.5 * B.pdf(t) * B.sf(t) ** 1.5, lambda t: B.sf(t) ** 2.5),
    "mixture": (
        MIXTURE,
        lambda t: 0.3 * A.pdf(t) + 0.7 * B.pdf(t),
        lambda t: 0.3 * A.sf(t) + 0.7 * B.sf(t),
    ),
    "risks": (
        RISKS,
        lambda t: A.pdf(t) * B.sf(t) + B.pdf(t) * A.sf(t),
        lambda t: A.sf(t) * B.sf(t),
    ),
}


@pytest.mark.parametrize(("dist", "pdf", "sf"), LAWS.values(), ids=LAWS)
def test_functions_of_time(dist, pdf, sf):
    np.testing.assert_allclose(dist.pdf(T), pdf(T), rtol=1e-10)
    np.testing.assert_allclose(dist.survival(T), sf(T), rtol=1e-10)
    np.testing.assert_allclose(dist.cdf(T), 1 - sf(T), atol=1e-14)
    p = np.array([1e-4, 0.1, 0.5, 0.999])
    np.testing.assert_allclose(1 - sf(dist.quantile(p)), p, rtol=1e-9)
    assert dist.mean() == pytest.approx(integrate.quad(sf, 0, np.inf)[0], rel=1e-6)
    assert pickle.loads(pickle.dumps(dist)).logsf(2.0) == dist.logsf(2.0)


def test_both_tails_keep_their_digits():
    assert HAZARDS.logcdf(1e-4) == pytest.approx(np.log(2.5) + B.logcdf(1e-4))
    assert HAZARDS.logsf(1e9) == pytest.approx(2.5 * B.logsf(1e9))
    assert MIXTURE.logsf(1e-30) == pytest.approx(-0.3 * A.cdf(1e-30), rel=1e-9, abs=0)
    assert MIXTURE.logsf(1e6) == pytest.approx(np.logaddexp(*np.log([0.3, 0.7]) + log_tails(1e6)))
    assert RISKS.logcdf(1e-40) == pytest.approx(A.logcdf(1e-40))
    assert RISKS.logsf(1e6) == pytest.approx(log_tails(1e6).sum())


def log_tails(t):
    return np.array([A.logsf(t), B.logsf(t)])


@pytest.mark.parametrize(
    ("shapes", "scales"),
    [((0.5, 8), (3, 1)), ((1, 1), (1, 50)), ((3.4, 2.8), (3, 4)), ((0.6, 5), (1000, 1))],
)
def test_chance_of_failing_by_one_of_several_risks(shapes, scales):
    laws = [stats.weibull_min(k, scale=s) for k, s in zip(shapes, scales, strict=True)]
    dist = CompetingRisks.of([lb.Weibull(k, s) for k, s in zip(shapes, scales, strict=True)])
    for mode in (0, 1):
        own, other, part = laws[mode], laws[1 - mode], dist.failing_by(mode)

        def chance(low, high, own=own, other=other):
            def density(u):
                return own.pdf(np.exp(u)) * np.exp(u) * other.sf(np.exp(u))

            edges = np.linspace(np.log(low), np.log(high), 40_001)
            return integrate.simpson(density(edges), x=edges)

        assert part.cdf(0.9) == pytest.approx(chance(1e-30, 0.9), rel=1e-6)
        assert part.cdf(1e300) == pytest.approx(chance(1e-30, 1e4), rel=1e-6)
        assert np.exp(part._loginterval(0.5, 2.0)) == pytest.approx(chance(0.5, 2), rel=1e-6)
        assert np.exp(part._logsf(0.5)) == pytest.approx(chance(0.5, 1e4), rel=1e-6)


def test_units_that_never_fail():
    limited = lb.limited_failure(lb.Weibull)(shape=2, scale=5, fraction=0.4)
    mixture = Mixture.of([limited, PARTS[0]], share=[0.5, 0.5])
    assert mixture.survival(np.inf) == pytest.approx(0.3)
    assert mixture.quantile(0.71) == np.inf
    assert mixture.cdf(mixture.quantile(0.69)) == pytest.approx(0.69)
    assert CompetingRisks.of([limited, limited]).survival(np.inf) == pytest.approx(0.36)
    assert with_effect(limited, np.log(2), "ph").survival(np.inf) == pytest.approx(0.36)


def test_components_must_cover_the_same_lives():
    with pytest.raises(lb.LifebayesError, match="weibull, normal do not cover the same range"):
        CompetingRisks.of([PARTS[0], lb.Normal(10, 1)])
