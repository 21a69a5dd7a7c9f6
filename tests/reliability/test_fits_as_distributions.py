import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

rel = lb.reliability
DATA = lb.LifeData(lb.Weibull(shape=2, scale=100).sample(25, seed=1))
COLUMNS = ["estimate", "sd", "lower", "upper", "median", "interval"]


@pytest.fixture(scope="module")
def fit():
    return lb.fit(DATA, "weibull", method="exact", seed=1)


@pytest.mark.parametrize("kind", ["equal-tailed", "hpd"])
def test_one_component_repeats_the_fit(fit, kind):
    ours = rel.series(fit).survival([50, 100], prob=0.9, kind=kind)
    theirs = fit.survival([50, 100], prob=0.9, kind=kind)
    assert list(ours.columns) == COLUMNS
    assert ours["interval"].equals(theirs["interval"])
    ends = ["lower", "upper", "median"]
    np.testing.assert_allclose(ours[ends], theirs[ends], rtol=1e-12)
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], atol=4 * 0.08 / 4000**0.5)


def test_a_conjugate_posterior_in_closed_form():
    fit = lb.fit(DATA, "exponential", priors={"scale": "gamma(0, 0)"}, method="exact", seed=2)
    life = stats.invgamma(25, scale=1.5 * DATA.lower.sum())
    row = rel.parallel(fit, fit).mean_life().iloc[0]
    assert row["estimate"] == pytest.approx(life.mean(), abs=4 * life.std() / 4000**0.5)
    np.testing.assert_allclose(life.cdf([row["lower"], row["upper"]]), [0.025, 0.975], atol=0.01)


def test_one_fit_shares_its_draws_however_it_is_nested(fit):
    alone = fit.distribution().survival(80.0)
    system = rel.series(fit, rel.parallel([fit.at(), fit]))
    expected = alone * (1 - (1 - alone) ** 2)
    assert system.survival(80)["sd"].item() == pytest.approx(expected.std(), rel=1e-10)
    order = rel.failure_order([fit, fit], 1)
    np.testing.assert_allclose(order[["lower", "upper"]], 0.5, atol=1e-5)


@pytest.mark.parametrize("method", ["nuts", "exact", "mle"])
def test_copies_of_a_fit_are_one_piece_of_evidence(method, tmp_path):
    fit = lb.fit(DATA, "weibull", method=method, seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = [lb.load(tmp_path / "fit.nc") for _ in range(5)]
    pickled = [pickle.loads(pickle.dumps(fit)) for _ in range(5)]
    expected = rel.series([fit] * 5).survival(40)[COLUMNS[:-1]]
    assert expected["sd"].item() == pytest.approx(np.std(fit.distribution().survival(40) ** 5))
    for copies in (loaded, pickled, [fit, *loaded[:2], *pickled[:2]]):
        np.testing.assert_allclose(rel.series(copies).survival(40)[COLUMNS[:-1]], expected)


def test_copies_of_a_file_from_an_earlier_release_are_too():
    first, second = (lb.load(Path(__file__).parents[1] / "saved/v1/nuts.nc") for _ in range(2))
    assert rel.series(first, second).quantile(0.1).equals(rel.series(first, first).quantile(0.1))


def test_two_fits_with_one_seed_are_independent(fit):
    twin = lb.fit(DATA, "weibull", method="exact", seed=1)
    alone = fit.distribution().survival(80.0)
    independent = np.sqrt(np.mean(alone**2) ** 2 - np.mean(alone) ** 4)
    assert rel.series(fit, twin).survival(80)["sd"].item() == pytest.approx(independent, rel=0.04)
    assert rel.lorenz_order(fit, twin)["probability"].iloc[0] == pytest.approx(0.5, abs=0.06)


def test_fits_of_different_lengths_mix_with_distributions(fit):
    short = lb.fit(DATA, "lognormal", method="exact", draws=50, seed=1)
    table = rel.series(fit, short, lb.Exponential(scale=80)).survival(80)
    means = [f.distribution().survival(80.0).mean() for f in (fit, short)]
    assert table["estimate"].item() == pytest.approx(np.prod(means) / np.e, abs=1e-3)


def test_the_mle_is_plugged_in_and_says_how_it_got_an_interval():
    mle = lb.fit(DATA, "weibull", method="mle", seed=1)
    table, wald = rel.series(mle).survival(80), mle.survival(80)
    assert table["estimate"].item() == pytest.approx(wald["estimate"].item(), rel=1e-12)
    assert table["sd"].item() == pytest.approx(wald["sd"].item(), rel=0.06)
    assert table["interval"].item() == "95% equal-tailed (normal approximation)"
    assert "normal approximation" in table.attrs["notes"][0]


def test_results_repeat_and_survive_pickling(fit):
    first, second = (rel.inequality(fit, draws=100) for _ in range(2))
    assert first.equals(second)
    assert repr(pickle.loads(pickle.dumps(first))) == repr(first)


def test_the_share_of_a_posterior_that_diverges(repair_times):
    heavy = lb.fit(repair_times, "gie", method="exact", seed=1)
    share = np.mean(heavy.draws()["shape"] <= 1)
    with pytest.warns(lb.LifebayesWarning, match=f"diverges for {100 * share:.3g}% of"):
        table = rel.inequality(heavy, draws=4000)
    np.testing.assert_allclose(table["diverges"], share)
    assert table["estimate"].isna().all()
    assert table["median"].between(0, 1).all()
    with pytest.warns(lb.LifebayesWarning, match="diverges for"):
        mean = rel.series(heavy).mean_life().iloc[0]
    assert mean["estimate"] == mean["upper"] == np.inf


def test_negative_lives_are_cut_off_with_a_warning():
    with pytest.warns(lb.LifebayesWarning, match="15.9% of lives negative"):
        mean = rel.series(lb.Normal(mu=1, sigma=1)).mean_life()
    assert mean["estimate"].item() == pytest.approx(stats.truncnorm(-1, np.inf, 1).mean())


def test_a_mean_set_by_a_few_draws_is_flagged():
    data = lb.LifeData.from_events(
        [410, 650, 720, 890, 1010, 1130, 1200], [1] * 6 + [0], count=[1] * 6 + [14]
    )
    censored = lb.fit(data, "weibull", method="exact", seed=1)
    with pytest.warns(lb.LifebayesWarning, match="u = 0.9 is set by a few extreme draws"):
        rel.quantile_curve(censored, "residual-variance", 0.9)


def test_time_units_label_the_axis_and_must_agree():
    hours, days = (
        lb.fit(lb.LifeData(DATA.lower, unit=unit), "exponential", method="mle", seed=1)
        for unit in ("hours", "days")
    )
    assert rel.series(hours).survival(10).attrs["xlabel"] == "Time (hours)"
    with pytest.warns(lb.LifebayesWarning, match="in days and hours"):
        rel.series(hours, days).survival(10)


def test_a_long_curve_prints_evenly_spaced_rows_with_their_intervals(fit):
    text = repr(rel.inequality_curve(fit, draws=50))
    assert "11 of 101 rows" in text
    assert all(word in text for word in (*COLUMNS, "\n0.5 ", "\n1.0 "))


def test_two_stresses_of_one_regression_stay_paired():
    data = lb.LifeData([90, 110, 70, 20, 30, 15], covariates={"volts": [10] * 3 + [20] * 3})
    model = lb.structured.regression(data, "exponential", "volts", method="mle", seed=1)
    low, high = model.at(volts=8), model.at(volts=12)
    rates = 1 / low.distribution().scale + 1 / high.distribution().scale
    row = rel.series(low, high).survival(30).iloc[0]
    assert row["sd"] == pytest.approx(np.exp(-30 * rates).std(), rel=1e-9)


def test_the_two_lives_of_a_pair_are_not_silently_made_independent():
    truth = lb.structured.BivariateRayleighGeometric(rate_x=1, rate_y=3, p=0.4)
    pairs = lb.structured.simulate_bivariate(truth, 200, seed=1)
    both = lb.structured.bivariate(pairs, "rayleigh-geometric", method="mle", seed=1)
    x, y = both.at(sample="x"), both.at(sample="y")
    for call in (
        lambda: rel.series(x, y).survival(0.3, draws=10),
        lambda: rel.failure_order([x, y], draws=10),
    ):
        with pytest.warns(lb.LifebayesWarning, match="as if they were independent"):
            call()


def test_names_stay_text_in_html():
    unit = lb.Exponential(scale=1)
    assert "<script>" not in rel.failure_order({"<script>": unit, "b": unit})._repr_html_()


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ("weibull", {}, "not 'weibull'"),
        (lb.Weibull, {}, "not Weibull"),
        (DATA, {}, "not LifeData"),
        (lb.Weibull(shape=[1, 2], scale=1), {}, "pass the fit itself"),
        (lb.Poisson(mu=3), {}, "discrete"),
        (lb.Exponential(scale=1), {"prob": 95}, "prob must be"),
        (lb.Exponential(scale=1), {"kind": "wald"}, "Unknown kind"),
        (lb.Exponential(scale=1), {"draws": 0}, "draws must be"),
    ],
)
def test_refusals(given, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        rel.entropy(given, **options)
