"""The joint model's likelihood, simulator, priors and messages."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.methods.running import run
from lifebayes.inference.settings import Settings
from lifebayes.models.readings.integrals import log_frailty_survival

S = lb.structured
LIFE = lb.Weibull(shape=1.5, scale=15)
TRUTH = {
    "initial": 7, "level": 6, "lag": 0.4, "loading": 1.3, "noise_sd": 1, "effect_sd": 1.5,
    "effect_link": -0.4, "value_link": -0.2,
}  # fmt: skip
TIMES = [0, 2, 4, 6, 9]


def simulate(n, seed=1, times=TIMES, **changes):
    truth = TRUTH | changes
    return S.simulate_joint_longitudinal(LIFE, truth, n, times=times, censoring=12, seed=seed)


def mle(table, *args, **options):
    return S.joint_longitudinal(table, "weibull", *args, method="mle", **options)


@pytest.fixture
def model():
    return lambda *args, **options: lb.Model.joint_longitudinal(*args, **options)._spec


@pytest.fixture(scope="module")
def table():
    table = simulate(60)
    return table.assign(age=40.0 + table["id"] % 7, drug=np.where(table["id"] % 2, "a", "b"))


def by_integration(rows, p, link, mean_age, mean_time):
    """One unit's likelihood, written as the model is and integrated over its effect."""
    y, t, life = rows["value"].to_numpy(), rows["time"].to_numpy(), rows["life"].iloc[0]
    age, base = rows["age"].iloc[0] - mean_age, stats.lognorm(p["sigma"], scale=np.exp(p["mu"]))
    held = y if link == "current" else np.full(y.size, y[-1])
    edges = np.r_[0, t[1:].clip(0), life]
    exposure, hazard = -np.diff(base.logsf(edges)), base.pdf(life) / base.sf(life)
    final = held[np.flatnonzero(exposure > 0)[-1]]

    def density(b):
        first = p["initial"] + p["initial:age"] * age + p["loading"] * b
        later = p["level"] + p["level:time"] * (t[1:] - mean_time) + b
        residual = y - np.r_[first, later + p["lag"] * (y[:-1] - p["initial"])]
        scores = np.r_[residual / p["noise_sd"], b / p["effect_sd"]]
        normal = np.exp(-scores @ scores / 2) / (2 * np.pi) ** (scores.size / 2)

        def ratio(value):
            shift = p["hazard:age"] * age + p["value_link"] * (value - p["initial"])
            return np.exp(shift + p["effect_link"] * b)

        ending = (hazard * ratio(final)) ** rows["failed"].iloc[0] * np.exp(-exposure @ ratio(held))
        return normal / p["noise_sd"] ** y.size / p["effect_sd"] * ending

    return np.log(integrate.quad(density, -12, 12, points=range(-6, 7), epsabs=0, epsrel=1e-9)[0])


@pytest.mark.parametrize("link", ["current", "last"])
@pytest.mark.parametrize("zeros", [(), ("value_link",), ("effect_link",), ("lag", "effect_link")])
def test_each_units_likelihood_is_the_integral_over_its_effect(model, link, zeros):
    table = simulate(12, times=[-3, -1, 2, 5, 7])
    table = table[(table["id"] != 1) | (table["time"] == -3)]  # one reading
    table = table[(table["id"] != 2) | (table["time"] > 0)]  # a late start
    table = table[(table["id"] != 3) | (table["time"] != 2)]  # a missed visit
    table.loc[table["id"] == 4, ["life", "failed"]] = table[table["id"] == 4]["time"].max(), 1
    table = table.assign(age=30.0 + table["id"] ** 2).sample(frac=1, random_state=1)
    p = TRUTH | {"mu": 2.3, "sigma": 0.9, "initial:age": 0.01, "level:time": -0.1}
    p |= {"hazard:age": 0.004} | dict.fromkeys(zeros, 0.0)
    spec = model(
        table, "lognormal", "time", initial_formula="age", hazard_formula="age", link=link,
        priors=dict.fromkeys(zeros, 0),
    )  # fmt: skip
    units = [rows.sort_values("time") for _, rows in table.groupby("id")]
    mean_age = np.mean([rows["age"].iloc[0] for rows in units])
    mean_time = np.concatenate([rows["time"].iloc[1:] for rows in units]).mean()
    expected = [by_integration(rows, p, link, mean_age, mean_time) for rows in units]
    ours = spec.log_likelihood({name: np.array([value], float) for name, value in p.items()})
    np.testing.assert_allclose(ours[0], expected, atol=1e-6)


def test_the_compiled_likelihood_is_the_same_with_covariates_that_change(table):
    fit = mle(table, "time + drug", initial_formula="drug", hazard_formula="1")
    best = {name: np.array([value]) for name, value in fit.summary()["estimate"].items()}
    assert fit._spec.log_likelihood(best).sum() == pytest.approx(fit.loglik, rel=1e-10)
    assert fit.predictive_check(replicates=20).table.at["failures", "p_value"] > 0.05


@pytest.mark.parametrize(("sd", "error"), [(0, 1e-12), (0.3, 1e-7), (-1, 1e-6), (2, 1e-4)])
def test_the_frailty_integral(sd, error):
    for hazard in (1e-9, 0.01, 1, 10):
        exact = stats.norm.expect(lambda z, h=hazard: np.exp(-h * np.exp(sd * z)), lb=-15, ub=15)
        ours = log_frailty_survival(np.log([hazard]), np.float64(sd))[0]
        assert ours == pytest.approx(np.log(exact), abs=error + 1e-9)


@pytest.mark.parametrize("sd", [3, 5, 10])
def test_the_frailty_integral_of_a_failed_unit_has_no_false_peak_at_a_large_sd(sd):
    z, step = np.linspace(-20, 5, 100_001, retstep=True)
    log_hazard = sd**2 + np.array([-5.0, 0.0, 5.0])
    heights = stats.norm.logpdf(z) - np.exp(log_hazard[:, None] + sd * z)
    exact = special.logsumexp(heights, axis=1) + np.log(step)
    assert log_frailty_survival(log_hazard, np.float64(sd)) == pytest.approx(exact, abs=1e-4)


def z_scores(fit):
    summary = fit.summary()
    return (summary["estimate"] - pd.Series(LIFE.values | TRUTH)) / summary["sd"]


def test_a_large_sample_gives_the_truth_back_unless_the_hazard_looks_ahead():
    table = simulate(2000)
    assert z_scores(mle(table)).abs().max() < 3.3
    assert z_scores(mle(table, link="last"))["value_link"] > 5


def test_the_links_agree_when_every_reading_precedes_the_life():
    table = simulate(1000, times=[-3, -2, -1, 0])
    last, current = mle(table, link="last"), mle(table)
    assert last.loglik == pytest.approx(current.loglik, abs=1e-8)
    assert z_scores(last).abs().max() < 3.3


@pytest.mark.parametrize(
    ("form", "zeros"),
    [("effect", ["value_link"]), ("value", ["effect_link"]), ("static", ["lag", "effect_link"])],
)
def test_the_reduced_forms_fix_their_parameters(model, table, form, zeros):
    priors = model(table, "weibull", form=form).priors
    assert {k: p.centre for k, p in priors.items() if p.is_fixed} == dict.fromkeys(zeros, 0)
    assert model(table, "weibull", form=form, priors=priors).priors == priors


def test_the_posterior_does_not_depend_on_any_units(model, table):
    other = table.assign(
        time=table["time"] * 3600, life=table["life"] * 3600,
        value=5 - table["value"] * 1e-6, age=table["age"] * 12 + 100,
    )  # fmt: skip
    ours, theirs = model(table, "weibull", "age"), model(other, "weibull", "age")
    draws = {
        k: p.quantile(np.random.default_rng(1).uniform(0.45, 0.55, 5))
        for k, p in ours.priors.items()
    }
    factors = {"scale": 3600, "noise_sd": 1e-6, "effect_sd": 1e-6, "hazard:age": 1 / 12}
    factors |= dict.fromkeys(["effect_link", "value_link"], -1e6)
    factors |= dict.fromkeys(["initial:age", "level:age"], -1e-6 / 12)
    moved = {name: x * factors.get(name, 1) for name, x in draws.items()}
    moved |= {name: 5 - 1e-6 * draws[name] for name in ("initial", "level")}

    def posterior(spec, values):
        return spec.log_likelihood(values).sum(axis=1) + sum(spec.log_prior(values).values())

    assert np.ptp(posterior(ours, draws) - posterior(theirs, moved)) < 1e-4
    fits = [run(spec, Settings(method="mle", seed=1)) for spec in (ours, theirs)]
    assert fits[0].summary().at["lag", "estimate"] == pytest.approx(
        fits[1].summary().at["lag", "estimate"], rel=1e-4
    )


def test_predictions_hold_the_reading_where_it_is_asked(table):
    fit = mle(table, "age")
    p, age = fit.summary()["estimate"], 45 - table.groupby("id")["age"].first().mean()

    def check(view, log_ratio):
        expected = np.exp(-((8 / p["scale"]) ** p["shape"]) * np.exp(log_ratio))
        assert view.survival(8)["estimate"].iloc[0] == pytest.approx(expected)

    check(fit, 0)
    check(fit.at(value=3), p["value_link"] * (3 - p["initial"]))
    check(fit.at(age=45), (p["hazard:age"] + p["value_link"] * p["initial:age"]) * age)
    check(fit.at(age=45, value=3), p["hazard:age"] * age + p["value_link"] * (3 - p["initial"]))
    with pytest.raises(lb.LifebayesError, match="Did you mean 'age'"):
        fit.at(ages=3)
    with pytest.raises(lb.LifebayesError, match="one number for value"):
        fit.at(value="low")


def changed(table, row, **cells):
    table = table.copy()
    for name, value in cells.items():
        table.loc[row, name] = value
    return table


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (None, {"id": "patient"}, "Unknown column 'patient'.*as id="),
        (None, {"life": "time"}, "time= and life= both name"),
        (None, {"formula": "agee"}, "Did you mean 'age'"),
        (None, {"formula": "value"}, "what the model explains"),
        (None, {"formula": "__import__('os')"}, "Cannot read the formula"),
        (None, {"formula": "age + I(2 * age)"}, "collinear.*later readings, set by formula="),
        (None, {"hazard_formula": "time"}, "changes for id 2.*hazard_formula="),
        (None, {"initial_formula": "time"}, "0 in every row.*initial_formula="),
        (None, {"formula": "log(age - 41)"}, r"For id 1, log\(age-41\) has no finite value"),
        (None, {"form": "reduced"}, "Unknown form"),
        (None, {"link": "each"}, "Unknown link"),
        (None, {"family": "normal"}, "continuous lives from 0"),
        (None, {"form": "static", "priors": {"lag": 0.5}}, "sets lag to 0"),
        (None, {"priors": [1]}, "priors must map"),
        (lambda t: changed(t, 3, age=np.nan), {"formula": "age"}, "Row 4: 'age' is missing"),
        (lambda t: changed(t, 2, value=np.nan), {}, "Row 3: 'value' is missing"),
        (lambda t: changed(t, 2, value=np.inf), {}, "Row 3: value is infinite"),
        (lambda t: changed(t, 1, life=11.5), {}, "'life' must be the same.*id 2"),
        (lambda t: changed(t, 2, time=0), {}, "For id 2, there are two readings"),
        (lambda t: t.assign(time=t["time"] * 30), {}, "after its life.*same time unit"),
        (lambda t: t.assign(failed=t["failed"] + 1), {}, "coded 1 and 2"),
        (lambda t: t.assign(life=0), {}, "never at risk"),
        (lambda t: t.assign(value=1), {}, "value is 1 in every row"),
        (lambda t: t[t["time"] == 0], {}, "one reading"),
        (lambda t: t[t["time"] < 3], {}, "cannot be told apart"),
        (lambda t: t[(t["drug"] == "a") | (t["time"] == 0)], {"formula": "drug"}, "more than once"),
        (lambda t: t.iloc[:0], {}, "no rows"),
        (lambda t: lb.LifeData([1, 2]), {}, "must be a DataFrame"),
    ],
)
def test_bad_input_is_refused_with_its_cause(table, edit, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        S.joint_longitudinal(edit(table) if edit else table, **{"family": "weibull"} | options)


def test_doubts_about_the_data_and_the_quadrature(model, table):
    def doubts(data, *args, **changes):
        spec = model(data, "weibull", *args)
        values = dict.fromkeys(spec.variables, 0.0) | LIFE.values | TRUTH | changes
        return " ".join(spec.cautions({k: np.full(2, float(v)) for k, v in values.items()}))

    assert doubts(table, "drug") == ""
    assert "first reading is after time 0" in doubts(table[table["time"] > 0])
    spared = table.assign(failed=table["failed"] * (table["drug"] == "a"))
    assert "do not determine the effect of drug[b]" in doubts(spared, "drug")
    assert "is rough here" in doubts(table, effect_link=200)


def test_the_simulator_is_seeded_and_stops_reading_at_the_end_of_life():
    table = simulate(200)
    pd.testing.assert_frame_equal(table, simulate(200))
    lives = table.groupby("id")["life"].first()
    assert (table.groupby("id").size() == np.searchsorted(TIMES, lives, side="right")).all()
    free = S.simulate_joint_longitudinal(
        LIFE, TRUTH | {"effect_link": 0, "value_link": 0}, 2000, times=TIMES, seed=1
    )
    assert stats.kstest(free.groupby("id")["life"].first(), LIFE.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"lag": 0.3}, {}, "Give a value for initial, level"),
        (TRUTH | {"lagg": 1}, {}, "Did you mean 'lag'"),
        (TRUTH | {"noise_sd": -1}, {}, "noise_sd must be positive"),
        (TRUTH, {"times": [1, 2]}, "begin times at 0"),
        (TRUTH, {"times": [0, 2, 1]}, "increasing"),
        (TRUTH, {"covariates": {"time": [1, 2, 3]}}, "simulator's own"),
    ],
)
def test_the_simulator_refuses_bad_input(parameters, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        S.simulate_joint_longitudinal(LIFE, parameters, 3, **{"times": TIMES} | options)
