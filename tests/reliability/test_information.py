import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

rel = lb.reliability


def divergence(p, q):
    return integrate.quad(lambda u: p.logpdf(x := p.ppf(u)) - q.logpdf(x), 0, 1)[0]


def test_observed_exponential_information_against_scipy():
    data = lb.LifeData.from_events([1, 2, 3, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])
    table = rel.exponential_information(data, "gamma(2, 10)")
    rates = stats.gamma(5, scale=1 / 44), stats.gamma(2, scale=1 / 10)
    lives = stats.lomax(5, scale=44), stats.lomax(2, scale=10)
    for name, (after, before) in (("parameter", rates), ("prediction", lives)):
        assert table.at[name, "entropy_change"] == pytest.approx(before.entropy() - after.entropy())
        assert table.at[name, "kullback_leibler"] == pytest.approx(divergence(after, before))
    after, before = (law.entropy() + 1 - law.expect(np.log) for law in rates)
    assert table.at["both", "entropy_change"] == pytest.approx(before - after)


def test_time_before_entry_is_not_time_on_test():
    data = lb.LifeData.from_events([5, 9, 12], [1, 1, 0], count=[1, 1, 3], entry=[0, 7, 2])
    table = rel.exponential_information(data, "gamma(2, 10)")
    after, before = stats.gamma(4, scale=1 / (10 + 5 + 2 + 3 * 10)), stats.gamma(2, scale=1 / 10)
    assert table.at["parameter", "kullback_leibler"] == pytest.approx(divergence(after, before))
    change = before.entropy() - after.entropy()
    assert table.at["parameter", "entropy_change"] == pytest.approx(change)


def test_both_observed_measures_average_to_the_mutual_information():
    # For Gamma(3, 7) and 4 failures, the exposure is 7·BetaPrime(4, 3).
    x = np.arange(-9, 9.01, 0.3)
    weights = 0.3 * np.exp(x) * stats.betaprime(4, 3).pdf(np.exp(x))
    tables = [
        rel.exponential_information(lb.LifeData([7 * t / 4], count=[4]), "gamma(3, 7)")
        for t in np.exp(x)
    ]
    mean = sum(w * table for w, table in zip(weights, tables, strict=True))
    expected = rel.exponential_information(4, "gamma(3, 7)")["expected"]
    for name in ("entropy_change", "kullback_leibler"):
        np.testing.assert_allclose(mean[name], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("errors", "rho"), [("independent", 0), ("intraclass", 0.4), ("serial", 0.7)]
)
@pytest.mark.parametrize("n", [1, 5])
def test_normal_information_against_the_full_covariance(errors, rho, n):
    y = np.random.default_rng(1).normal(11, 2, n)
    lag = abs(np.arange(n + 1) - np.arange(n + 1)[:, None])
    joint = np.full((n + 2, n + 2), 9.0)
    joint[: n + 1, : n + 1] += 4 * rho ** (lag if errors == "serial" else np.sign(lag))
    table = rel.normal_information(y, "normal(10, 3)", sd=2, errors=errors, correlation=rho)
    for name, rows in (("parameter", [n + 1]), ("prediction", [n]), ("both", [n, n + 1])):
        gain = np.linalg.solve(joint[:n, :n], joint[:n, rows]).T
        before = joint[np.ix_(rows, rows)]
        after, shift = before - gain @ joint[:n, rows], gain @ (y - 10)
        mutual = 0.5 * np.log(np.linalg.det(before) / np.linalg.det(after))
        excess = np.trace(np.linalg.solve(before, after + np.outer(shift, shift))) - len(rows)
        np.testing.assert_allclose(table.loc[name], [mutual, mutual, mutual + excess / 2])


def test_allocations_follow_their_formulas():
    v, z = np.array([1, 2, 0.5]), np.array([1, -2, 1.5])
    table = rel.optimal_allocation(30, v, noise_ratio=2)
    np.testing.assert_allclose(table["optimal"], 10 + 2 * (np.mean(1 / v) - 1 / v))
    table = rel.optimal_allocation(30, v, noise_ratio=2, predict_at=z)
    np.testing.assert_allclose(table["optimal"], abs(z) * (30 + 2 * sum(1 / v)) / 4.5 - 2 / v)


@pytest.mark.parametrize("seed", range(8))
def test_whole_allocations_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    v, z = rng.lognormal(0, 2, 3), rng.normal(size=3) if seed % 2 else None

    def information(units):
        after = 1 / (1 / v + np.array(units) / 2)
        return np.log(np.prod(v / after) if z is None else (2 + z**2 @ v) / (2 + z**2 @ after)) / 2

    best = max(information(u) for u in itertools.product(range(13), repeat=3) if sum(u) == 12)
    table = rel.optimal_allocation(12, v, noise_ratio=2, predict_at=z)
    assert information(table["units"]) == pytest.approx(best)
    assert table.attrs["information"] == pytest.approx(best)
    assert table["optimal"].min() >= 0
    assert table["optimal"].sum() == pytest.approx(12)
    assert information(table["optimal"]) >= best - 1e-12


@pytest.mark.checked
def test_the_information_in_two_order_statistics():
    assert rel.order_statistic_information(1, 2) == pytest.approx(0.306853, abs=5e-7)


@pytest.mark.parametrize(("r", "n"), [(1, 5), (3, 10), (49, 50)])
def test_consecutive_order_statistics_against_uniform_entropies(r, n):
    joint = stats.dirichlet([r, 1, n - r]).entropy()
    margins = sum(stats.beta(k, n - k + 1).entropy() for k in (r, r + 1))
    assert rel.order_statistic_information(r, n) == pytest.approx(margins - joint)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rel.exponential_information(5, "gamma(0, 0)"), "proper"),
        (lambda: rel.exponential_information(5, "lognormal(0, 1)"), "gamma prior"),
        (
            lambda: rel.exponential_information(
                lb.LifeData.from_intervals([0], [1]), "gamma(1, 1)"
            ),
            "conjugate only",
        ),
        (lambda: rel.normal_information(5, "normal(0, 1)", sd=1, correlation=0.5), "say whether"),
        (lambda: rel.normal_information([], "normal(0, 1)", sd=1), "1 or more"),
        (lambda: rel.optimal_allocation(5, [1, 1], noise_ratio=1, predict_at=[1]), "2 cells"),
        (lambda: rel.order_statistic_information(3, 3), "no next failure"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call()
