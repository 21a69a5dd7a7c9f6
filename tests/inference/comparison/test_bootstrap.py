import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

SHORT = lb.censoring.TypeII(n=15, m=6).observe([1.4, 5.1, 6.3, 10.8, 12.1, 18.5])
MEAN = 220.7 / 6
# Under Type-II censoring the MLE of an exponential mean, over the truth, has this law.
RATIO = stats.gamma(6, scale=1 / 6)


@pytest.fixture(scope="module")
def result():
    fit = lb.fit(SHORT, "exponential", method="mle")
    return lb.comparison.bootstrap(fit, "scale", "b10", "R(10)", replicates=1000, seed=1)


def test_replicates_rerun_the_scheme(result):
    assert stats.kstest(result.estimates["scale"] / MEAN, RATIO.cdf).pvalue > 0.01
    np.testing.assert_allclose(result.estimates["R(10)"], np.exp(-10 / result.estimates["scale"]))


def test_the_percentile_interval_holds_the_quantiles_of_the_mle(result):
    row = result.summary(prob=0.8).loc["scale"]
    levels = RATIO.cdf([row["lower"] / MEAN, row["upper"] / MEAN])
    np.testing.assert_allclose(levels, [0.1, 0.9], atol=4 * np.sqrt(0.09 / 1000))
    assert row["estimate"] == pytest.approx(MEAN)
    assert abs(row["bias"]) < 4 * MEAN * RATIO.std() / 1000**0.5
    assert row["sd"] == pytest.approx(MEAN * RATIO.std(), rel=4 * np.sqrt(0.75 / 1000))


def test_the_studentised_interval_is_the_exact_chi_square_one(result):
    table = result.summary(prob=0.8, kind="studentized")
    ends = table[["lower", "upper"]]
    levels = RATIO.cdf(MEAN / ends.loc["scale"])
    np.testing.assert_allclose(levels, [0.9, 0.1], atol=4 * np.sqrt(0.09 / 1000))
    np.testing.assert_allclose(ends.loc["b10"], -np.log(0.9) * ends.loc["scale"], rtol=1e-6)
    assert 0 < ends.loc["R(10)", "lower"] < np.exp(-10 / MEAN) < ends.loc["R(10)", "upper"] < 1


def test_it_prints(result):
    assert "1,000 replicates, 0 failed, seed 1" in repr(result)
    assert result.table.loc["b10"].index.tolist() == ["percentile", "studentised"]


@pytest.mark.filterwarnings("ignore:.*rests on the prior")
def test_known_values_are_kept_and_priors_are_not(result):
    priors = {"shape": 1, "scale": "uniform(1, 30)"}
    fit = lb.fit(SHORT, "weibull", priors=priors, method="exact")
    other = lb.comparison.bootstrap(fit, replicates=100, seed=1)
    assert list(other.estimates) == ["scale"]
    np.testing.assert_allclose(other.estimates["scale"], result.estimates["scale"][:100], rtol=1e-6)


def test_replicates_without_an_mle_are_counted():
    data = lb.censoring.TypeI(n=10, t=1.0).observe([0.5])
    with pytest.warns(lb.LifebayesWarning, match="of 200 replicates had no MLE"):
        result = lb.comparison.bootstrap(
            lb.fit(data, "exponential", method="mle"), replicates=200, seed=1
        )
    none_fail = stats.binom(200, np.exp(-10 / 9.5))
    assert abs(result.failed - none_fail.mean()) < 4 * none_fail.std()
    assert result.estimates["scale"].isna().sum() == result.failed
    assert result.summary().loc["scale", "used"] == 200 - result.failed


def test_an_infinite_figure_is_named(repair_times):
    fit = lb.fit(repair_times, "inverse-weibull", priors={"shape": 0.9}, method="mle")
    with pytest.warns(lb.LifebayesWarning, match="mean_life is not finite"):
        lb.comparison.bootstrap(fit, "mean_life", replicates=20, seed=1)


def test_functions_of_the_same_name_get_their_own_columns():
    fit = lb.fit(SHORT, "exponential", method="mle")
    figures = (lambda d: d.scale, lambda d: 2 * d.scale)
    table = lb.comparison.bootstrap(fit, *figures, replicates=20, seed=1).estimates
    assert table.columns.is_unique
    np.testing.assert_allclose(2 * table.iloc[:, 0], table.iloc[:, 1])


def test_bad_input(result):
    with pytest.raises(lb.LifebayesError, match="not LifeData"):
        lb.comparison.bootstrap(SHORT)
    with pytest.raises(lb.LifebayesError, match="replicates"):
        lb.comparison.bootstrap(lb.fit(SHORT, "exponential", method="mle"), replicates=5)
    with pytest.raises(lb.LifebayesError, match="percentile, studentised"):
        result.summary(kind="bca")
