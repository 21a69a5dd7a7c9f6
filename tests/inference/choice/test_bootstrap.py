import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.checks.choice.bootstrap import p_values

TRUTH = lb.Weibull(shape=1.5, scale=10)


def bootstrap(data, family, replicates, rng):
    mle = lb.fit(data, family, method="mle")
    return p_values(mle._engine, mle._target.coordinates.to_values(mle._point), replicates, rng)[1]


def complete(rng):
    return lb.LifeData(TRUTH.sample(30, rng))


def progressive(rng):
    return lb.censoring.ProgressiveTypeII(removals=[1] * 20).simulate(TRUTH, seed=rng)


def random(rng):
    life, limit = TRUTH.sample(40, rng), rng.uniform(0, 25, 40)
    return lb.LifeData.from_events(np.minimum(life, limit), life <= limit)


def inspected(rng):
    edges = np.array([0, 3, 6, 9, 12, 15, np.inf])
    cell = np.searchsorted(edges, TRUTH.sample(60, rng))
    return lb.LifeData.from_intervals(edges[cell - 1], edges[cell])


def test_p_values_agree_with_the_exact_null_law_on_a_complete_sample():
    data = lb.datasets.load("reactor-pumps")
    ours = bootstrap(data, "lognormal", 400, np.random.default_rng(1))
    # For the lognormal the statistics do not depend on the parameters.
    z = np.random.default_rng(2).standard_normal((20_000, 23))
    z = stats.zscore(np.vstack([np.log(data.lower), z]), axis=1)
    ks = stats.ks_1samp(z, stats.norm.cdf, axis=1, method="asymp").statistic
    u = stats.norm.cdf(np.sort(z))
    ad = -np.mean((2 * np.arange(1, 24) - 1) * np.log(u * (1 - u[:, ::-1])), axis=1)
    for p, values in zip(ours, (ks, ad), strict=False):
        truth = np.mean(values[1:] >= values[0])
        assert abs(p - truth) < 4 * np.sqrt(truth * (1 - truth) / 400)


@pytest.mark.slow
def test_p_values_are_centred_under_random_censoring():
    rng = np.random.default_rng(1)
    p = [bootstrap(random(rng), "weibull", 9, rng) for _ in range(60)]
    # Ignoring the estimation would give about 0.8.
    np.testing.assert_allclose(np.mean(p, axis=0), 0.55, atol=3.5 * 0.29 / 60**0.5)


def test_a_wrong_family_is_rejected_under_censoring():
    data = lb.censoring.TypeII(n=120, m=80).simulate(lb.Weibull(shape=3, scale=10), seed=1)
    assert bootstrap(data, "exponential", 49, np.random.default_rng(1)) == pytest.approx([0.02] * 3)


def test_a_model_with_a_parameter_for_each_cell_is_never_rejected():
    data = lb.LifeData.from_intervals([0, 5, 10], [5, 10, np.inf], count=[30, 40, 30])
    assert bootstrap(data, "weibull", 19, np.random.default_rng(1)) == pytest.approx([1] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("design", [complete, progressive, random, inspected])
def test_the_size_is_five_percent(design):
    rng = np.random.default_rng(1)
    size = np.mean([bootstrap(design(rng), "weibull", 19, rng) <= 0.05 for _ in range(400)], axis=0)
    print(design.__name__, size)
    np.testing.assert_allclose(size, 0.05, atol=3 * (0.05 * 0.95 / 400) ** 0.5)
