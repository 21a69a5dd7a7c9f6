"""`fit.population`, against sums written out in full and against simulated units."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from lifebayes.models.families import get_family

QUICK = {"seed": 1, "draws": 500}
TRUTH = {"initial": 7, "level": 6.5, "lag": 0.3, "loading": 1.2, "noise_sd": 1, "effect_sd": 1.5}
TRUTH |= {"effect_link": 0, "value_link": -0.4}
VISITS = [0, 2, 4, 6, 9]


def estimate(table):
    return table["estimate"].to_numpy()


def simulated(n, family=None, **options):
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"a": rng.normal(size=n), "arm": rng.choice(["x", "y"], n)})
    units["lot"] = rng.integers(12, size=n)
    life, effects = family or lb.Weibull(2, 100), {"a": 0.8, "arm[y]": 0.5}
    return lb.structured.simulate_regression(life, units, "a + arm", effects, seed=1, **options)


@pytest.fixture(scope="module")
def many():
    return lb.structured.regression(simulated(5000), "weibull", "a + arm", method="mle")


@pytest.fixture(scope="module")
def grouped():
    data = simulated(300, group="lot", group_sd=0.6)
    return lb.structured.regression(data, "weibull", "a + arm", group="lot", seed=1)


def scales(values, units):
    return np.exp(
        values["intercept"] + values["a"] * units["a"] + values["arm[y]"] * (units["arm"] == "y")
    ).to_numpy()


def test_b10_is_when_a_tenth_of_all_units_have_failed(many):
    b10 = estimate(many.population().quantile(0.1)).item()
    error = 4 * np.sqrt(0.1 * 0.9 / 5000)
    assert np.mean(many.data.lower <= b10) == pytest.approx(0.1, abs=error)
    assert np.mean(many.data.lower <= estimate(many.quantile(0.1)).item()) > 0.15


def test_strata_agree_with_the_sum_over_every_row(many):
    values, view = many.summary()["estimate"], many.population()
    each = stats.weibull_min(values["shape"], scale=scales(values, many.data.covariates))
    t = np.array([0.01, 5, 100, 1000])
    sf, pdf = each.sf(t[:, None]).mean(axis=1), each.pdf(t[:, None]).mean(axis=1)
    assert np.log(estimate(view.survival(t))) == pytest.approx(np.log(sf), rel=1e-4)
    assert estimate(view.hazard(t)) == pytest.approx(pdf / sf, rel=1e-3)
    assert estimate(view.mean_life()) == pytest.approx(each.mean().mean(), rel=1e-4)
    b1 = optimize.brentq(lambda t: each.cdf(t).mean() - 0.01, 0.1, 100)
    assert estimate(view.derive("b1")) == pytest.approx(b1, rel=1e-4)
    life = view.distribution()
    assert life._members(np.arange(1)).weights.size < 400
    assert life.cdf(life.quantile(1e-9)) == pytest.approx(1e-9, rel=1e-8)


def test_a_table_its_counts_and_settings(many):
    table = pd.DataFrame({"a": [0.0, 0.0, 0.0, 2.0], "arm": "x"})
    one, other = (estimate(many.at(a=a, arm="x").survival(80)) for a in (0, 2))
    counted = lb.LifeData.from_intervals([1, 1], [1, 1], count=[3, 1], covariates=table[2:])
    for view in (
        many.population(table),
        many.population(counted),
        many.population(table.assign(arm="y")).at(arm="x"),
        many.population(table[["a"]].assign(arm="y")).at(arm="y").at(arm="x"),
    ):
        assert estimate(view.survival(80)) == pytest.approx(0.75 * one + 0.25 * other)
    single, unit = many.population(table[:1]), many.at(a=0, arm="x")
    pd.testing.assert_frame_equal(single.quantile(0.1), unit.quantile(0.1), rtol=1e-5)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"a": [1.0]}, "arm"),
        ({"a": [1.0, np.nan], "arm": ["x", "x"]}, "Row 2.*missing"),
        ({"a": [1.0], "arm": ["z"]}, "Unknown level of arm"),
        ({"a": [], "arm": []}, "no rows"),
        ({"a": 1.0, "arm": "x"}, "do not make a table"),
        (3, "DataFrame"),
    ],
)
def test_bad_tables(many, table, words):
    with pytest.raises(lb.LifebayesError, match=words):
        many.population(table)


def test_group_effects_are_integrated_out(grouped):
    view, units = grouped.population(), grouped.data.covariates
    found = view.distribution().survival(30.0)
    for i, values in grouped.draws().iloc[::1500].iterrows():
        scale = scales(values, units)

        def given(z, values=values, scale=scale):
            own = scale * np.exp(values["sd[lot]"] * z)
            return stats.norm.pdf(z) * np.exp(-((30 / own) ** values["shape"])).mean()

        assert found[i] == pytest.approx(integrate.quad(given, -8, 8)[0], abs=0.05 * found.std())
    named = grouped.population(units[:1]).at(lot=3)
    one = grouped.at(**units.iloc[0].to_dict() | {"lot": 3})
    assert estimate(named.survival(30)) == pytest.approx(estimate(one.survival(30)))


def test_a_rough_sum_is_flagged():
    data = simulated(200, lb.Weibull(2000, 100))
    fit = lb.structured.regression(data, "weibull", "a + arm", method="mle")
    table = pd.DataFrame({"a": np.random.default_rng(1).normal(size=5000), "arm": "x"})
    with pytest.warns(lb.LifebayesWarning, match="population is rough"):
        fit.population(table)


def test_some_units_never_fail():
    life = get_family("limited-failure-weibull")(shape=2, scale=100, fraction=0.5)
    data = simulated(400, life, censoring=3000)
    fit = lb.structured.regression(data, type(life), "a + arm", method="mle")
    view = fit.population()
    assert estimate(view.survival(1e9)) == pytest.approx(1 - fit.estimate("fraction"))
    assert np.isinf(view.distribution().quantile(0.9)).all()
    assert np.isinf(view.distribution().mean()).all()


def test_competing_risks_and_one_mode():
    data = simulated(400)
    units = data.covariates.assign(mode=np.where(data.covariates["lot"] % 2, "wear", "shock"))
    data = lb.LifeData(data.lower, covariates=units)
    fit = lb.structured.competing_risks(
        data, "weibull", mode="mode", formula="a + arm", method="mle"
    )
    values = fit._one_point()
    rows = fit._spec.row_distribution(values)
    for view, each in ((fit.population(), rows), (fit.population().at(mode="wear"), None)):
        each = each or rows.components[fit._spec.labels.index("wear")]
        assert estimate(view.survival(90)) == pytest.approx(each.survival(90).mean(), rel=1e-3)


@pytest.fixture(scope="module")
def joint():
    table = lb.structured.simulate_joint_longitudinal(
        lb.Weibull(1.5, 15), TRUTH, 600, times=VISITS, censoring=12, seed=2
    )
    return lb.structured.joint_longitudinal(table, "weibull", form="value", **QUICK)


def test_joint_population_is_the_share_that_survives(joint):
    share, error = np.mean(joint.data.lower > 10), np.sqrt(0.25 / 600)
    assert estimate(joint.population().survival(10)) == pytest.approx(share, abs=2 * error)
    assert estimate(joint.survival(10)) > share + 4 * error


def test_joint_population_with_covariates_against_simulated_lives():
    def simulate(values, n):
        units = pd.DataFrame({"dose": np.resize([0.0, 1.0], n)})
        life = lb.Weibull(values.pop("shape"), values.pop("scale"))
        return lb.structured.simulate_joint_longitudinal(
            life, values, times=VISITS, covariates=units, formula="dose", seed=3
        )

    truth = TRUTH | {"shape": 1.5, "scale": 15, "effect_link": -0.2}
    truth |= {"initial:dose": 1.0, "level:dose": -1.0, "hazard:dose": 0.7}
    known = {k: v for k, v in truth.items() if k != "scale"}
    fit = lb.structured.joint_longitudinal(
        simulate(dict(truth), 60), "weibull", "dose", priors=known, method="mle"
    )
    units = simulate(truth | {"scale": fit.estimate("scale")}, 60_000).groupby("id").first()
    lives, t = units["life"].to_numpy(), np.array([1, 5, 9, 30])
    for view in (fit.population(), fit.population({"dose": [0, 1]})):
        # Four errors of the simulation, and as much again for the 1,024 histories at most.
        assert estimate(view.survival(t)) == pytest.approx((lives > t[:, None]).mean(1), abs=0.012)
        assert estimate(view.mean_life()) == pytest.approx(lives.mean(), rel=0.05)
    treated = np.mean(lives[units["dose"] == 1] > 5)
    assert estimate(fit.population().at(dose=1).survival(5)) == pytest.approx(treated, abs=0.015)


def test_joint_density_and_mean_follow_from_its_survival(joint):
    life = joint.population().distribution()._map(lambda v: v[0])
    slope = (life.survival(4.999) - life.survival(5.001)) / 0.002
    assert life.pdf(5.0) == pytest.approx(slope, rel=1e-5)
    t = np.r_[np.linspace(0, 30, 601), np.geomspace(30.1, 5000, 400)]
    assert life.mean() == pytest.approx(integrate.trapezoid(life.survival(t), t), rel=2e-3)


def test_each_unit_keeps_its_own_visits():
    def simulate(times, n, seed):
        drifting = TRUTH | {"level": 4.0}
        return lb.structured.simulate_joint_longitudinal(
            lb.Weibull(1.5, 40), drifting, n, times=times, censoring=12, seed=seed
        )

    early, late = simulate([0, 0.1, 0.2], 300, 1), simulate([0, 9, 11], 300, 2)
    table = pd.concat([early, late.assign(id=late["id"] + 300)])
    fit = lb.structured.joint_longitudinal(table, "weibull", form="value", method="mle")
    share = np.mean(fit.data.lower > 8)
    assert estimate(fit.population().survival(8)) == pytest.approx(share, abs=0.04)


def test_what_has_no_population(joint):
    with pytest.raises(lb.LifebayesError, match="cannot be held"):
        joint.at(value=3).population()
    ahead = lb.structured.joint_longitudinal(
        joint._spec.table, "weibull", form="value", link="last", method="mle"
    )
    with pytest.raises(lb.LifebayesError, match="link='current'"):
        ahead.population()
    plain = lb.fit([1.0, 2.0, 4.0], "exponential", method="mle")
    assert plain.population().survival(1).equals(plain.survival(1))
    with pytest.raises(lb.LifebayesError, match="no formula"):
        plain.population({"a": [1]})


def test_systems(many):
    view = many.population()
    pair = lb.reliability.series(view, view)
    assert estimate(pair.survival(50)) == pytest.approx(estimate(view.survival(50)) ** 2)
    b19 = pair.quantile(0.19, draws=20)
    assert estimate(b19) == pytest.approx(estimate(view.quantile(0.1)))
    assert "the population of the data's units" in repr(b19)
    assert "the reference unit" in repr(lb.reliability.series(many).survival(50))
    spare = lb.reliability.standby(view, view).mean_life(draws=10)
    assert estimate(spare) == pytest.approx(2 * estimate(view.mean_life()), rel=1e-3)


def test_a_saved_or_pickled_view_is_the_same_life(many, joint, tmp_path):
    table = many.population({"a": [0.0, 1.0], "arm": ["x", "x"]}).at(arm="y")
    for view in (table, joint.population()):
        before = view.survival(10)
        view.save(tmp_path / "view.nc")
        for copy in (lb.load(tmp_path / "view.nc"), pickle.loads(pickle.dumps(view))):
            assert repr(copy.survival(10)) == repr(before)
            assert copy.to_dict()["population"] == view.to_dict()["population"]


def test_tables_say_whose_life(many, grouped, joint):
    for view, words in (
        (many, "the reference unit"),
        (many.at(a=1, arm="x"), "a unit with a = 1, arm = x"),
        (many.population().at(arm="x"), "population of the data's units, all with arm = x"),
        (grouped, "in one new lot"),
        (grouped.at(lot=3), "the reference unit (covariates at their means), in lot 3"),
        (joint.at(value=3), "no effect of its own and value held at 3"),
    ):
        own = view.derive(lambda d: d.survival(5))
        for table in (view.survival(5), view.hazard(5), view.quantile(0.1), view.derive("b1"), own):
            assert words in table.attrs["life"]
            assert words in " ".join(repr(table).split())
            assert words.replace("'", "&#x27;") in table._repr_html_()
    assert "reference unit" in repr(many.predict())
    assert "reference unit" in repr(many.survival(np.arange(1, 100)))
    assert not many.derive("shape").attrs
    assert many.at(a=1, arm="x").derive("scale").attrs["life"] == "the model as a whole"
    assert not lb.fit([1.0, 2.0, 4.0], "exponential", method="mle").survival(1).attrs


def test_plots_set_the_population_beside_all_the_data(joint):
    from matplotlib.figure import Figure

    for view, label, has_data in ((joint.population(), "population", 1), (joint, "no effect", 0)):
        ax = lb.plots.survival(view, [1, 5, 10], ax=Figure().add_subplot())
        assert label in " ".join(ax.get_legend().get_texts()[0].get_text().split())
        assert sum(line.get_gid() == "observed" for line in ax.lines) == has_data


def test_a_table_that_lacks_a_covariate_is_told_which():
    covariates = {"x": [0, 1, 2, 3, 4, 5], "s": list("ababab")}
    data = lb.LifeData([3, 5, 4, 9, 7, 8], covariates=covariates)
    fit = lb.structured.regression(data, "exponential", "x + s", method="mle")
    with pytest.raises(lb.LifebayesError, match="needs a column for s"):
        fit.population({"x": [1, 2]})
