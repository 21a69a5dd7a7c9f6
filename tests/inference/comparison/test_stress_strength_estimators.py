import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.comparison import stress_strength_exact as exact
from lifebayes.inference.comparison.stress_strength_known import mean_of_share

FIRST = lb.censoring.ProgressiveTypeII(removals=[2] * 10)
SECOND = lb.censoring.ProgressiveTypeII(removals=[10] + [0] * 13)
X, Y = FIRST.simulate(lb.GIE(3, 1.5), seed=1), SECOND.simulate(lb.GIE(1.5, 1.5), seed=2)
U, V = (-np.log1p(-np.exp(-1.5 / data.lower)) @ data.count for data in (X, Y))
umvue = lb.comparison.stress_strength_umvue


def compare(x=X, y=Y, family="gie", **options):
    return lb.comparison.compare_stress_strength(x, y, family, replicates=40, seed=1, **options)


@pytest.fixture(scope="module")
def known():
    return compare(priors={"scale": 1.5, "shape": "gamma(1, 0.5)"})


@pytest.mark.checked
@pytest.mark.parametrize(
    ("statistics", "expected"),
    [((10, 10, 5, 4), 0.44122474785), ((300, 20, 150, 140), 0.93624247536)],
)
def test_umvue_check_values(statistics, expected):
    assert umvue(*statistics) == pytest.approx(expected, abs=5e-12)


def test_the_umvue_is_the_published_sum_in_exact_arithmetic():
    def published(n, m, u, v):
        ratios = (Fraction(math.comb(n - 1, k), math.comb(m + k - 1, k)) for k in range(n))
        return 1 - sum(Fraction(-v, u) ** k * ratio for k, ratio in enumerate(ratios))

    rng = np.random.default_rng(1)
    for n, m in [(1, 1), (1, 5), (5, 1), *rng.integers(2, 200, (20, 2)).tolist()]:
        v, u = sorted(rng.choice(np.arange(1, 100), 2, replace=False).tolist())
        assert umvue(n, m, u, v) == pytest.approx(float(published(n, m, u, v)), rel=1e-10)
        assert umvue(m, n, v, u) == pytest.approx(1 - umvue(n, m, u, v))
    with pytest.raises(lb.LifebayesError, match="positive and finite"):
        umvue(3, 3, 0, 1)


@pytest.mark.checked
def test_the_pivot_increases_in_the_scale():
    for data in (X, Y):
        pivots = [exact.scale_pivot(data, u) for u in np.linspace(-10, 8, 100)]
        assert (np.diff(pivots) > 0).all()


def test_the_exact_interval_ends_at_the_f_quantiles():
    table = lb.comparison.exact_scale_interval(X, Y, prob=0.81)
    for side, data in zip("xy", (X, Y), strict=True):
        n, ends = data.n_failures, table.loc[side, ["lower", "upper"]].to_numpy(float)
        w = np.log1p(-np.exp(-ends[:, None] / data.lower))
        pivots = (w @ data.count / (data.n_units * w[:, 0]) - 1) / (n - 1)
        assert stats.f.cdf(pivots, 2 * n - 2, 2) == pytest.approx([0.05, 0.95])
    assert table.loc["both", "lower"] == table["lower"][:2].max()
    assert table.loc["both", "upper"] == table["upper"][:2].min()


def test_the_exact_sets_cover_as_often_as_they_say():
    size, hits = 200, []
    first = FIRST.simulate(lb.GIE(3, 1.5), seed=3, replicates=size)
    for pair in zip(first, SECOND.simulate(lb.GIE(1, 1.5), seed=4, replicates=size), strict=True):
        low, high = exact.scale_intervals(pair, 0.6)[2]
        band = exact.region(pair, 0.6, 50)
        inside = band["scale"].size and band["scale"][0] <= 1.5 <= band["scale"][-1]
        ends = inside and [np.interp(1.5, band["scale"], band[end]) for end in ("lower", "upper")]
        hits.append([low <= 1.5 <= high, bool(inside and ends[0] <= 0.75 <= ends[1])])
    assert np.mean(hits, axis=0) == pytest.approx([0.6, 0.6], abs=3.5 * np.sqrt(0.24 / size))


def test_scales_far_apart_give_empty_sets():
    far = lb.GIE(2, 1e4).sample(30, seed=1)
    with pytest.warns(lb.LifebayesWarning, match="interval is empty"):
        assert np.isnan(lb.comparison.exact_scale_interval(X, far).loc["both", "lower"])
    with pytest.warns(lb.LifebayesWarning, match="region is empty"):
        assert lb.comparison.exact_joint_region(X, far).empty


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lb.censoring.TypeI(n=9, t=3).observe([1, 2, 3]), "x is not one"),
        (lb.LifeData.from_events([1, 2, 3], [1, 1, 0]), "x is not one"),
        ([2.0, 2.0], "two different failure times in x"),
    ],
)
def test_the_exact_interval_refuses_what_it_does_not_hold_for(data, message):
    with pytest.raises(lb.LifebayesError, match=message):
        lb.comparison.exact_scale_interval(data, Y)


def test_the_f_interval(known):
    row = known.loc["MLE, F interval"]
    assert row["estimate"] == pytest.approx(10 * V / (10 * V + 14 * U))
    assert row["estimate"] == pytest.approx(known.loc["MLE, delta method", "estimate"])
    ends, mle = row[["lower", "upper"]].to_numpy(float), row["estimate"]
    pivots = ends * (1 - mle) / ((1 - ends) * mle)
    assert stats.f.cdf(pivots, 20, 28) == pytest.approx([0.025, 0.975])


def test_the_delta_method_with_a_known_scale(known):
    r, sd, lower, upper = known.loc["MLE, delta method"].iloc[:4]
    assert sd == pytest.approx(r * (1 - r) * np.sqrt(1 / 10 + 1 / 14), rel=1e-5)
    assert [lower, upper] == pytest.approx(stats.norm(r, sd).interval(0.95))


def test_the_closed_form_posterior_is_the_published_density(known):
    def density(r):
        return r**10 * (1 - r) ** 14 / (r * (U + 0.5) + (1 - r) * (V + 0.5)) ** 26

    def integral(function, end=1):
        return integrate.quad(lambda r: function(r) * density(r), 0, end, epsabs=0)[0]

    row, total = known.loc["closed-form posterior"], integral(np.ones_like)
    assert row["estimate"] == pytest.approx(integral(lambda r: r) / total, rel=1e-9)
    assert integral(np.ones_like, row["upper"]) / total == pytest.approx(0.975)
    for column in ("estimate", "sd"):
        assert known.loc["posterior (exact)", column] == pytest.approx(row[column], rel=1e-6)


def test_lindley_removes_most_of_the_error_of_the_mode(known):
    exact_mean = known.loc["closed-form posterior", "estimate"]
    alpha, beta = 10 / (U + 0.5), 14 / (V + 0.5)
    error = abs(known.loc["Lindley at the mode", "estimate"] - exact_mean)
    assert error < 0.15 * abs(alpha / (alpha + beta) - exact_mean)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 500), (3000, 20)])
def test_the_mean_of_a_beta(a, b):
    assert mean_of_share(a, b, 0.0) == pytest.approx(a / (a + b), rel=1e-7)


@pytest.mark.parametrize(("a", "b", "log_ratio"), [(1, 1, -12), (2, 300, 3), (10, 10, -5)])
def test_the_mean_of_r_is_hypergeometric(a, b, log_ratio):
    c = mpmath.exp(log_ratio)
    expected = c * a / (a + b) * mpmath.hyp2f1(1, a + 1, a + b + 1, 1 - c)
    assert mean_of_share(a, b, log_ratio) == pytest.approx(float(expected), rel=1e-6)


def test_the_table_for_an_unknown_scale():
    table = compare()
    assert table.index.name == "R = P(X < Y)"
    posterior = table.loc["posterior (exact)"]
    estimates = table["estimate"].dropna()
    assert len(estimates) == 7
    assert (abs(estimates - posterior["estimate"]) < 0.3 * posterior["sd"]).all()
    assert table.loc["Gibbs", "interval"] == "95% HPD"
    assert table.loc["the scale (not R)", "lower"] < 1.5 < table.loc["the scale (not R)", "upper"]
    assert table.loc["joint region, range of R", "lower"] < posterior["lower"]


def test_a_method_that_does_not_hold_keeps_its_row_and_says_why():
    x = lb.censoring.TypeI(n=30, t=2).simulate(lb.Exponential(1), seed=1)
    with pytest.warns(lb.LifebayesWarning, match="MLE, F interval; UMVUE: This needs complete"):
        table = compare(x, Y, "exponential")
    assert table.loc[["UMVUE", "MLE, F interval"], "estimate"].isna().all()
    assert table["estimate"].notna().sum() == 7
