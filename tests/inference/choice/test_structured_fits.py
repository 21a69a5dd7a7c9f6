"""The checks and comparisons on models with covariates or failure modes."""

import warnings

import arviz as az
import numpy as np
import pytest

import lifebayes as lb


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        yield


@pytest.fixture(scope="module")
def data():
    volts = np.repeat([10.0, 20.0], 100)
    life = np.floor(np.random.default_rng(1).exponential(1e5 / volts**3)) + 0.5
    return lb.LifeData.from_events(np.minimum(life, 90), life <= 90, covariates={"volts": volts})


@pytest.fixture(scope="module")
def regression(data):
    return lb.structured.regression(data, "exponential", "inverse_power(volts)", seed=1)


def test_a_regression_is_matched_unit_by_unit_with_a_fit_that_merged_its_rows(data, regression):
    plain = lb.fit(data, "exponential", method="exact", seed=1)
    choice = lb.compare_fits({"plain": plain, "volts": regression})
    assert choice.verdict.startswith("volts predicts best, and is clearly ahead")
    draws = plain.draws()["scale"].to_numpy()[:, None]
    log_density = -data.lower / draws - data.exact * np.log(draws)
    by_hand = -np.log(np.exp(-log_density).mean(axis=0))
    gaps = by_hand - az.loo(regression.idata, pointwise=True).elpd_i.to_numpy()
    expected = [gaps.sum(), 200**0.5 * gaps.std(ddof=1)]
    assert list(choice.table.loc["plain", ["elpd_diff", "diff_se"]]) == pytest.approx(
        expected, abs=0.02
    )


def test_sensitivity_follows_the_covariates_and_agrees_with_a_refit(data, regression):
    priors = {"inverse_power(volts)": "normal(2.5, 0.5)"}
    result = regression.at(volts=8).sensitivity("b10", priors={"physics": priors})
    refit = lb.structured.regression(
        data, "exponential", "inverse_power(volts)", priors=priors, seed=2
    )
    truth = refit.at(volts=8).derive("b10").iloc[0]
    ours = result.table.at[("b10", "physics"), "estimate"]
    assert abs(ours - truth["estimate"]) < 4 * truth["sd"] * (2 / 1000) ** 0.5
    assert "with volts = 8" in repr(result)


def test_a_regression_passes_the_checks_that_the_pooled_fit_fails(data, regression):
    assert regression.diagnose().ok
    assert regression.predictive_check().ok
    assert not lb.fit(data, "exponential", method="exact", seed=1).predictive_check().ok


def test_a_model_of_modes_is_compared_only_with_another():
    pumps = lb.datasets.load("water-pumps")
    risks = lb.structured.competing_risks(pumps, "exponential", mode="mode", seed=1)
    mixture = lb.structured.mixture(pumps, "exponential", mode="mode", seed=1)
    assert np.isfinite(lb.compare_fits({"risks": risks, "mixture": mixture}).table["elpd"]).all()
    times_only = lb.fit(pumps, "exponential", method="exact", seed=1)
    with pytest.raises(lb.LifebayesError, match="same failure modes"):
        lb.compare_fits({"risks": risks, "times": times_only})
