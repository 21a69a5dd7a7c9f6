import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb

rel = lb.reliability


def value(table):
    return table["estimate"].item()


@pytest.mark.parametrize(
    ("dist", "peer"),
    [
        (lb.Weibull(shape=0.3, scale=1e5), stats.weibull_min(0.3, scale=1e5)),
        (lb.Gamma(shape=40, rate=2), stats.gamma(40, scale=0.5)),
        (lb.LogNormal(mu=1, sigma=3), stats.lognorm(3, scale=np.e)),
        (lb.Lomax(shape=0.05, scale=2), stats.lomax(0.05, scale=2)),
        (lb.Kumaraswamy(a=1, b=0.2), stats.beta(1, 0.2)),
        (lb.Normal(mu=100, sigma=2), stats.norm(100, 2)),
        (rel.standby([lb.Exponential(scale=2)] * 3), stats.gamma(3, scale=2)),
    ],
)
def test_shannon_against_scipy(dist, peer):
    assert value(rel.entropy(dist)) == pytest.approx(peer.entropy(), abs=1e-6)


@pytest.mark.parametrize(("shape", "order"), [(2, 0.1), (2, 5), (0.6, 2), (0.51, 2)])
def test_weibull_renyi_in_closed_form(shape, order):
    power = (order * (shape - 1) + 1) / shape
    expected = np.log(3 / shape) + (special.gammaln(power) - power * np.log(order)) / (1 - order)
    found = rel.entropy(lb.Weibull(shape=shape, scale=3), "renyi", order=order)
    assert value(found) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rel.entropy(lb.Weibull(shape=0.5, scale=1), "renyi", order=2),
        lambda: rel.entropy(lb.Kumaraswamy(a=2, b=0.4), "renyi", order=2),
        lambda: rel.entropy(lb.Lomax(shape=1, scale=1), "renyi", order=0.5),
        lambda: rel.entropy(lb.Lomax(shape=1, scale=1), "cumulative-past"),
        lambda: rel.entropy(lb.limited_failure(lb.Exponential)(scale=1, fraction=0.5)),
        lambda: rel.inaccuracy(lb.Exponential(scale=1), lb.Lomax(shape=0.9, scale=1)),
        lambda: rel.inaccuracy(lb.Exponential(scale=1), lb.InverseWeibull(shape=2, scale=1)),
    ],
)
def test_a_divergent_integral_gives_no_number(call):
    with pytest.warns(lb.LifebayesWarning, match="diverges"):
        assert not np.isfinite(value(call()))


@pytest.mark.parametrize("shape", [1.02, 3])
def test_cumulative_past_entropy_of_a_heavy_tail(shape):
    found = rel.entropy(lb.InverseWeibull(shape=shape, scale=2), "cumulative-past")
    assert value(found) == pytest.approx(2 / shape * special.gamma(1 - 1 / shape), rel=1e-7)


@pytest.mark.parametrize("before", [None, [1e-4, 0.5, 3, 1e4]])
def test_a_power_of_the_cdf_multiplies_the_entropy(before):
    dist, power = (lb.GeneralizedExponential(shape=a, rate=0.7) for a in (1.5, 4.5))
    entropy = rel.entropy(dist, "cumulative-past", before=before)["estimate"].to_numpy()
    np.testing.assert_allclose(rel.inaccuracy(dist, power, before=before)["estimate"], 3 * entropy)


@pytest.mark.parametrize(
    "dist",
    [lb.Lomax(shape=0.5, scale=1), lb.limited_failure(lb.Weibull)(shape=2, scale=1, fraction=0.3)],
)
def test_dynamic_forms_against_quadrature(dist):
    t, other = 1.7, lb.Gamma(shape=2, rate=1)

    def area(function):
        return integrate.quad(lambda x: function(dist.pdf(x) / top, dist.cdf(x) / top, x), 0, t)[0]

    top = dist.cdf(t)
    pairs = [
        (rel.entropy(dist, before=t), area(lambda f, _, x: -f * np.log(f))),
        (rel.entropy(dist, "renyi", order=3, before=t), -np.log(area(lambda f, _, x: f**3)) / 2),
        (rel.entropy(dist, "cumulative-past", before=t), area(lambda _, c, x: -c * np.log(c))),
        (
            rel.inaccuracy(dist, other, before=t),
            area(lambda _, c, x: -c * (other.logcdf(x) - other.logcdf(t))),
        ),
    ]
    for found, expected in pairs:
        assert value(found) == pytest.approx(expected, abs=1e-7)


def test_the_entropy_of_a_fit_draw_by_draw():
    fit = lb.fit([3.0, 5, 8, 13, 21, 34], "weibull", method="exact", draws=50, seed=1)
    shape, scale = fit.draws()["shape"], fit.draws()["scale"]
    expected = np.euler_gamma * (1 - 1 / shape) + np.log(scale / shape) + 1
    row = rel.entropy(fit).iloc[0]
    assert (row["estimate"], row["sd"]) == pytest.approx((expected.mean(), expected.std(ddof=0)))


def test_an_order_belongs_to_renyi_alone():
    for measure, order in (("renyi", None), ("shannon", 2)):
        with pytest.raises(lb.LifebayesError, match="needs an order"):
            rel.entropy(lb.Exponential(scale=1), measure, order=order)
