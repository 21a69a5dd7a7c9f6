"""Fits of paired lives: published values, recovery, and the workflow that every fit has."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.engines import engine_for
from lifebayes.models.bivariate.model import Bivariate

bivariate, simulate = lb.structured.bivariate, lb.structured.simulate_bivariate
joint = lb.structured.joint_distribution
RAYLEIGH = lb.structured.BivariateRayleighGeometric(1e-4, 3e-4, 0.3)
FGM = lb.structured.FGMExponentialBeta(0.5, 3, 4, 5, 6, 100, 200)
INF = np.inf
# Each life is exact, right-, left- and interval-censored, and once not seen at all.
LOWER, UPPER = np.array([50, 60, 0, 40, 0]), np.array([50, INF, 70, 90, INF])
quiet = pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")


def mixed(x, y):
    """Pairs with the kinds of censoring numbered `x` and `y`."""
    count = np.arange(len(x)) % 3 + 1
    return (
        lb.LifeData.from_intervals(LOWER[x], UPPER[x], count),
        lb.LifeData.from_intervals(2 * LOWER[y], 2 * UPPER[y], count),
    )


EVERY_KIND = mixed(*np.divmod(np.arange(25), 5))


@pytest.fixture(scope="module")
def rayleigh_fit():
    pairs = simulate(RAYLEIGH, 200, censoring=lb.Weibull(2, 120), seed=1)
    return bivariate(pairs, "rayleigh-geometric", seed=1)


@pytest.fixture(scope="module")
def fgm_fit():
    pairs = simulate(FGM, 100, censoring=(110, 200), seed=1)
    return bivariate(pairs, FGM.name, priors={"scale_x": 100, "scale_y": 200}, seed=1)


@pytest.fixture(params=["rayleigh_fit", "fgm_fit"])
def fit(request):
    return request.getfixturevalue(request.param)


def assert_recovers(fit, dist):
    table = fit.summary(prob=0.998)
    for name in fit._spec.free:
        assert table.at[name, "lower"] < dist.values[name] < table.at[name, "upper"], name
    assert not fit._verdict.problems()


@pytest.mark.checked
def test_football():
    data = lb.datasets.load("football")
    with pytest.warns(lb.LifebayesWarning, match="In 14 of 37 pairs both lives end at the same"):
        fit = bivariate(data, "rayleigh-geometric", method="mle")
    rate_x, rate_y, p, _ = fit.summary()["estimate"]
    assert [rate_x, rate_y] == pytest.approx([0.00029226, 0.00043772], abs=5e-9)
    assert p == pytest.approx(0.42919, abs=5e-6)
    assert fit.loglik == pytest.approx(-326.9377, abs=5e-5)
    normal = stats.multivariate_normal(data.mean(), data.cov(ddof=0))
    assert normal.logpdf(data).sum() == pytest.approx(-326.2135, abs=5e-5)
    dist = lb.structured.BivariateRayleighGeometric(rate_x, rate_y, p)
    samples = {"x": data["kick_goal"], "y": data["home_goal"], "min": data.min(axis=1)}
    distances = [stats.kstest(v, dist.margin(side).cdf).statistic for side, v in samples.items()]
    assert distances == pytest.approx([0.1336, 0.1241, 0.1502], abs=5e-5)
    assert "x = kick_goal: 37 failed" in repr(fit)
    assert fit.at(sample="home_goal").survival(9).equals(fit.at(sample="y").survival(9))


@quiet
@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_football_posterior_against_a_grid(method, within_monte_carlo_error):
    data = lb.datasets.load("football")
    fit = bivariate(data, "rayleigh-geometric", method=method, seed=1)
    x, y = data.to_numpy().T[:, :, None, None, None]
    logs = np.linspace(-13, -6, 45)
    a, b, p = np.meshgrid(np.exp(logs), np.exp(logs), (np.arange(40) + 0.5) / 40, sparse=True)
    g = (1 - p) * np.exp(-a * x**2 - b * y**2)
    height = np.log(p * a * b * g / (1 - p) * (1 + g) / (1 - g) ** 3).sum(axis=0)
    height += fit.priors["rate_x"].logpdf(a) + fit.priors["rate_y"].logpdf(b) + np.log(a * b)
    weights = np.exp(height - height.max())
    weights /= weights.sum()
    truth = {}
    for name, value in {"rate_x": a, "p": p, "R": a / (a + b)}.items():
        mean = np.sum(weights * value)
        truth[name] = mean, np.sqrt(np.sum(weights * (value - mean) ** 2))
    within_monte_carlo_error(fit, truth)


def test_recovery_from_censored_pairs(fit):
    assert all(sample.n_failures < sample.n_units for sample in fit._spec.samples.values())
    assert_recovers(fit, RAYLEIGH if "rayleigh" in fit.family else FGM)
    assert fit.warnings == []


@pytest.mark.slow
def test_fgm_recovery_with_free_scales_and_random_censoring():
    pairs = simulate(FGM, 200, censoring=lb.Exponential(500), seed=2)
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior|far better than either"):
        assert_recovers(bivariate(pairs, FGM.name, seed=1), FGM)


def test_fgm_mle_has_the_sign_of_the_true_gamma():
    """The paper's experiment, for which it prints −0.883."""
    dist = lb.structured.FGMExponentialBeta(0.9, 3, 4, 5, 6)
    fit = bivariate(simulate(dist, 500, seed=1), dist.name, priors={"scale": 1}, method="mle")
    table = fit.summary()
    assert np.all(np.abs(table["estimate"] - [0.9, 3, 4, 5, 6]) < 3 * table["sd"])
    assert table.at["gamma", "sd"] < 0.15


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # PyTensor evaluates both branches
@pytest.mark.parametrize(
    ("dist", "pairs"),
    [
        (RAYLEIGH, EVERY_KIND),
        (FGM, mixed([0, 0, 1], [0, 1, 0])),
        pytest.param(FGM, EVERY_KIND, marks=pytest.mark.slow),
    ],
    ids=["rayleigh", "fgm", "fgm-every-kind"],
)
def test_the_compiled_numpy_and_pymc_densities_agree(dist, pairs):
    import pymc as pm

    from lifebayes.models.pymc.priors import INTERPRET

    spec = Bivariate(data=pairs[0], data_y=pairs[1], family=dist.name, priors={})
    target, values = (
        engine_for(spec, "native").target,
        {k: np.array([v]) for k, v in dist.values.items()},
    )
    point = target.coordinates.to_points(values)[0]
    compiled = target.likelihood(point)
    accurate = spec.log_likelihood(values) @ spec.row_counts
    assert compiled[0] == pytest.approx(accurate[0], abs=2e-5 * spec.data.n_units)
    steps = 1e-5 * np.eye(point.size)
    slopes = (
        target.likelihood.value(point + steps) - target.likelihood.value(point - steps)
    ) / 2e-5
    assert compiled[1:] == pytest.approx(slopes, rel=1e-6, abs=1e-6)
    model = pm.model.transform.conditioning.remove_value_transforms(spec.build())
    prior = sum(spec.log_prior(values).values())[0]
    assert model.compile_logp(mode=INTERPRET)(dist.values) == pytest.approx(compiled[0] + prior)


def test_diagnose_sensitivity_and_loo(fit):
    import arviz as az

    def both(d):
        return joint(d).pdf(50, 80)

    assert fit.diagnose().ok
    name = fit._spec.free[0]
    draws, density = fit.draws()[name].to_numpy(), joint(fit).pdf(50, 80)
    centre, sd = draws.mean() + draws.std(), draws.std()
    priors = {"higher": {name: f"normal({centre:.17g}, {sd:.17g})"}}
    table = fit.sensitivity(name, both, priors=priors).table["estimate"]
    weights = stats.norm(centre, sd).pdf(draws) / np.exp(fit.priors[name].logpdf(draws))
    for label, values in ((name, draws), ("both", density)):
        expected = np.average(values, weights=weights)
        assert table[label, "higher"] == pytest.approx(expected, abs=0.1 * values.std())
    assert table[name, "higher"] > draws.mean() + 0.3 * sd
    loo = az.loo(fit.idata)
    assert loo.n_data_points == fit.data.n_units
    assert loo.p == pytest.approx(len(fit._spec.free), abs=1.5)


def test_save_and_load(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = lb.load(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    assert again._spec.samples == fit._spec.samples
    assert json.dumps(again.to_dict()) == json.dumps(fit.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rayleigh_fit", "fgm_fit"])
def test_plots_and_report(name, request, tmp_path):
    import matplotlib.pyplot as plt

    fit = request.getfixturevalue(name)
    plt.switch_backend("Agg")
    assert len(fit.plot().axes) > 1
    assert len(lb.structured.joint_contours(fit).plot().axes) > 1
    plt.close("all")
    fit.report(tmp_path / "report.html")
    assert fit.family in (tmp_path / "report.html").read_text(encoding="utf-8")


@quiet
def test_loo_prefers_dependence_and_the_true_family():
    pairs = simulate(RAYLEIGH, 200, seed=3)
    options = {"seed": 1, "draws": 300}
    fits = {
        "true": bivariate(pairs, RAYLEIGH.name, **options),
        "independent": bivariate(pairs, RAYLEIGH.name, priors={"p": 1}, **options),
        "fgm": bivariate(pairs, FGM.name, priors={"b": 1}, **options),
    }
    assert lb.compare_fits(fits).best == "true"


def test_predictions_and_checks(rayleigh_fit):
    draws, t = rayleigh_fit.draws(), 30.0
    g = np.exp(-(draws["rate_x"] + draws["rate_y"]) * t**2)
    first = rayleigh_fit.at(sample="min").survival(t)["estimate"].iloc[0]
    assert first == pytest.approx(np.mean(draws["p"] * g / (1 - (1 - draws["p"]) * g)))
    early, late = (
        rayleigh_fit.at(sample="x", given=time).quantile(0.5).iloc[0] for time in (5, 100)
    )
    assert early["upper"] < late["lower"]
    assert rayleigh_fit.predictive_check(replicates=100).ok


def test_replicates_keep_the_pairing_and_the_censoring():
    x, y = simulate(RAYLEIGH, 3000, censoring=(150, None), seed=1)
    y = lb.LifeData.from_intervals(y.lower // 10 * 10, y.lower // 10 * 10 + 10)
    spec = Bivariate(data=x, data_y=y, family=RAYLEIGH.name, priors={})
    ((new_x, new_y),) = spec.replicate({k: np.array([v]) for k, v in RAYLEIGH.values.items()}, 1)
    assert set(new_x.lower[new_x.right_censored]) == {150}
    assert not new_y.exact.any()
    table = bivariate((new_x, new_y), RAYLEIGH.name, method="mle").summary()[:3]
    assert np.all(np.abs(table["estimate"] - list(RAYLEIGH.values.values())) < 4 * table["sd"])


@pytest.mark.parametrize("dist", [RAYLEIGH, FGM], ids=lambda dist: dist.name)
def test_the_default_posterior_follows_each_time_unit(dist):
    x, y = (life.lower for life in simulate(dist, 30, seed=1))
    heights = []
    for factors in ({"x": 1, "y": 1}, {"x": 3600, "y": 1e-6}):
        data = lb.LifeData(x * factors["x"]), lb.LifeData(y * factors["y"])
        target = engine_for(Bivariate.of(data, dist.name), "native").target
        values = {
            name: dist.values[name]
            * np.linspace(0.6, 1.5, 4)
            * factors.get(name[-1], 1) ** p.time_power
            for name, p in dist.parameters.items()
        }
        heights.append(np.diff(target.posterior.value(target.coordinates.to_points(values))))
    assert heights[0] == pytest.approx(heights[1])


def test_contours_hold_their_shares():
    fit = bivariate(simulate(RAYLEIGH, 300, seed=1), RAYLEIGH.name, method="mle")
    for contours in (lb.structured.joint_contours(FGM), lb.structured.joint_contours(fit)):
        mass = contours.density * np.diff(contours.x)[0] * np.diff(contours.y)[0]
        for share, height in contours.levels.items():
            assert mass[contours.density > height].sum() == pytest.approx(share, abs=0.015)
    assert np.corrcoef(contours.density.ravel(), contours.empirical.ravel())[0, 1] > 0.9


def test_no_kernel_estimate_from_censored_pairs(rayleigh_fit):
    contours = lb.structured.joint_contours(rayleigh_fit)
    assert contours.empirical is None
    assert contours.points["x_exact"].sum() == rayleigh_fit.data.n_failures


def test_every_form_of_input_gives_one_answer():
    x, y = (life.lower for life in simulate(RAYLEIGH, 40, seed=1))
    rows = np.column_stack([x, y])
    forms = [(x, y), rows, rows.tolist(), pd.DataFrame(rows), rows[::-1]]
    found = {bivariate(form, type(RAYLEIGH), method="mle").loglik for form in forms}
    assert len(found) == 1
    counted = bivariate((lb.LifeData(x, 2), lb.LifeData(y, 2)), RAYLEIGH.name, method="mle")
    assert counted.loglik == pytest.approx(2 * found.pop())


def test_lives_in_different_units_are_not_compared():
    x, y = (life.lower for life in simulate(RAYLEIGH, 40, seed=1))
    pairs = lb.LifeData(x, unit="days"), lb.LifeData(y, unit="km")
    fit = bivariate(pairs, RAYLEIGH.name, method="mle")
    assert "R" not in fit.summary().index
    with pytest.raises(lb.LifebayesError, match="neither comes first"):
        fit.at(sample="min")


@quiet
def test_what_the_data_cannot_tell():
    def warnings(data, dist, **options):
        return " ".join(bivariate(data, dist.name, seed=1, draws=100, tune=150, **options).warnings)

    running = simulate(RAYLEIGH, 30, censoring=(None, 0.01), seed=1)
    assert "No unit failed in y" in warnings(running, RAYLEIGH)
    with pytest.raises(lb.LifebayesError, match=r"No unit failed in y.*no finite MLE"):
        bivariate(running, RAYLEIGH.name, method="mle")
    assert "1 pair cannot determine 3 parameters" in warnings(([1], [2]), RAYLEIGH)
    opposed = simulate(lb.structured.FGMExponentialBeta(-1, 3, 4, 5, 6), 100, seed=1)
    assert "negatively dependent" in warnings(opposed, RAYLEIGH)
    assert "b_y/scale_y, the hazard late in life" in warnings(simulate(FGM, 60, seed=1), FGM)
    rounded = [np.ceil(life.lower / 25) for life in simulate(RAYLEIGH, 300, seed=1)]
    assert "same time" not in warnings(rounded, RAYLEIGH, method="mle")


def test_a_failing_quadrature_is_reported():
    dist = lb.structured.FGMExponentialBeta(0.9, 3, 4, 2000, 2000)
    x, y = simulate(dist, 40, censoring=(0.6, None), seed=1)
    known = {name: value for name, value in dist.values.items() if name != "gamma"}
    with pytest.warns(lb.LifebayesWarning, match="too extreme for the quadrature"):
        bivariate((x, y), dist.name, priors=known, method="mle", seed=1)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (lb.LifeData([1, 2]), {}, "table of two columns"),
        (pd.DataFrame(np.ones((4, 3))), {}, r"shape \(4, 3\)"),
        (([1, 2, 3], [1, 2, 3, 4]), {}, "x has 3 rows and y has 4"),
        (pd.DataFrame({"a": [1, 2], "b": [1, None]}), {}, "In b: Row 2: time is missing"),
        (([1, 2, 0], [1, 2, 3]), {}, "In x: Row 3: a failure at 0"),
        ((lb.LifeData([1, 2], [1, 2]), [1, 2]), {}, "Row 2: the count is 2 in x but 1 in y"),
        (([2], lb.LifeData.from_events([2], [1], entry=1)), {}, "truncated"),
        (EVERY_KIND, {"family": "weibull"}, "Unknown bivariate family"),
        (EVERY_KIND, {"method": "gibbs"}, "not 'gibbs'"),
        (EVERY_KIND, {"priors": {"shape": 1}}, "Unknown parameter 'shape'"),
        (EVERY_KIND, {"priors": {"p": 2}}, "p"),
        (EVERY_KIND, {"draw": 5}, "Did you mean 'draws'"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        bivariate(data, **{"family": RAYLEIGH.name, **options})


def test_bad_questions(rayleigh_fit, repair_times):
    single = lb.fit(repair_times, "weibull", method="mle")
    for call, message in [
        (lambda: rayleigh_fit.survival(1), "two lives"),
        (lambda: rayleigh_fit.at(sample="x", givn=1), "Did you mean 'given'"),
        (lambda: rayleigh_fit.at(sample="x", given=[1, 2]), "one time"),
        (lambda: joint(single), "needs a fit from lb.structured.bivariate"),
        (lambda: single.derive(joint), "needs a fit from lb.structured.bivariate"),
        (lambda: lb.structured.joint_contours(joint(rayleigh_fit)), "one value"),
    ]:
        with pytest.raises(lb.LifebayesError, match=message):
            call()
