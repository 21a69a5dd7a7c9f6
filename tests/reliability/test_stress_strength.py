import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb

SCHEME = lb.censoring.ProgressiveTypeII(removals=[2] * 15)
X, Y = SCHEME.simulate(lb.GIE(3, 1.5), seed=1), SCHEME.simulate(lb.GIE(1.5, 1.5), seed=2)
VAGUE = {"shape": "gamma(0, 0)", "scale": "gamma(0, 0)"}


def exposure(data, scale):
    return -np.log1p(-np.exp(-scale / data.lower)) @ data.count


@pytest.fixture(scope="module")
def exact():
    return lb.stress_strength(X, Y, "gie", priors=VAGUE, method="exact", seed=1)


@pytest.fixture(scope="module")
def fibres(shared_data):
    return [lb.read(shared_data / f"carbon_fibre_{length}mm.csv") for length in (20, 10)]


def test_the_exact_posterior_agrees_with_direct_integration(exact):
    times = np.concatenate([data.lower[data.exact] for data in (X, Y)])
    scales = np.linspace(0.05, 6, 1200)
    u, v = (np.array([exposure(data, scale) for scale in scales]) for data in (X, Y))
    z = scales[:, None] / times
    height = 29 * np.log(scales) - (z + np.log1p(-np.exp(-z))).sum(axis=1) - 15 * np.log(u * v)
    weights = special.softmax(height)

    def cdf(r):
        return weights @ stats.beta.cdf(r * u / (r * u + (1 - r) * v), 15, 15)

    row = exact.summary().loc["R"]
    assert row["estimate"] == pytest.approx(1 - integrate.quad(cdf, 0, 1)[0], abs=1e-7)
    assert [cdf(row["lower"]), cdf(row["upper"])] == pytest.approx(
        [0.025, 0.975], abs=4 * np.sqrt(0.025 * 0.975 / 4000)
    )


@pytest.mark.parametrize(
    "method", ["nuts", "metropolis", "gibbs", "importance", "lindley", "tierney-kadane"]
)
def test_every_method_finds_the_posterior_mean(exact, method):
    fit = lb.stress_strength(X, Y, "gie", priors=VAGUE, method=method, seed=1)
    reference = exact.summary().loc["R"]
    # Four Monte Carlo errors at the least effective sample size that passes without a warning.
    assert fit.summary().loc["R", "estimate"] == pytest.approx(
        reference["estimate"], abs=4 * reference["sd"] / np.sqrt(400)
    )


def test_the_output_says_which_way_round_r_is_and_what_is_shared(exact):
    assert list(exact.summary().index) == ["shape_x", "shape_y", "scale", "R"]
    for text in (repr(exact), exact._repr_html_().replace("&lt;", "<")):
        assert "R = P(X < Y)" in text
        assert "share scale" in text
    record = exact.to_dict()
    assert record["definition"].startswith("R = P(X < Y)")
    assert (record["n_units"], record["n_failures"], record["shared"]) == (90, 30, ["scale"])


def test_swapping_the_samples_gives_the_complement_under_default_priors():
    one, other = (lb.stress_strength(*pair, "gie", method="exact") for pair in ((X, Y), (Y, X)))
    assert one.estimate("R") + other.estimate("R") == pytest.approx(1, abs=1e-7)
    assert one.estimate("R") > 0.5


def test_weibull_samples_share_nothing_and_match_their_separate_fits(fibres):
    fit = lb.stress_strength(*fibres, "weibull", method="mle")
    assert "share no parameter" in repr(fit)
    x, y = stats.weibull_min(5.504851, scale=2.650859), stats.weibull_min(5.049413, scale=3.314723)
    r = integrate.quad(lambda t: x.pdf(t) * y.sf(t), 0, 10)[0]
    expected = [5.504851, 2.650859, 5.049413, 3.314723, r]
    assert fit.summary()["estimate"].tolist() == pytest.approx(expected, rel=2e-6)


def test_models_of_the_fibres_agree_with_the_share_of_ordered_pairs(fibres):
    share = np.mean(fibres[0].lower[:, None] < fibres[1].lower)
    for family, options in [
        ("gie", {"method": "exact"}),
        ("weibull", {"shared": ["shape"]}),
        (("weibull", "lognormal"), {}),
    ]:
        row = lb.stress_strength(*fibres, family, seed=1, **options).summary().loc["R"]
        assert abs(row["estimate"] - share) < row["sd"]


def test_a_known_scale_gives_the_closed_form_mle():
    fit = lb.stress_strength(X, Y, "gie", priors={"scale": 1.5}, method="mle")
    u, v = exposure(X, 1.5), exposure(Y, 1.5)
    assert fit.summary().loc["R", "estimate"] == pytest.approx(v / (u + v))


def test_one_samples_own_prior_beats_the_one_for_both():
    priors = {"shape": 2.0, "shape_y": 3.0}
    fit = lb.stress_strength(X, Y, "weibull", priors=priors, method="mle")
    assert [fit.priors[name].centre for name in ("shape_x", "shape_y")] == [2, 3]


def test_each_sample_has_its_own_life_figures(exact):
    draws = exact.draws()
    for side in "xy":
        survival = lb.GIE(draws[f"shape_{side}"], draws["scale"]).survival(1.0)
        table = exact.at(sample=side).survival(1.0)
        assert table["median"].item() == pytest.approx(np.median(survival))
    with pytest.raises(lb.LifebayesError, match=r"fit\.at\(sample='x'\)"):
        exact.survival(1.0)


def test_a_joint_test_goes_straight_in_and_is_rerun_as_one():
    scheme = lb.censoring.JointTypeII(n1=12, n2=20, m=18)
    x, y = scheme.simulate((lb.Exponential(1), lb.Exponential(2)), seed=1)
    for pair in ((x, y), (y, x)):
        fit = lb.stress_strength(*pair, "exponential", method="mle", seed=1)
        first, second = (data.n_failures / (data.lower @ data.count) for data in pair)
        assert fit.summary().loc["R", "estimate"] == pytest.approx(first / (first + second))
        tests = fit._spec.replicate({name: v[:30] for name, v in fit._draws.items()}, seed=1)
        assert {(a.n_units, a.n_failures + b.n_failures) for a, b in tests} == {
            (pair[0].n_units, 18)
        }
        assert len({a.n_failures for a, _ in tests}) > 1


def test_a_family_with_a_joint_constraint():
    x, y = (lb.InverseLinearMRL(a, 0.5).sample(150, seed=a) for a in (2, 1))
    both = lb.stress_strength(x, y, "inverse-linear-mrl", method="mle")
    apart = sum(lb.fit(data, "inverse-linear-mrl", method="mle").loglik for data in (x, y))
    assert both.loglik == pytest.approx(apart)


def test_a_sample_with_no_failures_is_flagged():
    survivors = lb.LifeData.from_events([4.0], [0], count=[10])
    with pytest.warns(lb.LifebayesWarning) as caught:
        fit = lb.stress_strength(X, survivors, "gie", method="exact", seed=1)
    assert any(str(w.message).startswith("Sample y: No unit failed") for w in caught)
    assert fit.estimate("R") > 0.95


def test_the_checks_cover_r_and_both_samples(exact):
    assert "R" in exact.diagnose().table.index
    check = exact.predictive_check(replicates=20)
    assert set(check.table.index.get_level_values("sample")) == {"x", "y"}
    assert "Y, 45 units" in repr(check)


def test_the_sensitivity_of_r_agrees_with_a_second_fit(exact):
    other = {"shape": "gamma(2, 3)"}
    row = exact.sensitivity("R", priors={"low": other}).table.loc[("R", "low"), :]
    with pytest.warns(lb.LifebayesWarning, match="rests on the prior"):
        second = lb.stress_strength(X, Y, "gie", priors=VAGUE | other, method="exact")
    refit = second.summary().loc["R"]
    assert row["estimate"] == pytest.approx(refit["estimate"], abs=4 * refit["sd"] / np.sqrt(400))
    assert row["shift"] < -0.2


def test_a_saved_fit_comes_back_whole(exact, tmp_path):
    exact.save(tmp_path / "fit.nc")
    again = lb.load(tmp_path / "fit.nc")
    assert repr(again) == repr(exact)
    assert again.idata.log_likelihood["life"].shape == (4, 1000, 90)


def test_the_pymc_model_has_r_where_it_has_a_closed_form():
    closed = lb.stress_strength(X, Y, "gie", method="mle").model
    assert {"x", "y", "R", "scale", "shape_x"} <= set(closed.named_vars)
    assert "R" not in lb.stress_strength(X, Y, "weibull", method="mle").model.named_vars


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("gie", {"shared": ["scal"]}, "Did you mean 'scale'"),
        ("gie", {"shared": ["shape", "scale"]}, "same distribution"),
        ("gie", {"shared": True}, "must list parameter names"),
        ("gie", {"priors": {"scale_x": 2}}, "share scale, so there is no scale_x"),
        ("gie", {"priors": {"shap": 2}}, "Unknown parameter 'shap'"),
        (("weibull", "lognormal"), {"shared": "shape"}, "no parameter in common"),
        (["gie"] * 3, {}, "one family, or a pair"),
        (("gie", "kumaraswamy"), {}, "Sample y: "),
    ],
)
def test_bad_input_is_explained(family, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.stress_strength(X, Y, family, **options)


def test_samples_in_different_units_are_refused():
    with pytest.raises(lb.LifebayesError, match="x is in MPa and y in GPa"):
        lb.stress_strength(lb.LifeData([1, 2], unit="MPa"), lb.LifeData([1, 2], unit="GPa"), "gie")
