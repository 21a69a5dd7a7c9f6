import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.engines.coordinates import Coordinates
from lifebayes.inference.engines.native.target import NativeTarget
from lifebayes.models.single.model import SingleSample

INF = np.inf


def on_numpy(dist, data):
    return lb.log_likelihood(dist, data)


def compiled(dist, data):
    target = NativeTarget(Coordinates(SingleSample(data=data, family=type(dist), priors={})))
    return target.likelihood.value(target.coordinates.to_points(dist.values))


@pytest.fixture(params=[on_numpy, compiled])
def loglik(request):
    return request.param


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_rows_matches_scipy(loglik, seed):
    rng, size = np.random.default_rng(seed), 40
    entry, a, b, cutoff = np.sort(rng.uniform(0.2, 6, (4, size)), axis=0)
    entry, cutoff = (
        entry * rng.integers(2, size=size),
        np.where(rng.random(size) < 0.5, cutoff, INF),
    )
    kind, count = rng.integers(4, size=size), rng.integers(1, 5, size)
    lower, upper = np.choose(kind, [a, a, 0 * a, a]), np.choose(kind, [a, INF + a, b, b])
    data = lb.LifeData.from_intervals(lower, upper, count, entry, cutoff=cutoff)

    law = stats.weibull_min(1.7, scale=3)
    inside = law.cdf(np.minimum(upper, cutoff)) - law.cdf(np.maximum(lower, entry))
    terms = np.where(kind == 0, law.pdf(a), inside) / (law.cdf(cutoff) - law.cdf(entry))
    assert loglik(lb.Weibull(1.7, 3), data) == pytest.approx(count @ np.log(terms), rel=1e-11)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(1, 1 + 1e-13), (1, 1 + 2e-6), (1, 1 + 2e-5), (30, 31), (1e3, 1e3 + 1e-4), (1e-200, 2e-200)],
)
def test_narrow_and_far_intervals(loglik, lower, upper):
    with mp.workdps(500):
        truth = float(mp.log(mp.exp(-(mp.mpf(lower) ** 2)) - mp.exp(-(mp.mpf(upper) ** 2))))
    data = lb.LifeData.from_intervals([lower], [upper])
    assert loglik(lb.Weibull(2, 1), data) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize(
    ("dist", "time", "truth"),
    [
        (lb.Weibull(2, 1), 30, -900),
        (lb.Normal(0, 1), 40, -804.6084420137538),
        (lb.Gamma(2, 1), 45, -45 + np.log(46)),
    ],
)
def test_survivors_far_in_the_tail(loglik, dist, time, truth):
    # The compiled value is -inf unless its gradient is finite too.
    assert loglik(dist, lb.LifeData.from_events([time], [0])) == pytest.approx(truth, rel=1e-12)


def test_left_censored_and_left_truncated(loglik):
    law, data = stats.lognorm(0.8), lb.LifeData.from_intervals([0], [2], entry=[0.5])
    truth = np.log((law.cdf(2) - law.cdf(0.5)) / law.sf(0.5))
    assert loglik(lb.LogNormal(0, 0.8), data) == pytest.approx(truth, rel=1e-12)


def test_discrete_rows(loglik):
    data = lb.LifeData.from_intervals([0, 0, 0, 2, 3], [0, INF, 2, 5, INF])
    law = stats.poisson(2.5)
    terms = [law.pmf(0), law.sf(0), law.cdf(2), law.cdf(5) - law.cdf(2), law.sf(3)]
    assert loglik(lb.Poisson(2.5), data) == pytest.approx(np.log(terms).sum(), rel=1e-11)


def test_a_batch_of_parameters_gives_a_batch_of_values(repair_times):
    shape, scale = np.array([[1.0], [2.0]]), np.array([2.0, 3.0, 4.0])
    truth = stats.weibull_min(shape, scale=scale).logpdf(repair_times.lower[:, None, None]).sum(0)
    np.testing.assert_allclose(lb.log_likelihood(lb.Weibull(shape, scale), repair_times), truth)
