import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.comparison.importance import _pareto_k

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on the prior")

INFORMED = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}
IMPROPER = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}
ROWS = [
    (np.inf, IMPROPER, (1.08992, 1.19417), (0.21827, 0.22934)),
    (np.inf, INFORMED, (1.00871, 1.10442), (0.18931, 0.20581)),
    (10, IMPROPER, (1.03649, 1.15619), (0.21767, 0.23004)),
    (7, IMPROPER, (0.97201, 1.11065), (0.21405, 0.22980)),
    (5, IMPROPER, (0.93565, 1.08442), (0.21843, 0.23253)),
]


def ended_at(data, end):
    return lb.LifeData.from_events(np.minimum(data.lower, end), data.lower <= end)


def assert_weighted_means(fit, means):
    """Within 4 standard errors of a self-normalised importance sampler."""
    values, weights = fit._weighted
    for name, mean in means.items():
        error = np.linalg.norm(weights * (values[name] - mean))
        assert abs(fit.summary().loc[name, "estimate"] - mean) < 4 * error, name


@pytest.mark.checked
@pytest.mark.parametrize(("end", "priors", "mean", "sd"), ROWS)
def test_importance_on_the_repair_times(repair_times, end, priors, mean, sd):
    data = ended_at(repair_times, end)
    fit = lb.fit(data, "gie", priors=priors, method="importance", draws=10_000, seed=1)
    assert "gamma proposal" in repr(fit)
    assert_weighted_means(fit, dict(zip(priors, mean, strict=True)))


@pytest.mark.checked
@pytest.mark.parametrize(("end", "priors", "mean", "sd"), ROWS)
def test_gibbs_on_the_repair_times(repair_times, within_monte_carlo_error, end, priors, mean, sd):
    fit = lb.fit(ended_at(repair_times, end), "gie", priors=priors, method="gibbs", seed=2)
    within_monte_carlo_error(fit, dict(zip(priors, zip(mean, sd, strict=True), strict=True)))


def test_the_published_proposal_and_weights(repair_times):
    data = ended_at(repair_times, 7)
    fit = lb.fit(data, "gie", priors=INFORMED, method="importance", seed=1)
    values, weights = fit._weighted
    failures, scale = data.lower[data.exact], values["scale"]
    logs = np.log1p(-np.exp(-scale[:, None] / data.lower))
    rate = 3 - logs.sum(axis=1)
    expected = np.exp(-42 * np.log(rate) - logs[:, data.exact].sum(axis=1))
    np.testing.assert_allclose(weights, expected / expected.sum(), rtol=1e-8)
    assert fit.ess == pytest.approx(expected.sum() ** 2 / (expected @ expected))
    for standard in (scale * (3 + np.sum(1 / failures)), values["shape"] * rate):
        assert stats.kstest(standard, stats.gamma(42).cdf).pvalue > 0.01


@pytest.mark.parametrize("k", [0.2, 0.5, 0.9, 2.0])
def test_pareto_k_recovers_the_tail_of_pareto_weights(k):
    weights = stats.pareto(1 / k).rvs(100_000, random_state=1)
    # It is fitted to the largest 3√n weights.
    assert _pareto_k(weights / weights.sum()) == pytest.approx(k, abs=4 * (1 + k) / 950**0.5)


def test_pareto_k_is_missing_for_few_or_equal_weights():
    assert np.isnan([_pareto_k(np.arange(1.0, 20)), _pareto_k(np.ones(1000))]).all()


def test_a_proposal_that_misses_the_posterior_is_flagged():
    times = lb.GIE(shape=10_000, scale=52).sample(34, seed=3)
    with pytest.warns(lb.LifebayesWarning, match="Importance sampling has broken down"):
        fit = lb.fit(times, "gie", priors=IMPROPER, method="importance", seed=1)
    assert fit.pareto_k > 0.7
    assert fit.ess < 40
    assert fit.summary().loc["shape", ["ess", "pareto_k"]].tolist() == [fit.ess, fit.pareto_k]


def test_too_few_draws_are_flagged(repair_times):
    with pytest.warns(lb.LifebayesWarning, match="too little weight"):
        lb.fit(repair_times, "weibull", method="importance", draws=50, seed=1)


@pytest.mark.parametrize("family", ["gie", "weibull", "lognormal", "exponential", "gamma"])
def test_any_family_on_intervals_and_survivors(family, within_monte_carlo_error):
    data = lb.LifeData.from_intervals([0, 1, 2, 4, 8], [1, 2, 4, 8, np.inf], count=[5, 9, 12, 8, 6])
    true = lb.fit(data, family, method="exact").summary()
    weighted = lb.fit(data, family, method="importance", seed=1)
    assert "Student-t" in repr(weighted)
    assert weighted.pareto_k < 0.5
    assert_weighted_means(weighted, true["estimate"])
    # The standard error of a normal's 2.5% point is 2.7 sd/√n; twice that allows for skew.
    gaps = (weighted.summary()[["lower", "upper"]] - true[["lower", "upper"]]).abs()
    assert (gaps.max(axis=1) < 4 * 5.4 * true["sd"] / weighted.ess**0.5).all()
    truth = {name: (row["estimate"], row["sd"]) for name, row in true.iterrows()}
    within_monte_carlo_error(lb.fit(data, family, method="gibbs", seed=1), truth)


def test_resampled_draws_follow_the_weights(repair_times):
    fit = lb.fit(repair_times, "gie", priors=IMPROPER, method="importance", seed=1)
    table = fit.summary()
    assert (abs(fit.draws().mean() - table["estimate"]) < 4 * table["sd"] / 4000**0.5).all()
    assert fit.idata.posterior["shape"].shape == (4, 1000)


def test_gibbs_draws_a_conjugate_parameter_from_its_gamma(repair_times):
    priors = {"shape": "gamma(2, 3)", "scale": 1.2}
    fit = lb.fit(repair_times, "gie", priors=priors, method="gibbs", seed=1)
    law = stats.gamma(48, scale=1 / (3 - np.log1p(-np.exp(-1.2 / repair_times.lower)).sum()))
    assert stats.kstest(fit.draws()["shape"], law.cdf).pvalue > 0.01


def test_gibbs_says_when_it_cannot_cross_a_ridge():
    times = lb.GIE(shape=10_000, scale=52).sample(34, seed=3)
    with pytest.warns(lb.LifebayesWarning, match="effective sample size|chains disagree"):
        lb.fit(times, "gie", priors=IMPROPER, method="gibbs", draws=200, seed=1)


@pytest.mark.parametrize("method", ["importance", "gibbs"])
def test_a_seed_repeats(repair_times, method):
    first, again, other = (
        lb.fit(repair_times, "weibull", method=method, seed=seed).draws() for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("method", "option"), [("importance", {"tune": 10}), ("gibbs", {"target_accept": 0.9})]
)
def test_options_that_do_not_apply_are_refused(repair_times, method, option):
    with pytest.raises(lb.LifebayesError, match=next(iter(option))):
        lb.fit(repair_times, "gie", method=method, **option)
