import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.comparison.two_poisson import _p_value

pytestmark = pytest.mark.filterwarnings("ignore:The E-test has little power")

ALTERNATIVES = ["two-sided", "greater", "less"]
TESTS = ["e-test", "conditional"]


@pytest.mark.checked
@pytest.mark.parametrize(
    ("rates", "test", "size"),
    [
        ((0.8, 0.5), "e-test", 89),
        ((0.8, 0.5), "conditional", 95),
        ((1.5, 0.5), "e-test", 12),
        ((1.5, 0.5), "conditional", 14),
    ],
)
def test_published_sample_sizes(rates, test, size):
    assert lb.comparison.poisson_sample_size(rates, test=test, alternative="greater") == size
    assert lb.comparison.poisson_sample_size(rates[::-1], test=test, alternative="less") == size


def e_test_by_enumeration(k1, n1, k2, n2, alternative):
    """The p-value, and the part that SciPy can lose: ties to rounding, and (0, 0) as 0/0."""
    x1, x2 = np.ogrid[: 2 * (k1 + k2) + 30, : 2 * (k1 + k2) + 30]
    rate = (k1 + k2) / (n1 + n2)
    mass = stats.poisson.pmf(x1, rate * n1) * stats.poisson.pmf(x2, rate * n2)
    t = (x1 / n1 - x2 / n2) / np.sqrt(np.maximum(x1 / n1**2 + x2 / n2**2, 1e-300))
    t = {"two-sided": abs(t), "greater": t, "less": -t}[alternative]
    excess = t - t[k1, k2]
    return mass[excess > -1e-12].sum(), mass[0, 0] + mass[abs(excess) < 1e-12].sum()


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_p_values_agree_with_scipy(alternative):
    rng = np.random.default_rng(1)
    for _ in range(25):
        n1, n2 = rng.uniform(0.5, 5, 2)
        k1, k2 = map(
            int, rng.poisson(rng.choice([1, 5, 40]) * np.array([n1, n2])) + np.array([0, 1])
        )
        found = lb.comparison.poisson_test((k1, k2), (n1, n2), alternative=alternative).table
        peer = stats.poisson_means_test(k1, n1, k2, n2, alternative=alternative)
        total, fragile = e_test_by_enumeration(k1, n1, k2, n2, alternative)
        assert found.loc["e-test"].tolist() == pytest.approx([peer.statistic, total], abs=1e-10)
        assert total - fragile - 1e-8 < peer.pvalue < total + 1e-8
        tails = {
            side: stats.binomtest(k1, k1 + k2, n1 / (n1 + n2), side).pvalue
            for side in ("greater", "less")
        }
        expected = tails.get(alternative, min(1, 2 * min(tails.values())))
        assert found.loc["conditional", "p_value"] == pytest.approx(expected)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("exposures", [(1, 1), (1, 0.3), (0.1, 1)])
def test_power_is_the_sum_over_every_pair_of_counts(test, alternative, exposures):
    rates, exposures, counts = np.array([4.0, 2.0]), np.array(exposures), np.arange(24.0)
    first, second = (stats.poisson(mean).pmf(counts) for mean in rates * exposures)
    total = sum(
        first[i] * second[j]
        for i, j in zip(*np.nonzero(np.outer(first, second) > 1e-11), strict=True)
        if _p_value(test, counts[[i, j]], exposures, alternative) <= 0.05
    )
    found = lb.comparison.poisson_power(rates, exposures, test=test, alternative=alternative)
    assert found == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("test", TESTS)
def test_size_by_simulation(test):
    pairs, times = np.unique(
        np.random.default_rng(1).poisson(10, (20_000, 2)), axis=0, return_counts=True
    )
    rejects = [_p_value(test, 1.0 * pair, np.ones(2), "two-sided") <= 0.05 for pair in pairs]
    size, error = times @ rejects / 20_000, np.sqrt(0.05 * 0.95 / 20_000)
    print(test, "simulated size", size)
    assert abs(size - lb.comparison.poisson_power((1, 1), 10, test=test)) < 4 * error
    assert size < 0.05 + 3 * error


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_both_hold_their_level_at_equal_exposures_and_the_e_test_uses_more_of_it(alternative):
    def sizes(test):
        return np.array(
            [
                lb.comparison.poisson_power((m, m), 1, test=test, alternative=alternative)
                for m in np.geomspace(5, 300, 15)
            ]
        )

    assert (sizes("conditional") < sizes("e-test")).all()
    assert sizes("e-test").max() <= 0.05


@pytest.mark.parametrize("test", TESTS)
def test_the_sample_size_is_the_least(test):
    for rates, power in (((0.3, 0.9), 0.9), ((0.05, 0.4), 0.5), ((20, 1), 0.8)):
        n = lb.comparison.poisson_sample_size(rates, power=power, test=test)
        powers = [lb.comparison.poisson_power(rates, i, test=test) for i in range(1, n + 1)]
        assert powers[-1] >= power > max(powers[:-1], default=0)


@pytest.mark.parametrize("counts", [(12, 25), (25, 2), (0, 3)])
def test_the_posterior_of_the_difference_agrees_with_scipy(counts):
    table = lb.comparison.poisson_test(counts, (10, 11), prior="gamma(2, 1)", prob=0.9).posterior
    one, two = (
        stats.gamma(k + 2, scale=1 / (n + 1)) for k, n in zip(counts, (10, 11), strict=True)
    )
    assert table.loc["rate 1", ["lower", "upper"]].tolist() == pytest.approx(one.interval(0.9))
    row = table.loc["difference"]
    assert row["estimate"] == pytest.approx(one.mean() - two.mean())
    assert row["sd"] ** 2 == pytest.approx(one.var() + two.var())
    below = [two.expect(lambda x, d=d: one.cdf(x + d)) for d in (row["lower"], row["upper"], 0)]
    assert below == pytest.approx([0.05, 0.95, 1 - row["prob_positive"]], abs=1e-6)


def test_no_events_and_very_many():
    assert (lb.comparison.poisson_test((0, 0)).table["p_value"] == 1).all()
    table = lb.comparison.poisson_test((10**7 + 5000, 10**7 - 5000)).table
    np.testing.assert_allclose(table["p_value"], 2 * stats.norm.sf(5**0.5), rtol=2e-3)


def test_the_e_test_is_flagged_where_one_exposure_is_tiny():
    with pytest.warns(lb.LifebayesWarning, match="expects only 0.069 events"):
        result = lb.comparison.poisson_test((3, 4), (1, 100))
    assert result.table.loc["e-test", "p_value"] > 0.5 > 1e-3 > result.table["p_value"].min()
    assert not lb.comparison.poisson_test((30, 4), (1, 1)).warnings


def test_it_prints():
    text = repr(lb.comparison.poisson_test((12, 25), (1000, 1100), alternative="less"))
    assert all(part in text for part in ("rate 1 is less", "12 in 1000", "gamma(0.5, 0)", "95%"))


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("poisson_test", [(1, 2, 3)], {}, "counts must be two"),
        ("poisson_test", [(1.5, 2)], {}, "whole numbers"),
        ("poisson_test", [(-1, 2)], {}, "0 or more"),
        ("poisson_test", [(1, 2), (0, 1)], {}, "exposures must be two positive"),
        ("poisson_test", [(1, 2)], {"alternative": "larger"}, "Unknown alternative"),
        ("poisson_test", [(1, 2)], {"prior": "lognormal(0, 1)"}, "must be a gamma"),
        ("poisson_test", [(0, 2)], {"prior": "gamma(0, 0)"}, "improper"),
        ("poisson_power", [(1, 2), 5], {"test": "wald"}, "Unknown test"),
        ("poisson_power", [(1, 2), 5], {"level": 5}, "level"),
        ("poisson_power", [(1, 2), 1e6], {}, "50,000 expected events"),
        ("poisson_sample_size", [(1, 1)], {}, "No sample size"),
        ("poisson_sample_size", [(1, 2)], {"alternative": "greater"}, "No sample size"),
    ],
)
def test_bad_input(name, arguments, options, message):
    with pytest.raises(lb.LifebayesError, match=message):
        getattr(lb.comparison, name)(*arguments, **options)
