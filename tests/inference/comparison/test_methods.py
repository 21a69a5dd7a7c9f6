"""`lb.compare_methods`, and what every method's fit has in common."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.inference.methods import running

METHODS = [name for name in running.METHODS if name != "smc"]
pytestmark = pytest.mark.filterwarnings("ignore:.*rests on the prior")

INFORMED = {"shape": "gamma(2, 3)", "scale": "gamma(2, 3)"}
IMPROPER = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}


@pytest.fixture(scope="module")
def result(repair_times):
    return lb.compare_methods(repair_times, "gie", "b10", priors=INFORMED, replicates=50, seed=2)


def test_every_method_has_a_row_for_every_figure(result):
    assert result.reference == "exact"
    assert list(result.table.index.unique("figure")) == ["shape", "scale", "b10"]
    assert set(result.table.loc["b10"].index) == {*METHODS, "bootstrap-p", "bootstrap-t"}
    assert set(result.fits) == set(METHODS)
    assert (result.table["seconds"] > 0).all()
    assert not result.notes


@pytest.mark.checked
def test_errors_are_in_posterior_standard_deviations(result):
    errors = result.table.loc["shape", "error"]
    assert errors["exact"] == 0
    assert errors["lindley"] == pytest.approx((0.98897 - 1.00871) / 0.18931, abs=1e-4)
    assert errors["mle"] == pytest.approx((1.097807 - 1.00871) / 0.18931, abs=1e-4)
    rows = result.table.loc["shape"]
    gap = rows.loc["mle", "upper"] - rows.loc["exact", "upper"]
    assert rows.loc["mle", "end_error"] == pytest.approx(gap / 0.18931, abs=1e-4)
    assert np.isnan(rows.loc["lindley", "end_error"])


def test_only_the_methods_that_ignore_the_prior_are_far(result):
    flags = result.table.loc["shape", "flag"]
    assert flags[flags != ""].to_dict() == dict.fromkeys(
        ["mle", "bootstrap-p", "bootstrap-t"], "far"
    )


def test_a_row_is_what_the_method_gives_alone(result, repair_times):
    alone = lb.fit(repair_times, "gie", priors=INFORMED, method="importance", seed=2)
    columns = ["estimate", "sd", "lower", "upper"]
    row = result.table.loc[("b10", "importance"), columns]
    assert row.tolist() == alone.derive("b10").loc["b10", columns].tolist()
    resampled = lb.comparison.bootstrap(alone, replicates=50, seed=2).summary(kind="studentised")
    row = result.table.loc[("scale", "bootstrap-t"), columns]
    assert row.tolist() == resampled.loc["scale", columns].tolist()


def test_it_prints(result):
    text = repr(result)
    assert "each method against the exact posterior, seed 2" in text
    assert "shape ~ gamma(2, 3)" in text
    assert max(map(len, text.splitlines())) <= 100
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_fit_saves_loads_and_pickles(result, method, tmp_path):
    fit = result.fits[method]
    fit.save(tmp_path / "fit.nc")
    for twin in (lb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert type(twin) is type(fit)
        assert repr(twin) == repr(fit)
        pd.testing.assert_frame_equal(twin.summary(), fit.summary())
        pd.testing.assert_frame_equal(twin.survival([1, 5]), fit.survival([1, 5]))
        pd.testing.assert_frame_equal(twin.draws(), fit.draws())
        loss = None if method == "mle" else "linex(0.5)"
        assert twin.estimate("b10", loss=loss) == pytest.approx(fit.estimate("b10", loss=loss))


def test_breakdowns_are_flagged_on_a_gie_with_a_shape_of_ten_thousand(tmp_path):
    times = lb.GIE(shape=10_000, scale=52).sample(34, seed=3)
    methods = ["nuts", "lindley", "tierney-kadane", "importance", "mle"]
    result = lb.compare_methods(times, "gie", priors=IMPROPER, methods=methods, seed=1)
    flags = result.table.loc["shape", "flag"][methods].tolist()
    assert flags == ["", "unreliable", "", "unreliable", "far"]
    assert "lindley: Lindley's approximation has broken down" in repr(result)
    for method in ("lindley", "importance"):
        result.fits[method].save(tmp_path / "fit.nc")
        with warnings.catch_warnings(action="ignore", category=lb.LifebayesWarning):
            assert lb.load(tmp_path / "fit.nc").warnings == result.fits[method].warnings


def test_a_method_that_fails_is_listed_with_its_reason():
    data = lb.LifeData.from_events([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])
    methods = ["lindley", "mle", "bootstrap-p"]
    with pytest.warns(lb.LifebayesWarning):
        result = lb.compare_methods(data, "weibull", methods=methods, seed=1)
    rows = result.table.loc["shape"].loc[methods]
    assert (rows["flag"] == "failed").all()
    assert rows["estimate"].isna().all()
    assert all("no finite MLE" in result.notes[method][0] for method in methods)


def test_a_long_run_of_nuts_is_the_reference_beyond_quadrature():
    times = lb.GeneralizedGamma(**dict.fromkeys(lb.GeneralizedGamma.parameters, 1.5)).sample(400, 1)
    result = lb.compare_methods(times, "generalized-gamma", methods=["tierney-kadane"], seed=1)
    assert result.reference == "long nuts"
    assert len(result.fits["long nuts"].draws()) == 40_000
    assert result.table["error"].abs().max() < 0.05


def test_a_posterior_without_a_variance_is_named():
    with pytest.warns(lb.LifebayesWarning) as caught:
        result = lb.compare_methods(
            [1.0, 3.0], "exponential", priors={"scale": "gamma(0, 0)"}, methods="mle"
        )
    assert any("no finite standard deviation" in str(w.message) for w in caught)
    assert result.table["error"].isna().all()


def test_a_users_own_warning_is_not_a_doubt_about_the_method(repair_times):
    def noisy(d):
        warnings.warn("mine", FutureWarning, stacklevel=1)
        return d.scale

    with pytest.warns(FutureWarning, match="mine"):
        result = lb.compare_methods(repair_times, "gie", noisy, methods=["lindley"])
    assert (result.table["flag"] == "").all()


@pytest.mark.parametrize(
    ("figures", "options", "message"),
    [
        ((), {"methods": ["lindly"]}, "Did you mean 'lindley'"),
        (("shap",), {}, "Did you mean 'shape'"),
        ((), {"replicates": 3}, "replicates"),
        ((), {"prob": 95}, "prob"),
    ],
)
def test_bad_input(repair_times, figures, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.compare_methods(repair_times, "gie", *figures, **options)


def test_the_public_names_resolve_and_have_one_home():
    assert all(callable(getattr(lb.comparison, name)) for name in dir(lb.comparison))
    assert not hasattr(lb.comparison, "compare_methods")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
@pytest.mark.parametrize("family", lb.family_names())
def test_an_approximation_is_close_or_flags_itself_for_every_family(repair_times, family):
    data = lb.censoring.TypeII(n=46, m=40).observe(np.sort(repair_times.lower)[:40])
    if family in ("poisson", "geometric", "discrete-half-logistic"):
        data = lb.datasets.load("horse-kicks")
    elif family == "kumaraswamy":
        data = repair_times.lower / 30
    methods = ["lindley", "tierney-kadane", "importance", "gibbs"]
    assert "far" not in set(lb.compare_methods(data, family, methods=methods, seed=1).table["flag"])
