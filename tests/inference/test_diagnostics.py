import json
import warnings
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb


def quiet_fit(*args, **options):
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        return lb.fit(*args, seed=1, **options)


@pytest.fixture(scope="module")
def fit(repair_times):
    return lb.fit(repair_times, "gie", seed=1)


def failed(diagnosis):
    return set(diagnosis.checks.index[~diagnosis.checks["passed"]])


def test_the_figures_are_those_of_arviz(fit):
    diagnosis, idata = fit.diagnose(), fit.idata
    expected = {
        "r_hat": az.rhat(idata),
        "ess_bulk": az.ess(idata),
        "ess_tail": az.ess(idata, method="tail", prob=0.05),
        "mcse": az.mcse(idata),
    }
    for column, values in expected.items():
        for name in ("shape", "scale"):
            assert diagnosis.table.at[name, column] == pytest.approx(float(values[name]))
    energy = idata["sample_stats"]["energy"].to_numpy()
    bfmi = (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1)
    assert diagnosis.checks.at["energy (BFMI)", "value"] == pytest.approx(bfmi.min())
    assert diagnosis.ok
    assert diagnosis.verdict.startswith("No problems found")


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "gie", "exponential"])
@pytest.mark.parametrize("name", ["repair-times", "reactor-pumps", "electrical-components"])
def test_default_priors_on_healthy_data_are_clean(name, family):
    diagnosis = lb.fit(lb.datasets.load(name), family, seed=2).diagnose()
    assert diagnosis.problems == diagnosis.notes == []


def test_a_long_curved_posterior_is_clean(shared_data):
    assert lb.fit(lb.read(shared_data / "bearing_cage.csv"), "weibull", seed=1).diagnose().ok


def test_an_untuned_sampler_is_condemned(repair_times):
    fit = quiet_fit(repair_times, "gie", tune=1, target_accept=0.05)
    diagnosis = fit.diagnose()
    assert {"divergences", "R-hat", "bulk ESS"} <= failed(diagnosis)
    assert diagnosis.problems[: len(fit.warnings)] == fit.warnings
    assert diagnosis.verdict.startswith("Do not rely")
    assert "leave out tune=" in diagnosis.verdict


def test_a_funnel_from_tied_failures_is_condemned():
    diagnosis = quiet_fit([5, 5, 5, 5], "weibull", tune=300, target_accept=0.8).diagnose()
    assert "divergences" in failed(diagnosis)
    assert "All failures are at one time" in diagnosis.problems[0]
    assert diagnosis.verdict.startswith("Do not rely")


def test_importance_sampling_that_broke_down_is_condemned():
    data = lb.LifeData.from_events([230, 334, 423, 990, 1000], [1] * 4 + [0], count=[1] * 4 + [900])
    priors = dict.fromkeys(("shape", "scale"), "gamma(1, 1)")
    diagnosis = quiet_fit(data, "gie", priors=priors, method="importance").diagnose()
    assert "ESS of the weights" in failed(diagnosis)
    assert diagnosis.verdict.startswith("Do not rely")


def test_a_default_prior_in_conflict_points_at_the_model():
    clustered = 1000 + np.array([-0.2, -0.1, 0, 0.1, 0.3])
    verdict = quiet_fit(clustered, "weibull", method="exact").diagnose().verdict
    assert "does not suit them" in verdict


def test_a_short_run_is_told_to_draw_more(repair_times):
    diagnosis = quiet_fit(repair_times, "gie", draws=20, chains=1).diagnose()
    assert "bulk ESS" in failed(diagnosis)
    assert "more draws" in diagnosis.verdict


def test_chains_that_never_move_are_condemned(fit):
    stuck = {name: np.ones_like(x) * x[:, :1] for name, x in fit._chains.items()}
    diagnosis = replace(fit, _chains=stuck).diagnose()
    assert "R-hat" in failed(diagnosis)
    assert "chains disagree" in diagnosis.problems[0]
    json.dumps(diagnosis.to_dict(), allow_nan=False)


def test_slow_energy_and_deep_trees_are_found(fit):
    wander = np.random.default_rng(0).standard_normal((4, 1000)).cumsum(axis=1)
    deep = np.arange(4000).reshape(4, 1000) % 5 == 0
    statistics = {**fit._stats, "energy": wander, "reached_max_treedepth": deep}
    diagnosis = replace(fit, _stats=statistics).diagnose()
    assert failed(diagnosis) == {"energy (BFMI)", "share at greatest tree depth"}
    assert "20% of the steps" in diagnosis.problems[0]
    assert "BFMI" in diagnosis.problems[1]


def test_an_unmixed_latent_vector_is_found(fit):
    latent = np.random.default_rng(0).standard_normal((4, 1000, 6))
    assert replace(fit, _chains={**fit._chains, "b": latent}).diagnose().ok
    latent[0, :, 3] += 3
    diagnosis = replace(fit, _chains={**fit._chains, "b": latent}).diagnose()
    assert failed(diagnosis) == {"R-hat of b[6]"}
    assert diagnosis.table.at["b[6]", "r_hat"] > 1.2


def test_the_conflict_p_value_is_the_prior_predictive_one_in_a_normal_model(repair_times):
    priors = {"sigma": 1, "mu": "normal(0, 0.25)"}
    diagnosis = quiet_fit(
        repair_times, "lognormal", priors=priors, method="exact", draws=10_000
    ).diagnose()
    z = np.log(repair_times.lower).mean() / np.hypot(0.25, 46**-0.5)
    assert stats.norm.isf(diagnosis.table.at["mu", "conflict_p"] / 2) == pytest.approx(z, abs=0.03)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"shape": "between(3, 5)"}, "shape lower"),
        ({"b10": "between(1000, 2000)"}, "b10 lower"),
        ({"scale": "uniform(0.01, 0.5)", "shape": 1}, "scale higher"),
    ],
)
def test_conflict_is_named_with_its_direction(repair_times, priors, words):
    diagnosis = quiet_fit(repair_times, "weibull", priors=priors).diagnose()
    assert words in diagnosis.problems[-1]
    assert "conflicts with the data" in diagnosis.verdict


def test_a_strong_prior_that_agrees_is_not_a_conflict(repair_times):
    diagnosis = quiet_fit(
        repair_times, "weibull", priors={"shape": "between(0.85, 0.95)"}
    ).diagnose()
    assert not failed(diagnosis)
    assert "rests on the prior" in diagnosis.problems[0]
    assert "fit.sensitivity()" in diagnosis.verdict


def test_a_prior_that_the_data_overrule_is_only_noted():
    data = lb.LifeData(lb.Exponential(scale=100).sample(5000, seed=1))
    diagnosis = lb.fit(
        data, "exponential", priors={"scale": "between(1, 30)"}, method="exact", seed=1
    ).diagnose()
    assert diagnosis.ok
    assert "overrule" in diagnosis.notes[0]


@pytest.mark.parametrize("method", ["metropolis", "exact", "mle", "lindley", "importance", "gibbs"])
def test_every_method_gets_what_applies_to_it(repair_times, method):
    priors = None if method == "mle" else dict.fromkeys(("shape", "scale"), "gamma(1, 0.5)")
    diagnosis = lb.fit(repair_times, "gie", method=method, priors=priors, seed=1).diagnose()
    assert diagnosis.ok
    assert ("r_hat" in diagnosis.table) == (method in ("metropolis", "gibbs"))
    assert ("no posterior draws" in diagnosis.verdict) == (method in ("mle", "lindley"))
    assert "Verdict" in repr(diagnosis)
    assert "<table" in diagnosis._repr_html_()
    assert json.loads(json.dumps(diagnosis.to_dict(), allow_nan=False))["ok"] is True


def test_improper_priors_have_no_conflict_to_check(repair_times):
    priors = dict.fromkeys(("shape", "scale"), "gamma(0, 0)")
    diagnosis = quiet_fit(repair_times, "gie", priors=priors, method="exact").diagnose()
    assert diagnosis.checks.empty
    assert "Verdict" in repr(diagnosis)
