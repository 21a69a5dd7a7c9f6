import mpmath as mp
import numpy as np
import pytest

import lifebayes as lb


@pytest.mark.parametrize(("rank", "n"), [(1, 1), (1, 10), (4, 10), (10, 10), (700, 2000)])
def test_exponential_moments_are_sums_over_spacings(rank, n):
    spacings = 3 / np.arange(n, n - rank, -1)
    dist = lb.Exponential(3).order_statistic(rank, n)
    assert dist.mean() == pytest.approx(spacings.sum(), rel=1e-10)
    assert dist.variance() == pytest.approx((spacings**2).sum(), rel=1e-9)


@pytest.mark.parametrize(("rank", "n"), [(1, 5), (3, 5), (5, 5), (400, 900)])
def test_both_tails_far_past_underflow(rank, n):
    t = np.array([1e-200, 1e-5, 0.5, 0.6, 0.7, 3, 1000])
    dist = lb.Exponential(1).order_statistic(rank, n)
    with mp.workdps(40):
        ways = [mp.binomial(n, k) for k in range(n + 1)]
        for x in t:
            failed, alive = -mp.expm1(-x), mp.exp(-x)
            terms = [w * failed**k * alive ** (n - k) for k, w in enumerate(ways)]
            sf, cdf = mp.fsum(terms[:rank]), mp.fsum(terms[rank:])
            assert dist.logsf(x) == pytest.approx(float(mp.log(sf)), rel=1e-11, abs=1e-30)
            assert dist.logcdf(x) == pytest.approx(float(mp.log(cdf)), rel=1e-11, abs=1e-30)


def test_draws_match_sorted_samples():
    base = lb.Poisson(4)
    sorted_draws = np.sort(base.sample((4000, 5), seed=1), axis=1)[:, 1]
    second = base.order_statistic(2, 5)
    assert abs(sorted_draws.mean() - second.mean()) < 3.5 * np.sqrt(second.variance() / 4000)


def test_an_early_failure_has_a_mean_though_a_unit_has_none():
    base = lb.Lomax(shape=0.5, scale=1)
    assert base.order_statistic(1, 6).mean() == pytest.approx(0.5, rel=1e-9)
    assert base.order_statistic(5, 6).mean() == np.inf


def test_with_limited_failure_the_rank_may_never_be_reached():
    second = lb.limited_failure(lb.Kumaraswamy)(2, 3, fraction=0.5).order_statistic(2, 3)
    assert second.survival(5.0) == pytest.approx(0.5)
    assert second.quantile(0.6) == second.mean() == np.inf


def test_order_statistics_nest_and_take_arrays():
    first = lb.Weibull([1, 2], 3).order_statistic(1, 2).order_statistic(1, 4)
    np.testing.assert_allclose(first.logsf(2.0), 8 * lb.Weibull([1, 2], 3).logsf(2.0))
    assert repr(lb.Exponential(2).order_statistic(1, 3)).endswith("scale=2).order_statistic(1, 3)")


@pytest.mark.parametrize(("rank", "n"), [(0, 3), (4, 3), (1.5, 3), (1, "3")])
def test_impossible_ranks_are_refused(rank, n):
    with pytest.raises(lb.LifebayesError, match="1 ≤ rank ≤ n"):
        lb.Exponential(1).order_statistic(rank, n)
