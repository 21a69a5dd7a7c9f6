import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

pytestmark = pytest.mark.filterwarnings("ignore:.*rests on the prior")

LIVES = np.sort(lb.datasets.load("electrical-components").lower)
SHORT = lb.censoring.TypeII(n=15, m=6).observe(LIVES[:6])
STRENGTHS = [1, 5, 10, 15, 20]
EFFICIENCY = {
    300: [1.0153, 1.0496, 0.8451, 0.7115, 0.6297],
    400: [1.0680, 1.6188, 1.6858, 1.5902, 1.4918],
    500: [1.1208, 2.4430, 3.6366, 4.2515, 4.5170],
    600: [1.1731, 3.3989, 7.2782, 12.1991, 17.8956],
    900: [1.3233, 3.1411, 2.7842, 2.3998, 2.1691],
}


@pytest.mark.checked
def test_the_electrical_components():
    theta = lb.comparison.shrinkage(LIVES, "rayleigh").table.loc["mle", "estimate"]
    assert theta == pytest.approx(1161.195, abs=5e-4)
    test = stats.kstest(LIVES, lb.Rayleigh(rate=1 / theta).cdf)
    assert [test.statistic, test.pvalue] == pytest.approx([0.2341, 0.3304], abs=5e-5)
    result = lb.comparison.shrinkage(SHORT, "rayleigh")
    assert (result.failures, result.total_time) == (6, pytest.approx(3753.21))
    assert result.table.loc["mle", "estimate"] == pytest.approx(625.535)
    best = result.table.loc["best-linear"]
    assert 685.2392 <= best["estimate"] < 685.2393  # the paper cuts its figures short
    assert best["risk"] == pytest.approx(0.1909, abs=5e-5)


@pytest.mark.checked
@pytest.mark.parametrize("guess", EFFICIENCY)
def test_the_efficiency_table(guess):
    curve = lb.comparison.shrinkage_efficiency(6, ratio=guess / 625.535, strength=STRENGTHS)
    np.testing.assert_allclose(curve.table.iloc[0], EFFICIENCY[guess], atol=5e-5)
    for strength, expected in zip(STRENGTHS, EFFICIENCY[guess], strict=True):
        table = lb.comparison.shrinkage(SHORT, "rayleigh", guess=guess, strength=strength).table
        assert table.loc["shrinkage", "efficiency"] == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("r", [2, 3, 6, 100, 100_000])
def test_risks_of_linear_estimators_have_closed_forms(r):
    times = lb.Exponential(scale=3).sample(r, seed=1)
    table = lb.comparison.shrinkage(times).table
    np.testing.assert_allclose(table["risk"], [1 / (r - 1), 2 * ((r / (r - 1)) ** 0.5 - 1)], 1e-8)


@pytest.mark.parametrize(("r", "ratio"), [(2, 0.01), (2, 1), (4, 0.5), (30, 1.1), (6, 50)])
def test_the_risk_of_shrinkage_agrees_with_scipy(r, ratio):
    k = r / np.sqrt((5 + r) * (4 + r))
    inverse = stats.chi2(2 * r).expect(lambda w: 1 / (k * w / (2 * r) + (1 - k) * ratio))
    risk = lb.comparison.shrinkage_efficiency(r, ratio=ratio, strength=5).risk.iloc[0, 0]
    assert risk == pytest.approx((1 - k) * ratio + k + inverse - 2, rel=1e-6)


def test_risks_are_the_mean_loss_over_progressive_weibull_tests():
    scheme = lb.censoring.ProgressiveTypeII(removals=[2, 0, 3, 0, 0, 4])
    options = {"shape": 1.5, "guess": 6.0, "strength": 4, "prior": "inverse-gamma(3, 20)"}
    tests = scheme.simulate(lb.Weibull(shape=1.5, scale=4), seed=1, replicates=300)
    estimates = [lb.comparison.shrinkage(t, "weibull", **options).table["estimate"] for t in tests]
    losses = lb.losses.ScaleInvariant()(np.array(estimates), 8.0)
    # Six lives whose MLE is the true θ = 8 give the risks there.
    risks = lb.comparison.shrinkage([4.0] * 6, "weibull", **options).table["risk"]
    assert (abs(losses.mean(axis=0) - risks) < 4 * stats.sem(losses)).all()


@pytest.mark.parametrize(
    ("family", "priors", "theta", "total"),
    [
        ("exponential", {"scale": "inverse-gamma(3, 100)"}, lambda d: d.scale, 220.7),
        # θ = 1/rate is inverse-gamma when the rate is gamma.
        ("rayleigh", {"rate": "gamma(3, 100)"}, lambda d: 1 / d.rate, 3753.21),
    ],
)
def test_nuts_agrees_with_the_closed_form(family, priors, theta, total):
    closed = lb.comparison.shrinkage(SHORT, family, prior="inverse-gamma(3, 100)")
    bayes, law = closed.table.loc["bayes", "estimate"], stats.invgamma(9, scale=100 + total)
    assert bayes == pytest.approx((100 + total) / np.sqrt(9 * 8))
    exact = lb.fit(SHORT, family, priors=priors, method="exact")
    assert exact.estimate(theta, loss="scale-invariant") == pytest.approx(bayes, rel=1e-6)
    fit = lb.fit(SHORT, family, priors=priors, seed=1)
    error = law.std() / fit.summary()["ess"].min() ** 0.5
    assert abs(fit.estimate(theta, loss="scale-invariant") - bayes) < 4 * error
    assert stats.kstest(theta(fit.draws())[::4], law.cdf).pvalue > 0.01


def test_a_weibull_of_known_shape_is_an_exponential_in_a_power_of_time():
    options = {"guess": 150.0, "strength": 3, "prior": "inverse-gamma(2, 300)"}
    weibull = lb.comparison.shrinkage(SHORT, "weibull", shape=1.5, **options).table
    powers = lb.censoring.TypeII(n=15, m=6).observe(LIVES[:6] ** 1.5)
    plain = lb.comparison.shrinkage(powers, **options).table
    np.testing.assert_allclose(weibull[plain.columns], plain)
    mle = lb.fit(SHORT, "weibull", priors={"shape": 1.5}, method="mle")
    assert weibull.loc["mle", "scale"] == pytest.approx(mle.estimate("scale"))


def test_shrinkage_is_a_bayes_estimator_and_jeffreys_gives_the_best_linear_one():
    beta = (np.sqrt(16 * 15) - 6) * 30
    table = lb.comparison.shrinkage(
        SHORT, guess=30, strength=10, prior=f"inverse-gamma(10, {beta})"
    ).table
    np.testing.assert_allclose(table.loc["bayes"], table.loc["shrinkage"])
    table = lb.comparison.shrinkage(SHORT, prior="inverse-gamma(0, 0)").table
    np.testing.assert_allclose(table.loc["bayes"], table.loc["best-linear"])


def test_other_censoring_gets_a_caution():
    data = lb.LifeData.from_events([2, 3, 10], [1, 1, 0], entry=[0, 1, 4])
    with pytest.warns(lb.LifebayesWarning, match="not a Type-II test"):
        assert lb.comparison.shrinkage(data).total_time == 10


def test_the_plot_gets_a_curve_with_the_guess_marked(monkeypatch):
    monkeypatch.setattr(lb.plots, "shrinkage_efficiency", lambda curve: curve)
    curve = lb.comparison.shrinkage(SHORT, "rayleigh", guess=500, strength=10).plot()
    assert curve.marked == pytest.approx(500 / 625.535)
    assert np.interp(curve.marked, curve.table.index, curve.table[10]) == pytest.approx(
        3.6366, 2e-3
    )
    assert list(lb.comparison.shrinkage(SHORT).plot().table) == [1, 5, 10, 15]


def test_results_print():
    text = repr(lb.comparison.shrinkage(SHORT, "rayleigh", guess=500, strength=10))
    assert all(part in text for part in ("exp(−t**2/θ)", "T = 3753.21", "548.6", "3.637"))
    assert "strength 15" in repr(lb.comparison.shrinkage_efficiency(6))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SHORT, {"family": "gie"}, "exponential, rayleigh and weibull"),
        (SHORT, {"family": "weibull"}, "known shape"),
        (SHORT, {"shape": 2}, "has no shape"),
        (SHORT, {"guess": -1}, "guess must be positive"),
        (SHORT, {"strength": 5}, "give guess="),
        (SHORT, {"guess": 30, "strength": 0.1}, "0.53 or more"),
        (SHORT, {"prior": "gamma(2, 3)"}, "needs a prior such as"),
        (SHORT, {"family": "weibull", "shape": 400}, "time unit"),
        ([3.0], {}, "2 or more failures"),
        (lb.LifeData.from_intervals([1, 2], [2, 3]), {}, "timed failure"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.comparison.shrinkage(data, **options)


@pytest.mark.parametrize(
    "options", [{"failures": 1}, {"failures": 6, "ratio": [0]}, {"failures": 6, "strength": []}]
)
def test_bad_input_for_the_curve(options):
    with pytest.raises(lb.LifebayesError, match=list(options)[-1]):
        lb.comparison.shrinkage_efficiency(**options)
