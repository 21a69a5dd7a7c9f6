import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.study import shortcut
from lifebayes.inference.study.files import ready_designs

GIE = lb.GIE(shape=2, scale=1.5)
SCHEMES = {
    name: lb.censoring.ProgressiveTypeII(removals)
    for name, removals in {
        "last": [0] * 9 + [20],
        "first": [20] + [0] * 9,
        "even": [2] * 10,
    }.items()
}
VAGUE = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}
EXPONENTIAL = lb.Exponential(scale=3)


def study(*args, **options):
    return lb.study(*args, **{"seed": 1, "workers": 1, **options})


def within(row, measure, expected):
    return abs(row[measure] - expected) < 4 * row[f"{measure}_mcse"]


def chi_square(data):
    total = 2 * data.lower.sum()
    return total / 20, *(total / stats.chi2.ppf([0.975, 0.025], 20))


def test_each_measure_and_its_error_match_theory():
    row = study(EXPONENTIAL, 10, estimators=chi_square, replicates=2000).iloc[0]
    width = 60 * np.diff(1 / stats.chi2.ppf([0.975, 0.025], 20)).item()
    expected = {"bias": 0, "mse": 0.9, "coverage": 0.95, "length": width}
    assert all(within(row, measure, value) for measure, value in expected.items())
    variances = {"bias": 0.9, "mse": 0.81 * 2.6, "coverage": 0.0475, "length": width**2 / 10}
    for measure, variance in variances.items():
        assert row[f"{measure}_mcse"] == pytest.approx(np.sqrt(variance / 2000), rel=0.2)
    assert (row["estimator"], row["figure"], row["true"]) == ("chi_square", "scale", 3)


@pytest.mark.checked
def test_mse_of_the_mle_of_r():
    priors = {"unknown": {}, "known": {"scale": "known"}}
    table = study((GIE, GIE), SCHEMES, estimators="mle", priors=priors, replicates=4000)
    assert not table["failed"].any()
    for _, row in table[table["prior"] == "known"].iterrows():
        assert within(row, "mse", 1 / 84)
    unknown = table[table["prior"] == "none"]
    errors = np.hypot(unknown["mse_mcse"], 0.0004)
    assert (abs(unknown["mse"] - [0.0157, 0.0134, 0.0152]) < 3 * errors).all()


def test_the_umvue_is_unbiased_and_the_f_interval_exact():
    table = study(
        (lb.GIE(6, 1.5), lb.GIE(1, 1.5)),
        ("progressive-type-ii([3, 0, 2])", "type-ii(n=9, m=5)"),
        estimators=["umvue", "f-interval"],
        priors={"scale": "known"},
        replicates=2000,
    ).set_index("estimator")
    assert table["true"].tolist() == pytest.approx([6 / 7] * 2)
    assert within(table.loc["umvue"], "bias", 0)
    assert not within(table.loc["f-interval"], "bias", 0)
    assert within(table.loc["f-interval"], "coverage", 0.95)


@pytest.mark.parametrize(
    ("truth", "scheme", "figures"),
    [
        (GIE, "generalized-progressive-hybrid-ii([4, 0*15], t1=1.5, t2=5)", ["shape", "scale"]),
        ((lb.GIE(4, 1e5), lb.GIE(2, 1e5)), (SCHEMES["last"], 15), ["R", "shape_y", "scale"]),
        ((GIE, GIE), "joint-type-ii(15, 15, 20)", ["R"]),
        (GIE, "left-type-ii(n=15, r=3)", ["shape"]),
    ],
)
def test_batched_gie_results_are_those_of_ordinary_fits(monkeypatch, truth, scheme, figures):
    options = {
        "estimators": ["mle", {"method": "mle", "kind": "delta"}, "exact"],
        "priors": [VAGUE, {"shape": "gamma(2, 3)"}, {"shape": "gamma(1, 1)", "scale": "known"}],
        "figures": figures,
        "replicates": 2,
    }
    quick = study(truth, scheme, **options)
    monkeypatch.setattr(shortcut.Shortcut, "values", lambda *_: None)
    slow = study(truth, scheme, **options)
    for measure in ("mean", "mse"):
        assert quick[measure].tolist() == pytest.approx(slow[measure].tolist(), rel=2e-5)
    # The ends of a posterior interval come from 4,000 draws.
    tolerance = np.where(quick["estimator"] == "exact", 0.06, 1e-4)
    assert (abs(quick["length"] / slow["length"] - 1) < tolerance).all()


def test_batched_and_ordinary_bootstraps_agree(monkeypatch):
    # One sample in a single batch draws the same random numbers on both paths.
    estimators = [{"method": f"bootstrap-{kind}", "draws": 30} for kind in "pt"]
    quick = study(GIE, SCHEMES["even"], estimators=estimators, replicates=2)
    monkeypatch.setattr(shortcut.Shortcut, "values", lambda *_: None)
    slow = study(GIE, SCHEMES["even"], estimators=estimators, replicates=2)
    assert quick["length"].tolist() == pytest.approx(slow["length"].tolist(), rel=1e-4)
    assert quick["length"].nunique() == 4


def test_failed_replicates_are_counted():
    scheme = lb.censoring.TypeI(n=5, t=0.6)
    with pytest.warns(lb.LifebayesWarning, match="Replicates failed in 1 of 2 rows"):
        table = study(EXPONENTIAL, scheme, estimators=["mle", "exact"], replicates=40)
    none_failed = study(
        EXPONENTIAL, scheme, estimators=lambda data: data.n_failures == 0, replicates=40
    )
    assert table["failed"].tolist() == [round(40 * none_failed["mean"].item()), 0]
    assert table["failed"][0] > 0
    assert table["replicates"].tolist() == [40, 40]
    assert "no finite MLE" in table["note"][0]


def test_an_estimators_errors_gaps_and_warnings_are_counted():
    calls = []

    def fickle(data):
        calls.append(None)
        if len(calls) % 4 == 0:
            raise ZeroDivisionError("oops")
        if len(calls) % 4 == 1:
            lb.fit([1.0], "exponential", priors={"scale": "gamma(2, 1)"}, method="mle")
        return {1: (3, 2, 4), 2: 3, 3: np.nan}[len(calls) % 4]

    with pytest.warns(lb.LifebayesWarning, match="fickle failed in 4 of 8"):
        row = study(EXPONENTIAL, 5, estimators=fickle, replicates=8).iloc[0]
    assert row[["failed", "warned", "coverage", "length"]].tolist() == [4, 2, 0.5, 2]


def test_a_row_does_not_depend_on_the_rest_of_the_grid():
    whole = study([lb.GIE(1, 1), GIE], [12, 20], priors=VAGUE, replicates=30)
    part = study(GIE, 20, estimators="exact", priors=VAGUE, replicates=30)
    pd.testing.assert_frame_equal(whole.tail(2).reset_index(drop=True), part, check_exact=True)
    other = study(GIE, 20, estimators="exact", priors=VAGUE, replicates=30, seed=2)
    assert (other["bias"] != part["bias"]).all()


def test_another_family_is_scored_on_figures_that_both_have():
    def median(data, seed):
        return lb.fit(data, "lognormal", method="mle", seed=seed)

    table = study(
        lb.Weibull(2, 10),
        30,
        family="lognormal",
        estimators=["mle", median],
        figures=["b50", "R(5)"],
        replicates=5,
    )
    assert table["true"].tolist() == pytest.approx([10 * np.log(2) ** 0.5, np.exp(-0.25)] * 2)
    assert table["length"][:2].tolist() == table["length"][2:].tolist()


def test_a_loss_changes_the_estimate():
    estimators = ["exact", {"method": "exact", "loss": lb.losses.Linex(2)}]
    table = study(EXPONENTIAL, 10, estimators=estimators, replicates=3)
    assert table["mean"][1] < table["mean"][0]


def test_sharing_what_differs_in_truth_is_pointed_out():
    with pytest.warns(lb.LifebayesWarning, match="shares scale, which differs"):
        table = study((GIE, lb.GIE(2, 3)), 20, estimators="mle", replicates=2)
    simulated = np.mean(GIE.sample(100_000, seed=1) < lb.GIE(2, 3).sample(100_000, seed=2))
    assert table["true"].item() == pytest.approx(simulated, abs=0.006)


@pytest.mark.parametrize("name", ready_designs())
def test_the_ready_designs_run(name):
    table = study(name, replicates=1)
    assert table.groupby(["truth", "scheme"]).ngroups == 18
    assert not table["failed"].any()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((lb.GIE, 10), {}, "A truth is one distribution"),
        ((GIE,), {}, "A scheme is one from"),
        ((GIE, []), {}, "schemes is empty"),
        ((GIE, (10, 20)), {}, "need a pair of distributions"),
        (((GIE, GIE, GIE), 10), {}, "Put a grid of them in a list"),
        ((GIE, [10, 10]), {}, "Two schemes are called"),
        ((GIE, 10), {"estimators": "exat"}, "Did you mean 'exact'"),
        ((GIE, 10), {"estimators": {"method": "mle", "kind": "hpd"}}, "kind of interval for mle"),
        ((GIE, 10), {"estimators": {"method": "mle", "draw": 3}}, "Did you mean 'draws'"),
        ((GIE, 10), {"estimators": {"method": "exact", "priors": ["x"]}}, "set of priors 'x'"),
        (((GIE, GIE), 10), {"estimators": "umvue"}, "scale is known"),
        ((GIE, 10), {"priors": {"shape": "gamma(2)"}}, "Prior for shape"),
        ((GIE, 10), {"family": "weibull"}, "figures that both have"),
        ((lb.GIE(0.5, 1), 10), {"figures": "mean_life"}, "true mean_life is inf"),
        ((GIE, 10), {"replicates": 0}, "replicates must be"),
        ((GIE, 10), {"workers": None, "client": "here"}, "client must be"),
        (("gie-hybird",), {}, "Did you mean 'gie-hybrid'"),
    ],
)
def test_a_bad_design_is_refused_before_it_runs(arguments, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        study(*arguments, **options)
