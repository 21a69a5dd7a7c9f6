import json

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.checks.choice.ranking import stacking_weights

RIVALS = ["gie", "inverse-weibull", "burr-xii", "generalized-exponential", "exponentiated-rayleigh"]
QUICK = {"replicates": 0, "seed": 1, "draws": 250}


@pytest.mark.checked
@pytest.mark.parametrize(
    ("misread", "expected"),
    [
        (False, [100.5883, 100.6907, 101.1030, 104.9829, 111.7110]),
        (True, [100.7594, 100.8569, 101.2845, 105.0927, 111.7725]),
    ],
)
def test_the_repair_times_table(repair_times, misread, expected):
    times = repair_times.lower.copy()
    if misread:
        times[np.argmax(times == 4.0)] = 4.4
    table = lb.compare_families(times, RIVALS, priors={"burr-xii": {"scale": 1}}, **QUICK).table
    table = table.loc[RIVALS]
    np.testing.assert_allclose(-table["loglik"], expected, atol=5e-5)
    np.testing.assert_allclose(table["aic"], 2 * np.array(expected) + 4, atol=1e-4)
    np.testing.assert_allclose(table["bic"], 2 * np.array(expected) + 2 * np.log(46), atol=1e-4)
    if misread:
        assert table.at["gie", "ks"] == pytest.approx(0.0933, abs=5e-5)
        assert stats.kstwobign.sf(46**0.5 * table.at["gie", "ks"]) == pytest.approx(0.818, abs=5e-4)


@pytest.mark.checked
def test_the_horse_kicks_get_the_discrete_families():
    table = lb.compare_families(lb.datasets.load("horse-kicks"), **QUICK).table
    assert list(table.index) == ["poisson", "discrete-half-logistic", "geometric"]
    assert table.at["discrete-half-logistic", "chi2"] == pytest.approx(2.575, abs=5e-4)
    # The printed figure gives the last cell only the chance of exactly four.
    data = lb.datasets.load("horse-kicks")
    p = lb.fit(data, "discrete-half-logistic", method="mle").summary()["estimate"].iloc[0]
    expected = 280 * np.exp(lb.DiscreteHalfLogistic(p).logpdf(np.arange(5)))
    assert np.sum((data.count - expected) ** 2 / expected) == pytest.approx(1.671, abs=5e-4)


def test_the_default_families(repair_times):
    choice = lb.compare_families(repair_times, **QUICK)
    assert choice.best == "lognormal" == choice.fits["lognormal"].family
    assert list(choice.fits) == list(choice.table.index)
    assert choice.table["elpd"].is_monotonic_decreasing
    assert choice.table["weight"].sum() == pytest.approx(1)
    assert "cannot tell it from" in choice.verdict
    assert "<table" in choice._repr_html_()
    assert len(json.loads(json.dumps(choice.to_dict(), allow_nan=False))["table"]) == 7


def test_a_clear_winner_and_a_field_of_losers(repair_times):
    options = QUICK | {"replicates": 79}
    verdict = lb.compare_families(repair_times, ["rayleigh", lb.GIE], **options).verdict
    assert verdict.startswith("gie predicts best, and is clearly ahead of rayleigh")
    assert "do not reject gie" in verdict
    assert (
        "reject even rayleigh" in lb.compare_families(repair_times, "rayleigh", **options).verdict
    )


def test_the_time_unit_changes_no_difference(repair_times):
    hours, seconds = (
        lb.compare_families(
            repair_times.lower * c, ["weibull", "gie"], **QUICK | {"replicates": 10}
        ).table
        for c in (1, 3600)
    )
    columns = ["elpd_diff", "weight", "ks", "ad", "chi2", "ks_p", "ad_p", "chi2_p"]
    np.testing.assert_allclose(hours[columns], seconds[columns], atol=1e-4)


def test_families_that_fail_stay_in_the_table_with_the_reason():
    data = lb.LifeData.from_events([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])
    choice = lb.compare_families(data, ["kumaraswamy", "weibull", "exponential"], **QUICK)
    table = choice.table
    assert table.index[-1] == "kumaraswamy"
    assert "not below 1" in table.at["kumaraswamy", "note"]
    assert "no finite MLE" in table.at["weibull", "note"]
    assert np.isnan(table.at["weibull", "aic"])
    assert np.isfinite(table.at["weibull", "elpd"])
    assert "kumaraswamy: Not fitted" in repr(choice)


def test_without_failures_no_family_is_preferred():
    data = lb.LifeData.from_events([100], [0], count=[5])
    choice = lb.compare_families(data, ["weibull", "exponential"], **QUICK)
    assert "says nothing about the family" in choice.verdict
    assert " ".join(choice.notes).count("No unit failed") == 1


def test_late_entries_get_refits_without_overflow():
    data = lb.LifeData.from_events(
        [5, 6, 8, 9, 12, 14], [1, 1, 1, 0, 1, 0], entry=[1, 2, 7, 3, 10, 4]
    )
    table = lb.compare_families(data, ["weibull", "lognormal"], replicates=0, seed=1).table
    assert table["refits"].sum() > 0
    assert (table["elpd"] < table["loglik"]).all()
    assert np.isfinite(table["elpd"]).all()


def test_heavy_ties_are_pointed_out():
    data = lb.LifeData.from_events([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], count=[1, 9, 5, 10, 75])
    choice = lb.compare_families(data, ["weibull"], **QUICK | {"replicates": 5})
    assert "give them as intervals" in choice.notes[-1]
    assert "too few to reject" in choice.notes[-2]


def test_stacking_counts_every_unit():
    pointwise = np.log([[1, 1e-200], [1e-200, 1], [0.1, 0.1]])
    assert stacking_weights(pointwise, np.array([3.0, 7.0])) == pytest.approx(
        [0.3, 0.7, 0], abs=1e-6
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"families": ["weibull", "poisson"]}, "poisson is discrete and weibull is continuous"),
        ({"families": ["weibul"]}, "Did you mean 'weibull'"),
        ({"families": []}, "at least one family"),
        ({"families": ["kumaraswamy"]}, "No family could be fitted"),
        ({"priors": {"shape": "gamma(2, 3)"}}, "by family"),
        ({"priors": {"burr-xii": {"scale": 1}}}, "priors for burr-xii"),
        ({"priors": {"weibull": {"rate": 1}}}, "priors for weibull: Unknown parameter"),
        ({"method": "mle"}, "Unknown method"),
        ({"replicates": -1}, "replicates must be"),
    ],
)
def test_bad_input(repair_times, options, words):
    with pytest.raises(lb.LifebayesError, match=words):
        lb.compare_families(repair_times, **options)


def test_fits_that_cannot_be_compared(repair_times):
    def exact(data, family="exponential"):
        return lb.fit(data, family, method="exact")

    fit, counts = exact(repair_times), lb.LifeData(np.arange(1, 30))
    cases = {
        "two or more fits": [fit, fit],
        "different observations": {"a": fit, "b": exact(repair_times.lower * 60)},
        "'b' needs posterior draws": {"a": fit, "b": lb.fit(repair_times, "gie", method="mle")},
        "b is discrete": {"a": exact(counts), "b": exact(counts, "geometric")},
    }
    for words, fits in cases.items():
        with pytest.raises(lb.LifebayesError, match=words):
            lb.compare_fits(fits)
