"""Mixtures and competing risks."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from lifebayes.inference.engines import engine_for
from lifebayes.models.modes.competing_risks import CompetingRisksModel
from lifebayes.models.modes.mixture import MixtureModel

S = lb.structured
INF = np.inf
LOAD = pd.DataFrame({"load": np.random.default_rng(0).uniform(2000, 3000, 250)})
KINDS = {"1": lb.Weibull(shape=2, scale=150), "2": lb.Weibull(shape=4, scale=1000)}
RISKS = {"1": lb.Weibull(shape=0.7, scale=2500), "2": lb.Weibull(shape=5, scale=1000)}
TIES = lb.LifeData.from_events([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], count=[1, 9, 5, 10, 75])
PUMPS = lb.datasets.load("water-pumps")


def assert_recovers(fit, components, others):
    truth = {f"{k}[{g}]": v for g, dist in components.items() for k, v in dist.values.items()}
    truth = pd.Series(truth | others)
    table = fit.summary().loc[truth.index]
    assert fit.diagnose().ok
    assert (abs(table["estimate"] - truth) < 3.5 * table["sd"]).all(), table


def with_modes(modes, failed=None, **more):
    time, failed = np.arange(1, len(modes) + 1), failed or [1] * len(modes)
    return lb.LifeData.from_events(time, failed, covariates={"mode": modes, **more})


# Rows of (lower, upper, entry, mode), with every kind of censoring.
ROWS = [
    (2, 2, 0, "a"), (3, 3, 1, "b"), (4, 4, 0, None), (0, 2, 0, "a"), (0, 3, 1, "b"),
    (2, 5, 0, "b"), (3, 6, 2, "?"), (5, INF, 0, None), (6, INF, 2, None),
]  # fmt: skip


@pytest.mark.parametrize("kind", [MixtureModel, CompetingRisksModel])
def test_likelihood_of_every_kind_of_row(kind):
    rows = [*ROWS, (4, INF, 1, "a")] if kind is MixtureModel else ROWS
    lower, upper, entry, modes = zip(*rows, strict=True)
    x, count = np.linspace(-1, 1, len(rows)), np.full(len(rows), 2)
    data = lb.LifeData.from_intervals(
        lower, upper, count, entry, covariates={"mode": modes, "x": x}
    )
    families = {"a": lb.Weibull, "b": lb.LogNormal}
    spec = kind(data=data, families=families, mode="mode", formula="x", shared=False, priors={})
    values = {"shape[a]": 0.8, "scale[a]": 6, "mu[b]": 1.4, "sigma[b]": 0.3, "weight[a]": 0.3}
    draws = {k: np.array([float(v)]) for k, v in (values | {"x[a]": 0.5, "x[b]": -0.2}).items()}

    def expected(x, lower, upper, entry, mode):
        a = stats.weibull_min(0.8, scale=6 * np.exp(0.5 * x))
        b = stats.lognorm(0.3, scale=np.exp(1.4 - 0.2 * x))

        def density(t):
            wa, wb = (0.3, 0.7) if kind is MixtureModel else (b.sf(t), a.sf(t))
            return wa * a.pdf(t) * (mode != "b") + wb * b.pdf(t) * (mode != "a")

        start = max(lower, entry)
        seen = density(lower) if lower == upper else integrate.quad(density, start, upper)[0]
        sa, sb = a.sf(entry), b.sf(entry)
        return np.log(seen / (0.3 * sa + 0.7 * sb if kind is MixtureModel else sa * sb))

    truth = np.array([expected(value, *row) for value, row in zip(x, rows, strict=True)])
    np.testing.assert_allclose(spec.log_likelihood(draws)[0], truth, atol=1e-7)
    target = engine_for(spec, "native").target
    point = target.coordinates.to_points(draws)[0]
    value, *gradient = target.likelihood(point)
    assert value == pytest.approx(count @ truth, abs=1e-6)
    slopes = optimize.approx_fprime(point, target.likelihood.value, 1e-7)
    np.testing.assert_allclose(gradient, slopes, atol=1e-4)


@pytest.mark.parametrize(("known", "form"), [(1.0, "ph"), (0.3, "aft"), (0.0, "aft"), (0.0, "ph")])
def test_a_mixture_is_recovered_with_all_some_or_no_modes_known(known, form):
    model = {"formula": "load", "form": form}
    data = S.simulate_mixture(
        KINDS, [0.3, 0.7], covariates=LOAD, coefficients={"load": -1e-3}, known=known,
        censoring=1100, seed=1, **model,
    )  # fmt: skip
    fit = S.mixture(data, "weibull", mode="mode" if known else None, seed=1, **model)
    assert_recovers(fit, KINDS, {"weight[1]": 0.3, "load": -1e-3})


@pytest.mark.parametrize("known", [1.0, 0.3, 0.0])
def test_competing_risks_are_recovered_with_all_some_or_no_modes_known(known):
    effects = {"load[1]": 0.0, "load[2]": -1e-3}
    data = S.simulate_competing_risks(
        RISKS, covariates=LOAD, formula="load", coefficients=effects, known=known,
        censoring=1300, seed=1,
    )  # fmt: skip
    fit = S.competing_risks(data, "weibull", "load", mode="mode", components=2, seed=1)
    assert_recovers(fit, RISKS, effects)


def test_labels_do_not_switch_among_three_components():
    parts = {str(i): lb.LogNormal(mu=mu, sigma=0.3) for i, mu in enumerate([1, 2.5, 4], 1)}
    data = S.simulate_mixture(parts, [0.2, 0.3, 0.5], 200, known=0, censoring=70, seed=1)
    fit = S.mixture(data, "lognormal", components=3, seed=1)
    assert_recovers(fit, parts, {"weight[1]": 0.2, "weight[2]": 0.3, "weight[3]": 0.5})
    draws = fit.draws()
    assert (np.diff(draws[["median[1]", "median[2]", "median[3]"]]) > 0).all()
    np.testing.assert_allclose(draws.filter(like="weight").sum(axis=1), 1)
    prior = fit._spec.sample_prior(4000, seed=1)
    weights = fit._spec.derived(prior) | prior
    for label in parts:  # the margins of a flat Dirichlet
        assert stats.kstest(weights[f"weight[{label}]"], stats.beta(1, 2).cdf).pvalue > 1e-3


def test_overlapping_components_give_the_sorted_posterior(within_monte_carlo_error):
    """Against importance sampling from the unordered prior, relabelled afterwards."""
    lives, rng = np.array([0.2, 0.5, 0.9, 1.1, 2.0, 3.5, 6.0, 14.0]), np.random.default_rng(0)
    priors = {"median[1]": "gamma(3, 1)", "median[2]": "gamma(3, 1)", "weight[1]": "beta(3, 3)"}
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior"):
        fit = S.mixture(lb.LifeData(lives), "exponential", priors=priors, seed=1)
    medians, w = np.sort(rng.gamma(3, 1, (2, 200_000)), axis=0), rng.beta(3, 3, 200_000)
    first, second = (stats.expon.pdf(lives[:, None], scale=m / np.log(2)) for m in medians)
    weights, truth = np.prod(w * first + (1 - w) * second, axis=0), {}
    for name, values in zip(priors, [*medians, w], strict=True):
        mean = np.average(values, weights=weights)
        truth[name] = mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))
    within_monte_carlo_error(fit, truth)


@pytest.mark.parametrize("seed", range(6))
def test_the_mle_of_a_mixture_is_the_regular_maximum_and_not_a_spike(seed):
    data = S.simulate_mixture(KINDS, [0.3, 0.7], 80, known=0, censoring=1100, seed=seed)

    def cost(u):
        w = 1 / (1 + np.exp(-u[4]))
        a, b = (stats.weibull_min(np.exp(u[i]), scale=np.exp(u[i + 1])) for i in (0, 2))
        failed, running = data.lower[data.exact], data.lower[~data.exact]
        terms = [
            w * a.pdf(failed) + (1 - w) * b.pdf(failed),
            w * a.sf(running) + (1 - w) * b.sf(running),
        ]
        return -np.log(np.concatenate(terms)).sum()

    best = optimize.minimize(cost, np.log([2, 150, 4, 1000, 3 / 7]))
    with pytest.warns(lb.LifebayesWarning, match="spikes"):
        fit = S.mixture(data, "weibull", method="mle")
    found = fit.summary()["estimate"][["shape[1]", "scale[1]", "shape[2]", "scale[2]", "weight[1]"]]
    nearby = optimize.minimize(cost, np.log(found / [1, 1, 1, 1, 1 - found["weight[1]"]]))
    assert fit.loglik == pytest.approx(-nearby.fun, abs=1e-5)
    assert fit.loglik > -best.fun - 1e-5
    assert found.filter(like="shape").max() < 15, found


@pytest.mark.parametrize("model", [S.mixture, S.competing_risks])
def test_ties_do_not_collapse_a_component(model):
    with pytest.warns(lb.LifebayesWarning):
        fit = model(TIES, "weibull", components=2, seed=1)
    assert "Component 2 sits on the 10 failures tied at 20" in fit.warnings[0]
    assert not fit._convergence.unmixed
    assert fit.draws()["shape[2]"].max() < 200
    assert fit.data.n_failures == 25
    survival = fit.survival(20).iloc[0]
    assert survival["lower"] < 0.75 < survival["upper"]
    with pytest.raises(lb.LifebayesError, match=r"no finite MLE.*shape\[2\] goes to infinity"):
        model(TIES, "weibull", components=2, method="mle")


@pytest.mark.parametrize(("model", "family"), [(S.mixture, "gamma"), (S.competing_risks, "gie")])
def test_default_priors_follow_the_units_of_time_and_of_covariates(model, family):
    data = S.simulate_competing_risks(RISKS, covariates=LOAD[:30], known=0.5, seed=1)
    frame = data.covariates.assign(load=data.covariates["load"] / 1000 - 7)
    seconds = lb.LifeData(3600 * data.lower, covariates=frame)
    with np.errstate(all="ignore"), pytest.warns(lb.LifebayesWarning):  # 10 draws do not converge
        first, second = (
            model(d, family, "load", mode="mode", draws=10, tune=10, seed=1)._spec
            for d in (data, seconds)
        )
    np.testing.assert_allclose(
        first.distribution(first.sample_prior(50, seed=1), load=2200).survival(500),
        second.distribution(second.sample_prior(50, seed=1), load=-4.8).survival(3600 * 500),
        atol=1e-9,
    )


def test_water_pumps_by_maximum_likelihood():
    """The mixture Weibull hazard model, maximised by SciPy on standardised covariates."""
    columns = ["pressure", "vibration", "temperature"]
    z, seal = PUMPS.covariates[columns], (PUMPS.covariates["mode"] == "seal").to_numpy(dtype=int)
    standard = ((z - z.mean()) / z.std()).to_numpy()

    def cost(u):
        shape, scale = np.exp(u[seal]), np.exp(u[2 + seal])
        cumulative = (PUMPS.lower / scale) ** shape * np.exp(standard @ u[4:])
        hazard = shape * cumulative / PUMPS.lower
        return -np.sum(np.log(np.where(seal, 0.6, 0.4) * hazard) - cumulative)

    best = optimize.minimize(cost, [0, 0, 7, 7, 0, 0, 0])
    fit = S.mixture(PUMPS, "weibull", " + ".join(columns), mode="mode", form="ph", method="mle")
    estimate = fit.summary()["estimate"]
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert estimate["weight[seal]"] == pytest.approx(0.6)
    np.testing.assert_allclose(estimate[columns] * z.std(), best.x[4:], atol=1e-4)


def test_water_pumps_by_posterior(within_monte_carlo_error):
    formula = "pressure + vibration + temperature"
    fit = S.mixture(PUMPS, "weibull", formula, mode="mode", form="ph", seed=1)
    assert not fit.warnings
    weight = stats.beta(1 + 9, 1 + 6)
    within_monte_carlo_error(fit, {"weight[seal]": (weight.mean(), weight.std())})
    assert fit.at(mode="seal").quantile(0.5)["median"].item() < fit.quantile(0.5)["median"].item()


@pytest.fixture(scope="module")
def shock_absorbers(shared_data):
    return lb.read(shared_data / "shock_absorber.csv")


def test_shock_absorbers_as_competing_risks(shock_absorbers, within_monte_carlo_error):
    """With every mode known, each is a censored sample of its own."""
    data = shock_absorbers
    mle = S.competing_risks(data, "weibull", mode="mode", method="mle").summary()["estimate"]
    fit = S.competing_risks(data, "weibull", mode="mode", seed=1)
    assert not fit.warnings
    for mode in ("Mode1", "Mode2"):
        own = (data.covariates["mode"] == mode).to_numpy(dtype=bool)
        shape, _, scale = stats.weibull_min.fit(
            stats.CensoredData.right_censored(data.lower, ~own), 3, floc=0, scale=3e4
        )
        assert mle[[f"shape[{mode}]", f"scale[{mode}]"]].tolist() == pytest.approx(
            [shape, scale], rel=1e-4
        )
        alone = lb.fit(lb.LifeData.from_events(data.lower, own), "weibull", method="exact")
        exact = alone.summary().loc["shape", ["estimate", "sd"]]
        within_monte_carlo_error(fit, {f"shape[{mode}]": tuple(exact)})


def test_shock_absorbers_as_a_mixture(shock_absorbers):
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior"):
        fit = S.mixture(shock_absorbers, "weibull", mode="mode", seed=1)
    assert not fit._verdict.problems()
    assert "7 Mode1, 4 Mode2, 27 not known. 'Censored' is read as not known." in str(fit)
    # The single Weibull (3.160470, 27718.718) has 70% surviving 20,000 km.
    survival = fit.survival(20_000).iloc[0]
    assert abs(survival["estimate"] - 0.700) < survival["sd"]


def test_incidence_and_mode_probabilities_of_exponential_risks():
    data = with_modes(["a", "b", "b", "b", None, None], [1, 1, 1, 1, 1, 0])
    fit = S.competing_risks(data, "exponential", mode="mode", seed=1)
    a, b = 1 / fit.draws().to_numpy().T
    table = S.cumulative_incidence(fit, [3, INF])["estimate"]
    assert table["a", 3] == pytest.approx(np.mean(a / (a + b) * -np.expm1(-3 * (a + b))))
    assert table["b", INF] == pytest.approx(np.mean(b / (a + b)))
    chances = S.mode_probabilities(fit)
    np.testing.assert_allclose(chances["b"], [0, 1, 1, 1, *[table["b", INF]] * 2], rtol=1e-6)
    with pytest.raises(lb.LifebayesError, match="leave the mode out"):
        S.cumulative_incidence(fit.at(mode="a"))
    with pytest.raises(lb.LifebayesError, match="Unknown mode 'c'"):
        fit.at(mode="c")


def test_a_mixtures_mode_probabilities_follow_bayes_rule():
    data = with_modes(["a", "a", None, "b", "b", None], [1, 1, 1, 1, 1, 0])
    priors = {"scale[a]": 1.5, "scale[b]": 5}
    fit = S.mixture(data, "exponential", mode="mode", priors=priors, method="mle")
    w = fit.summary().loc["weight[a]", "estimate"]
    odds = w / (1 - w) * np.exp(np.array([3, 6]) * (1 / 5 - 1 / 1.5)) * [5 / 1.5, 1]
    np.testing.assert_allclose(S.mode_probabilities(fit)["a"][[2, 5]], odds / (1 + odds))


def test_replicates_keep_covariates_and_mask_modes_as_often():
    data = S.simulate_competing_risks(RISKS, covariates=LOAD, known=0.6, censoring=1000, seed=1)
    fit = S.competing_risks(data, "weibull", "load", mode="mode", method="mle")
    truth = {name: np.repeat(value, 20) for name, value in fit._one_point().items()}
    tests = fit._spec.replicate(truth, seed=1)
    assert sorted(tests[0].covariates["load"]) == sorted(LOAD["load"])
    modes = pd.concat([test.covariates["mode"][test.exact] for test in tests]).fillna("masked")
    seen = data.covariates["mode"][data.exact].fillna("masked").value_counts(normalize=True)
    assert (abs(modes.value_counts(normalize=True) - seen) < 0.04).all()


def test_a_mode_that_never_occurs_in_a_category():
    data = with_modes(list("ababaaaa") * 2, lot=list("xxxxyyyy") * 2)
    with pytest.warns(lb.LifebayesWarning):
        fit = S.competing_risks(data, "exponential", "lot", mode="mode", seed=1, tune=300)
    assert "do not determine the effect of lot[y][b], as when" in fit.warnings[0]


def test_a_scale_that_has_no_mean_is_flagged():
    priors = {"shape[1]": "lognormal(-3, 1)", "weight[1]": 1e-6}
    with pytest.warns(lb.LifebayesWarning):
        fit = S.mixture(PUMPS, "weibull", priors=priors, seed=1, tune=300)
    assert "scale[1]" in fit.warnings[-1]
    assert "Use" in fit.warnings[-1]


@pytest.mark.parametrize(
    ("model", "data", "family", "options", "message"),
    [
        (S.competing_risks, TIES, "weibull", {}, "Name the column of failure modes"),
        (S.competing_risks, TIES, "exponential", {"components": 2}, "cannot be told apart"),
        (
            S.competing_risks,
            with_modes(list("aba"), [1, 1, 0]),
            "weibull",
            {"mode": "mode"},
            "Row 3: the unit is still running but has the mode 'a'",
        ),
        (S.mixture, with_modes(list("aaa")), "weibull", {"mode": "mode"}, "2 to 20 different"),
        (
            S.mixture,
            with_modes(list("abc")),
            "weibull",
            {"mode": "mode", "components": ["a", "b"]},
            "Row 3: the mode 'c' is not one of a, b",
        ),
        (S.mixture, PUMPS, "weibull", {"mode": "cause"}, "Unknown covariate 'cause'"),
        (S.mixture, PUMPS, "weibull", {"mode": "mode", "formula": "mode"}, "holds the modes"),
        (S.mixture, PUMPS, ["weibull"] * 2, {"components": 3}, "2 families for 3 components"),
        (S.mixture, PUMPS, "poisson", {}, "needs a continuous family"),
        (S.mixture, PUMPS, "weibull", {"order_by": "size"}, "Unknown order_by 'size'"),
        (S.mixture, PUMPS, "weibull", {"priors": {"scale[1]": 5}}, "Unknown parameter"),
        (
            S.mixture,
            PUMPS,
            "weibull",
            {"priors": {"median[2]": "uniform(5, 9)"}},
            r"median\[2\] must stay above median\[1\]",
        ),
    ],
)
def test_refusals(model, data, family, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        model(data, family, **options)
