import json
import warnings

import arviz as az
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.priors import as_prior
from lifebayes.models.priors.powers import to_power


def quiet_fit(*args, **options):
    with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
        return lb.fit(*args, seed=1, **options)


@pytest.fixture(scope="module")
def fit(repair_times):
    return lb.fit(repair_times, "gie", seed=1)


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # ArviZ's own call
def test_power_scaling_is_that_of_arviz(repair_times, monkeypatch):
    monkeypatch.setattr("lifebayes.models.likelihood.CHUNK", 10_000)
    fit = quiet_fit(repair_times, "weibull", priors={"shape": "gamma(40, 30)"})
    ours, theirs = fit.sensitivity().power_scaling, az.psense_summary(fit.idata, round_to=8)
    columns = ["prior", "likelihood"]
    np.testing.assert_allclose(ours[columns], theirs.loc[ours.index, columns], atol=1e-6)
    assert ours.at["shape", "diagnosis"] == theirs.at["shape", "diagnosis"]


def test_a_prior_that_is_flat_on_the_log_scale_is_not_called_a_conflict(repair_times):
    priors = dict.fromkeys(("shape", "scale"), "gamma(0.001, 0.001)")
    result = quiet_fit(repair_times, "gie", priors=priors).sensitivity()
    table = result.power_scaling
    assert table.at["shape", "prior"] > 0.05 > 50 * table.at["shape", "prior_log_scale"]
    assert set(table["diagnosis"]) == {"insensitive to the prior"}
    assert "finds no figure sensitive" in repr(result)


def test_a_long_tail_hides_no_shift():
    data, priors = lb.LifeData([1.0]), {"sigma": 5, "mu": "normal(0, 5)"}
    fit = quiet_fit(data, "lognormal", priors=priors, method="exact", draws=5000)
    result = fit.sensitivity("mu", "b50", priors={"high": {"mu": "normal(4, 5)"}})
    # mu moves from 0 to 2 with a posterior sd of 5/√2, and b50 is exp(mu).
    shifts = result.table["shift"].xs("high", level="prior")
    np.testing.assert_allclose(shifts, 2 * 2**0.5 / 5, atol=4 * 1.25 * (2 / 20_000) ** 0.5)
    assert result.verdict.startswith("The prior matters.")


def test_a_fit_that_did_not_converge_qualifies_the_verdict(repair_times):
    bad = quiet_fit(repair_times, "gie", draws=30)
    assert "see fit.diagnose() first" in bad.sensitivity(require="b10 > 0.1").verdict


def test_a_sweep_matches_the_conjugate_posterior(repair_times):
    fit = lb.fit(repair_times, "exponential", seed=1)
    sweep = {"scale": "inverse-gamma({2, 10, 40}, {5, 40, 200})"}
    result = fit.sensitivity("scale", sweep=sweep, require="b10 > 0.35")
    assert set(result.alternatives["how"]) == {"fitted", "reweighted", "refitted"}
    assert len(result.priors) == 10
    error = 4 / 1000**0.5  # at least 1,000 effective draws stand behind every row
    for label, priors in list(result.priors.items())[1:]:
        a, b = priors["scale"].args
        truth = stats.invgamma(a + 46, scale=b + repair_times.lower.sum())
        row = result.table.loc["scale", label]
        assert abs(row["estimate"] - truth.mean()) < error * truth.std()
        assert row["sd"] == pytest.approx(truth.std(), rel=error)
        levels = truth.cdf(row[["lower", "upper"]].to_numpy(float))
        np.testing.assert_allclose(levels, [0.025, 0.975], atol=error * (0.025 * 0.975) ** 0.5)
        p = truth.sf(0.35 / -np.log(0.9))
        assert (
            abs(result.alternatives.at[label, "probability"] - p)
            <= error * (p * (1 - p)) ** 0.5 + 1e-3
        )


ALTERNATIVES = {
    "mild": ({"shape": "gamma(2, 3)"}, "reweighted"),
    "bounded": ({"shape": "uniform(0.9, 3)"}, "reweighted"),
    "far": ({"shape": "between(2.5, 3)"}, "refitted"),
    "disjoint": ({"shape": "uniform(5, 6)"}, "refitted"),
    "on b10": ({"b10": "between(0.3, 0.6)"}, "refitted"),
    "known": ({"shape": 1}, "refitted"),
}


@pytest.mark.parametrize("name", ALTERNATIVES)
def test_named_priors_match_the_exact_posterior_and_a_refit(fit, repair_times, name):
    priors, how = ALTERNATIVES[name]
    figures = ("scale", "b10", "R(2)")
    result = fit.sensitivity(*figures, priors={name: priors})
    assert result.alternatives.at[name, "how"] == how
    ours = result.table.xs(name, level="prior")
    for method, draws in (("exact", 1000), ("nuts", 500)):
        truth = quiet_fit(repair_times, "gie", priors=priors, method=method).derive(*figures)
        assert (abs(ours["estimate"] - truth["estimate"]) < 4 * truth["sd"] / draws**0.5).all()
        np.testing.assert_allclose(ours["sd"], truth["sd"], rtol=4 / draws**0.5)


def test_the_first_rows_are_the_fit_itself(fit):
    own = fit.sensitivity().table.xs("as fitted", level="prior")
    columns = ["estimate", "sd", "lower", "upper", "median"]
    np.testing.assert_allclose(own[columns], fit.summary()[columns])


def test_values_that_the_fit_could_not_reach_need_a_refit(repair_times):
    fit = quiet_fit(repair_times, "gie", priors={"shape": "uniform(0.5, 1)"})
    result = fit.sensitivity("shape", priors={"wide": {"shape": "uniform(0.5, 3)"}})
    assert result.alternatives.at["wide", "reason"] == "the prior allows new values"
    assert result.table.at[("shape", "wide"), "upper"] > 1.4
    assert result.verdict.startswith("The prior matters.")


def test_a_fit_on_b10_can_go_back_to_the_scale_and_free_a_known_value(repair_times):
    fit = quiet_fit(repair_times, "weibull", priors={"b10": "between(0.1, 1)", "shape": 1})
    priors = {
        "scale": {"scale": "between(1, 10)"},
        "free": {"shape": "between(0.5, 2)"},
        "b10": {"b10": "between(0.2, 1)"},
    }
    result = fit.sensitivity(priors=priors)
    assert list(result.alternatives["how"]) == ["fitted", "refitted", "refitted", "reweighted"]
    assert result.table["estimate"].notna().all()


@pytest.mark.parametrize(
    ("require", "survives", "words"),
    [
        ("b10 > 0.1", True, "survives: its probability is at least 1.000 under all 2"),
        ("b10 > 0.35", False, "does not survive"),
        ("b10 > 0.5", False, "not established even as fitted"),
    ],
)
def test_whether_a_conclusion_survives(fit, require, survives, words):
    result = fit.sensitivity(priors={"sceptic": {"scale": "between(0.3, 0.5)"}}, require=require)
    assert result.survives is survives
    assert words in result.verdict
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["survives"] is survives


def test_a_close_call_is_said_to_be_one(fit):
    limit = fit.distribution().quantile(0.1)
    verdict = fit.sensitivity(require=f"b10 > {np.quantile(limit, 0.05)}").verdict
    assert "within Monte Carlo error" in verdict


def test_ample_data_make_the_default_priors_unimportant(fit):
    result = fit.sensitivity()
    assert result.survives is None
    assert "make little difference" in result.verdict
    assert list(result.priors) == ["as fitted", "weaker", "stronger"]


def test_without_failures_the_prior_matters_and_an_improper_one_fails():
    fit = quiet_fit(lb.LifeData.from_events([100], [0], count=[5]), "exponential")
    assert fit.sensitivity("b10").verdict.startswith("The prior matters")
    result = fit.sensitivity(priors={"flat": {"scale": "gamma(0, 0)"}}, require="b10 > 0.001")
    assert result.alternatives.at["flat", "how"] == "failed"
    assert result.survives is False
    assert "no result with 'flat'" in result.verdict
    assert "improper" in result.notes[0]
    assert "failed" in repr(result)


def test_flat_priors_are_not_said_to_have_been_varied(repair_times):
    fit = quiet_fit(repair_times, "exponential", priors={"scale": "uniform(0, 100)"})
    result = fit.sensitivity(require="scale > 1")
    assert result.survives is None
    assert "No prior was varied" in repr(result)


@pytest.mark.parametrize("text", ["gamma(3, 2)", "inverse-gamma(3, 2)", "lognormal(1, 0.5)"])
def test_a_power_of_a_prior_is_taken_on_the_log_scale(text):
    prior, x = as_prior(text, "x", lb.Parameter()), np.array([0.1, 1, 7])
    gap = to_power(prior, 0.5).logpdf(x) + np.log(x) - 0.5 * (prior.logpdf(x) + np.log(x))
    assert np.ptp(gap) < 1e-12


def test_a_prior_from_pymc_is_scaled_too():
    import pymc as pm

    prior, x = as_prior(pm.Wald.dist(1, 2), "x", lb.Parameter()), np.array([0.1, 1, 7])
    truth = stats.invgauss(0.5, scale=2).logpdf(x) + np.log(x)
    assert np.ptp(to_power(prior, 2).logpdf(x) + np.log(x) - 2 * truth) < 1e-9


def test_functions_and_infinite_figures(fit):
    result = fit.sensitivity(lambda d: d.shape / d.scale, lambda d: d.quantile(0.5), "mean_life")
    assert list(result.table.index.unique("figure")) == ["value", "value 2", "mean_life"]
    assert np.isinf(result.table.loc["mean_life", "estimate"]).all()
    assert result.power_scaling.at["mean_life", "diagnosis"] == "not available"
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_long_sweep_prints_its_extremes_and_names_stay_text(fit):
    sweep = {"shape": [f"gamma({a}, 2)" for a in np.linspace(1, 4, 20)]}
    result = fit.sensitivity("shape", priors={"<script>": {"shape": "gamma(9, 2)"}}, sweep=sweep)
    assert "Of 21 other priors" in repr(result)
    assert "gamma(1, 2)" in repr(result)
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize("method", ["exact", "metropolis", "importance", "gibbs", "lindley"])
def test_other_methods(repair_times, method):
    vague, informed = (
        {"shape": text, "scale": text} for text in ("gamma(0.01, 0.01)", "gamma(2, 3)")
    )
    fit = quiet_fit(repair_times, "gie", priors=vague, method=method)
    result = fit.sensitivity("shape", priors={"informed": informed})
    expected = 0.98897 if method == "lindley" else 1.00871
    error = 1e-5 if method in ("exact", "lindley") else 4 * 0.19 / 400**0.5
    assert result.table.at[("shape", "informed"), "estimate"] == pytest.approx(expected, abs=error)
    assert "Verdict" in repr(fit.sensitivity())


def test_stress_strength_reliability():
    x, y = (lb.LifeData(lb.Exponential(scale=s).sample(15, seed=s)) for s in (1, 4))
    fit = lb.stress_strength(x, y, "exponential", seed=1)
    result = fit.sensitivity(priors={"both": {"scale": "inverse-gamma(2, 3)"}}, require="R > 0.7")
    # Under these priors the odds of R are a multiple of an F variable.
    ratio = (3 + y.lower.sum()) / (3 + x.lower.sum())
    p = stats.f(34, 34).sf(0.7 / 0.3 / ratio)
    assert result.alternatives.at["both", "probability"] == pytest.approx(p, abs=2 / 1000**0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"shape": "gamma(2, 3)"}}, "give each alternative a name"),
        ({"priors": {}}, "give each alternative a name"),
        ({"priors": {"a": {"shap": 1}}}, "In the alternative 'a': Unknown parameter"),
        ({"priors": {"as fitted": {"shape": 1}}}, "another name"),
        ({"sweep": ["gamma(1, 1)"]}, "sweep must give"),
        ({"sweep": {"shape": []}}, "no priors for shape"),
        ({"sweep": {"shape": "gamma({1, x}, 1)"}}, "cannot read"),
        ({"sweep": {"shape": range(1, 200), "scale": range(1, 200)}}, "39,601 combinations"),
        ({"require": "b100 > 1"}, "Unknown figure"),
        ({"prob": 95}, "prob must be"),
    ],
)
def test_bad_input(fit, options, words):
    with pytest.raises(lb.LifebayesError, match=words):
        fit.sensitivity(**options)


def test_methods_that_cannot_answer_say_so(repair_times, fit):
    with pytest.raises(lb.LifebayesError, match="uses no prior"):
        lb.fit(repair_times, "gie", method="mle").sensitivity()
    with pytest.raises(lb.LifebayesError, match="needs posterior draws"):
        quiet_fit(repair_times, "gie", method="lindley").sensitivity(require="b10 > 1")
    with pytest.raises(lb.LifebayesError, match="one by one"):
        fit.sensitivity(["b10", "shape"])
