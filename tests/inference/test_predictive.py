import json
import warnings

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

TEN = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])


def exact(data, family, **options):
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        return lb.fit(data, family, method="exact", seed=1, **options)


def test_all_ten_units_are_replayed_and_censored():
    check = exact(TEN, "exponential", priors={"scale": "inverse-gamma(2, 10)"}).predictive_check(
        replicates=1000
    )
    curves = check.curves["life"]
    assert (curves.time[-1], curves.estimator) == (4, "Kaplan-Meier")
    assert curves.observed[-1] == pytest.approx(0.7)
    assert curves.replicates.shape == (1000, curves.time.size)
    np.testing.assert_allclose(10 * curves.replicates, np.round(10 * curves.replicates), atol=1e-9)
    # The posterior is inverse-gamma(5, 44), so a new unit survives t with chance (1 + t/44)^-5.
    last = curves.replicates[:, -1]
    assert abs(last.mean() - (1 + 4 / 44) ** -5) < 4 * last.std() / 1000**0.5
    assert check.table.at["failures", "observed"] == 3
    assert check.table.at["last failure", "upper"] <= 4
    assert check.ok


def test_the_prior_check_draws_from_the_prior():
    fit = exact(TEN, "exponential", priors={"scale": "inverse-gamma(2, 10)"})
    check = fit.predictive_check(prior=True, replicates=500)
    last = check.curves["life"].replicates[:, -1]
    assert abs(last.mean() - (1 + 4 / 10) ** -2) < 4 * last.std() / 500**0.5
    assert check.prior


def test_a_scheme_is_replayed_by_its_own_rule():
    scheme = lb.censoring.ProgressiveTypeII(removals=[0, 0, 3, 0, 3, 0, 0, 5])
    data = scheme.simulate(lb.Weibull(shape=2, scale=10), seed=1)
    table = exact(data, "weibull").predictive_check(replicates=100).table
    assert list(table.loc["failures"]) == [8, 8, 8, 8, 1]
    assert table.at["last failure", "upper"] > data.lower.max()


def test_the_observed_statistics_are_the_usual_ones(repair_times):
    observed = exact(repair_times, "gie").predictive_check(replicates=10).table["observed"]
    logs = np.log(repair_times.lower)
    np.testing.assert_allclose(observed[:-1], [46, 0.2, 1.5, 24.5, logs.std(), stats.skew(logs)])


def test_a_wrong_family_is_caught_and_described(repair_times):
    check = exact(repair_times, "rayleigh").predictive_check()
    assert not check.ok
    assert "more spread out" in check.verdict
    assert "compare_families" in check.verdict
    assert json.loads(json.dumps(check.to_dict(), allow_nan=False))["ok"] is False


def test_a_prior_in_the_wrong_unit_is_caught(repair_times):
    fit = exact(repair_times, "exponential", priors={"scale": "between(3000, 20000)"})
    assert "failure is earlier" in fit.predictive_check(prior=True).verdict


def test_a_failure_rounded_up_to_the_last_day_is_no_misfit():
    days = np.ceil(lb.Weibull(shape=2, scale=100).sample(600, seed=1))
    data = lb.LifeData.from_events(np.minimum(days, 80), days <= 80)
    row = exact(data, "weibull").predictive_check(replicates=100).table.loc["last failure"]
    assert row["upper"] < row["observed"] == 80
    assert row["p_value"] > 0.5


def test_default_priors_are_said_to_be_vague(repair_times):
    check = exact(repair_times, "weibull").predictive_check(prior=True, replicates=50)
    assert "They are vague" in check.verdict


def test_interval_data_get_turnbulls_curve():
    data = lb.LifeData.from_intervals([1, 10, 100, 0], [10, 100, 1000, 50], count=[3, 4, 2, 2])
    check = exact(data, "weibull").predictive_check(replicates=20)
    assert check.curves["life"].estimator == "Turnbull"
    assert "too few" in check.notes[0]


def test_counts_and_data_without_failures():
    assert exact(lb.datasets.load("horse-kicks"), "poisson").predictive_check(replicates=100).ok
    none = lb.LifeData.from_events([100], [0], count=[5])
    check = exact(none, "weibull").predictive_check(replicates=100)
    assert check.ok
    assert "no unit failed" in check.notes[0]
    assert np.isnan(check.table.at["first failure", "p_value"])


def test_two_samples_are_checked_one_by_one():
    x, y = (lb.LifeData(lb.Weibull(shape=3, scale=s).sample(20, seed=s)) for s in (1, 2))
    check = lb.stress_strength(x, y, "weibull", seed=1).predictive_check(replicates=50)
    assert list(check.curves) == ["x", "y"]
    assert "Y, 20 units" in repr(check)
    for name, data in (("x", x), ("y", y)):
        row = check.table.loc[name, "median failure"]
        assert row["lower"] < np.median(data.lower) < row["upper"]


def test_the_same_fit_gives_the_same_check():
    fit = exact(TEN, "weibull")
    assert fit.predictive_check(replicates=20).table.equals(
        fit.predictive_check(replicates=20).table
    )


def test_the_mle_and_bad_input(repair_times):
    mle = lb.fit(repair_times, "gie", method="mle", seed=1)
    assert "normal approximation" in repr(mle.predictive_check(replicates=20))
    with pytest.raises(lb.LifebayesError, match="no prior"):
        mle.predictive_check(prior=True)
    with pytest.raises(lb.LifebayesError, match="replicates must be"):
        mle.predictive_check(replicates=2.5)
    with pytest.raises(lb.LifebayesError, match="improper"):
        exact(TEN, "exponential", priors={"scale": "gamma(0, 0)"}).predictive_check(prior=True)


@pytest.mark.slow
def test_a_true_model_is_seldom_flagged():
    scheme, truth = lb.censoring.TypeI(n=40, t=12), lb.Weibull(shape=2, scale=10)
    samples = scheme.simulate(truth, seed=1, replicates=100)
    assert np.mean([not exact(data, "weibull").predictive_check().ok for data in samples]) < 0.1
