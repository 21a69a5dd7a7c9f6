import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.checks.choice import goodness

DIST, PEER = lb.Weibull(shape=1.5, scale=10), stats.weibull_min(1.5, scale=10)


@pytest.mark.parametrize("seed", range(5))
def test_complete_samples_give_the_textbook_statistics(seed):
    x = np.sort(lb.Weibull(shape=1.2, scale=9).sample(20 + 15 * seed, seed=seed).round(1) + 0.05)
    data, n, i = lb.LifeData(x), x.size, np.arange(1, x.size + 1)
    cells = goodness.Cells.of(data, DIST)
    counts = np.bincount((PEER.cdf(x) * cells.count).astype(int), minlength=cells.count)
    expected = [
        stats.kstest(x, PEER.cdf).statistic,
        -n - np.mean((2 * i - 1) * (PEER.logcdf(x) + PEER.logsf(x[::-1]))),
        stats.chisquare(counts).statistic,
    ]
    np.testing.assert_allclose(goodness.statistics(data, DIST, cells), expected, rtol=1e-9)


def test_censored_samples_match_direct_integration():
    time, failed = np.array([2, 3, 5, 7, 8, 11, 20.0]), np.array([1, 0, 1, 1, 0, 1, 0], bool)
    curve = stats.ecdf(stats.CensoredData(time[failed], right=time[~failed])).cdf.evaluate

    def integrand(t):
        return (curve(t) - PEER.cdf(t)) ** 2 / (PEER.cdf(t) * PEER.sf(t)) * PEER.pdf(t)

    grid = np.concatenate([time, time - 1e-10])
    ks, ad = goodness.distances(lb.LifeData.from_events(time, failed), DIST)
    assert ks == pytest.approx(np.abs(curve(grid) - PEER.cdf(grid)).max())
    assert ad == pytest.approx(7 * integrate.quad(integrand, 0, 20, points=time[:-1])[0])


def test_inspection_data_are_compared_at_the_inspections():
    counts, edges = np.array([4, 9, 5, 7]), [0, 4, 8, 12, np.inf]
    data = lb.LifeData.from_intervals(edges[:-1], edges[1:], counts)
    levels, u = np.append(0, counts.cumsum()) / 25, PEER.cdf(edges)
    area = integrate.quad(
        lambda v: (np.interp(v, u, levels) - v) ** 2 / (v * (1 - v)), 0, u[3], points=u[1:3]
    )[0]
    expected = [
        abs(levels - u).max(),
        25 * area,
        stats.chisquare(counts, 25 * np.diff(u)).statistic,
    ]
    np.testing.assert_allclose(
        goodness.statistics(data, DIST, goodness.Cells.of(data, DIST)), expected
    )


def test_counts_are_compared_at_whole_numbers():
    data, dist = lb.datasets.load("horse-kicks"), lb.Poisson(mu=0.7)
    gaps = data.count.cumsum() / 280 - stats.poisson.cdf(range(5), 0.7)
    assert goodness.distances(data, dist)[0] == pytest.approx(abs(gaps).max())


@pytest.mark.parametrize("cutoff", [np.inf, 15])
def test_truncated_data_are_compared_with_the_conditional_law(cutoff):
    x = np.array([5.5, 6, 7.2, 9, 9.5, 12, 14])
    data = lb.LifeData.from_events(x, [1] * 7, entry=[5] * 7, cutoff=[cutoff] * 7)
    u = (PEER.cdf(x) - PEER.cdf(5)) / (PEER.cdf(cutoff) - PEER.cdf(5))
    uniform, cells = lb.Kumaraswamy(a=1, b=1), goodness.Cells(4)
    expected = goodness.statistics(lb.LifeData(u), uniform, cells)
    np.testing.assert_allclose(goodness.statistics(data, DIST, cells), expected, rtol=1e-3)


def test_an_outlier_far_in_the_tail_keeps_its_weight():
    x, i = np.array([1, 2, 3, 2000.0]), np.arange(1, 5)
    expected = -4 - np.mean((2 * i - 1) * (PEER.logcdf(x) + PEER.logsf(x[::-1])))
    assert goodness.distances(lb.LifeData(x), DIST)[1] == pytest.approx(expected)
