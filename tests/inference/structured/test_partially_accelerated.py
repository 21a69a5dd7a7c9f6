"""The constant-stress partially accelerated test."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifebayes as lb

S = lb.structured
# The paper's study: F(t) = exp(−0.25·t**−0.75) and K = 1.4, with 30% of the units under stress.
TRUTH = pd.Series({"shape": 0.75, "scale": 0.25 ** (1 / 0.75), "acceleration": 1.4})


def simulated(n, stop, seed=1):
    life = lb.InverseWeibull(shape=TRUTH["shape"], scale=TRUTH["scale"])
    return S.simulate_partially_accelerated(life, 1.4, n, share=0.3, censoring=stop, seed=seed)


def test_mle_with_the_censored_terms_that_the_paper_misprints():
    data = simulated(60, stop=1)
    stressed = data.covariates["stressed"].to_numpy()
    assert (data.right_censored & stressed).any()

    def cost(u):
        law = stats.invweibull(np.exp(u[0]), scale=np.exp(u[1] - stressed * u[2]))
        return -np.where(data.exact, law.logpdf(data.lower), law.logsf(data.lower)).sum()

    best = optimize.minimize(cost, np.log(TRUTH))
    fit = S.partially_accelerated(data, "inverse-weibull", method="mle")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    np.testing.assert_allclose(fit.summary()["estimate"], np.exp(best.x), rtol=1e-4)
    line = S.regression(data, "inverse-weibull", "stressed", method="mle")
    ends = (f.summary(kind="profile")[["lower", "upper"]].iloc[2] for f in (fit, line))
    np.testing.assert_allclose(next(ends), np.exp(-next(ends))[::-1], rtol=1e-6)


def test_recovery_on_default_settings():
    fit = S.partially_accelerated(simulated(300, stop=2), "inverse-weibull", seed=1)
    table = fit.summary()
    assert fit.diagnose().ok
    assert (abs(table["estimate"] - TRUTH) < 3.5 * table["sd"]).all()
    factor = S.acceleration_factor(fit, {"stressed": False}, {"stressed": True})
    assert factor["estimate"].item() == pytest.approx(table.loc["acceleration", "estimate"])


@pytest.mark.slow
def test_the_papers_study():
    """Of 500 95% intervals, 475 ± 4.9 should hold the truth."""
    fits = (
        S.partially_accelerated(simulated(40, 25, seed), "inverse-weibull", method="mle")
        for seed in range(500)
    )
    tables = [fit.summary(kind="profile") for fit in fits]
    assert sum(TRUTH.between(t["lower"], t["upper"]) for t in tables).between(459, 491).all()
    logs = np.log([t.loc["acceleration", "estimate"] for t in tables])
    assert abs(logs.mean() - np.log(1.4)) < 3.5 * stats.sem(logs)
    assert logs.std() == pytest.approx(np.sqrt(1 / 12 + 1 / 28) / 0.75, rel=0.15)


PAIR = (
    lb.censoring.TypeII(n=12, m=8).simulate(lb.Exponential(scale=100), seed=1),
    lb.censoring.TypeII(n=9, m=6).simulate(lb.Exponential(scale=25), seed=2),
)
MEANS = [data.count @ data.lower / data.n_failures for data in PAIR]


def test_the_exponential_posterior_is_an_f_distribution(within_monte_carlo_error):
    priors = {"scale": "gamma(0, 0)", "acceleration": "gamma(0, 0)"}
    law = stats.f(2 * 6, 2 * 8, scale=MEANS[0] / MEANS[1])
    exact = S.partially_accelerated(PAIR, "exponential", priors=priors, method="exact")
    row = exact.summary().loc["acceleration", ["estimate", "lower", "upper"]]
    assert row.tolist() == pytest.approx([law.mean(), *law.interval(0.95)], rel=1e-3)
    sampled = S.partially_accelerated(PAIR, "exponential", priors=priors, seed=1)
    within_monte_carlo_error(sampled, {"acceleration": (law.mean(), law.std())})


def test_each_sample_is_replayed_under_its_own_scheme():
    fit = S.partially_accelerated(PAIR, "exponential", method="mle")
    check = fit.predictive_check(replicates=20)
    assert check.table.index.unique("sample").size == 2
    factors = lb.comparison.bootstrap(fit, replicates=200, seed=1).estimates["acceleration"]
    law = stats.f(2 * 8, 2 * 6, scale=MEANS[0] / MEANS[1])
    assert stats.kstest(factors, law.cdf).pvalue > 1e-3


def test_default_priors_follow_the_time_unit():
    hours, seconds = (
        S.partially_accelerated(
            [lb.LifeData.from_events(k * d.lower, d.exact, d.count) for d in PAIR],
            "exponential",
            method="exact",
        ).summary()["estimate"]
        for k in (1, 3600)
    )
    np.testing.assert_allclose(seconds / hours, [3600, 1], rtol=1e-5)


def marked(flags):
    return lb.LifeData([9, 12, 3, 4], covariates={"hot": flags})


@pytest.mark.parametrize(
    "flags", [[0, 0, 1, 1], [False, False, True, True], ["use", "Use", "stress", "stress"]]
)
def test_ways_to_mark_the_stressed_units(flags):
    fit = S.partially_accelerated(marked(flags), "exponential", stressed="hot", method="mle")
    assert fit.summary()["estimate"].tolist() == pytest.approx([10.5, 3])
    assert fit.at(hot=True).mean_life()["estimate"].item() == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (marked([1, 1, 1, 1]), "Every unit is under stress"),
        (marked([0, 1, 2, 2]), "Row 3: hot is '2'.* use a regression"),
        (marked([0, 1, None, 1]), "Row 3: the covariate 'hot' is missing"),
        (
            (lb.LifeData([1], unit="hours"), lb.LifeData([1], unit="km")),
            "hours and the other in km",
        ),
    ],
)
def test_refusals(data, message):
    with pytest.raises(lb.LifebayesError, match=message):
        S.partially_accelerated(data, "weibull", stressed="hot")


def test_no_failure_in_use():
    pair = lb.LifeData.from_events([100], [0], count=[10]), PAIR[1]
    with pytest.warns(lb.LifebayesWarning):
        fit = S.partially_accelerated(pair, "exponential", method="exact")
    assert fit.warnings[0].startswith("No unit failed in use")
    with pytest.raises(lb.LifebayesError, match="no finite MLE"):
        S.partially_accelerated(pair, "exponential", method="mle")
