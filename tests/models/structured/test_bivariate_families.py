"""The two bivariate distributions against the papers' formulas, SciPy and simulation."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.models import symbolic, xp
from lifebayes.models.bivariate.beta_integrals import log_beta_between
from lifebayes.models.bivariate.pairs import Event

Rayleigh, FGM = lb.structured.BivariateRayleighGeometric, lb.structured.FGMExponentialBeta
RAYLEIGH, BETA = Rayleigh(1.5, 0.7, 0.3), FGM(0.9, 3, 4, 5, 6)
each_family = pytest.mark.parametrize(
    "dist", [RAYLEIGH, FGM(-1, 0.7, 1.6, 2.5, 0.8, 1.3, 0.4)], ids=lambda dist: dist.name
)
EVENTS = [Event(0.6), Event(after=0.4), Event(by=0.7), Event(after=0.3, by=0.9), Event()]


def density(dist, x, y):
    """As the papers write it."""
    if isinstance(dist, Rayleigh):
        e = np.exp(-dist.rate_x * x**2 - dist.rate_y * y**2)
        g = (1 - dist.p) * e
        return 4 * dist.p * dist.rate_x * dist.rate_y * x * y * e * (1 + g) / (1 - g) ** 3
    x, y = x / dist.scale_x, y / dist.scale_y
    k, u, v = dist.gamma * (2 * np.exp(-x) - 1), -np.expm1(-x), -np.expm1(-y)
    base = np.exp(-x - y) * (1 + k * (2 * np.exp(-y) - 1)) / (dist.scale_x * dist.scale_y)

    def beta(v, rest, a, b):
        return v ** (a - 1) * rest ** (b - 1) / special.beta(a, b)

    second = beta(v * (1 + k * (1 - v)), np.exp(-y) * (1 - k * v), dist.a_y, dist.b_y)
    return base * beta(u, np.exp(-x), dist.a_x, dist.b_x) * second


def rule(event):
    """Points and weights for an event: a fine tanh-sinh rule, or its one time."""
    if event.at is not None:
        return np.array([event.at]), np.ones(1)
    low, high, s = event.after or 0.0, event.by or 14.0, np.arange(-2.8, 2.8, 0.02)
    share = special.expit(np.pi * np.sinh(s))
    return low + (high - low) * share, 0.02 * (high - low) * np.pi * np.cosh(s) * share * (
        1 - share
    )


def integral(dist, x, y, factor=lambda x, y: 1):
    (xs, x_weights), (ys, y_weights) = rule(x), rule(y)
    return y_weights @ (density(dist, xs, ys[:, None]) * factor(xs, ys[:, None])) @ x_weights


@each_family
def test_every_kind_of_censoring_is_an_integral_of_the_density(dist):
    for x, y in product(EVENTS, repeat=2):
        # The reference stops at 14, past which these lives have less than 1e-7 of their mass.
        assert np.exp(dist._log_chance(x, y)) == pytest.approx(integral(dist, x, y), rel=1e-6)


def test_rayleigh_geometric_closed_forms():
    def g(x, y):
        return 0.7 * np.exp(-1.5 * x**2 - 0.7 * y**2)

    t = np.array([0.01, 0.5, 2.0])
    assert RAYLEIGH.survival(t, 0.8) == pytest.approx(0.3 / 0.7 * g(t, 0.8) / (1 - g(t, 0.8)))
    given = np.exp(-1.5 * t**2) * ((1 - g(0, 0.8)) / (1 - g(t, 0.8))) ** 2
    assert RAYLEIGH.margin("x", given=0.8).survival(t) == pytest.approx(given)
    assert RAYLEIGH.margin("x", beyond=0.8).values == pytest.approx(
        {"rate": 1.5, "p": 1 - g(0, 0.8)}
    )
    assert RAYLEIGH.margin("y").values == {"rate": 0.7, "p": 0.3}
    assert RAYLEIGH.stress_strength() == pytest.approx(1.5 / 2.2)


def test_independent_cases():
    assert Rayleigh(2, 3, 1).logsf(30, 10) == pytest.approx(-2100)
    assert Rayleigh(2, 3, 1).correlation() == pytest.approx(0, abs=1e-12)
    assert FGM(0, 1, 2, 1, 3).logsf(400, 500) == pytest.approx(-2300, rel=1e-7)
    assert FGM(0, 1, 2, 1, 3).stress_strength() == pytest.approx(0.4)
    assert FGM(-0.6, 1, 1, 1, 1).correlation() == pytest.approx(-0.6 / 4)


@each_family
def test_margins_conditionals_and_the_minimum(dist):
    for other, condition in [
        (Event(), {}),
        (Event(0.5), {"given": 0.5}),
        (EVENTS[1], {"beyond": 0.4}),
    ]:
        for side, order in (("x", 1), ("y", -1)):
            life, total = dist.margin(side, **condition), integral(dist, *(Event(), other)[::order])
            for method, own in (("pdf", Event(0.7)), ("cdf", Event(by=0.7))):
                expected = integral(dist, *(own, other)[::order]) / total
                assert getattr(life, method)(0.7) == pytest.approx(expected, rel=1e-6)
            mean = integral(dist, *(Event(), other)[::order], lambda *t, k=side == "y": t[k])
            assert life.mean() == pytest.approx(mean / total, rel=1e-5)
            assert life.cdf(life.quantile([1e-6, 0.9])) == pytest.approx([1e-6, 0.9], rel=1e-6)
    first, late = dist.margin("min"), Event(after=0.4)
    assert first.survival(0.4) == pytest.approx(integral(dist, late, late), rel=1e-6)
    assert first.cdf(0.4) + first.survival(0.4) == pytest.approx(1)
    assert first.pdf(0.4) == pytest.approx(np.diff(first.cdf([0.3999, 0.4001]))[0] / 2e-4, rel=1e-5)


@each_family
def test_moments(dist):
    for r, s in [(1, 1), (2, 0), (0.5, 2), (0, 0)]:
        expected = integral(dist, Event(), Event(), lambda x, y, r=r, s=s: x**r * y**s)
        assert dist.moment(r, s) == pytest.approx(expected, rel=2e-5)
    assert dist.margin("y").variance() == pytest.approx(dist.moment(0, 2) - dist.moment(0, 1) ** 2)


@each_family
def test_samples_follow_the_distribution(dist):
    n = 40_000
    x, y = dist.sample(n, seed=1)
    for share, expected in [
        (np.mean(x < y), dist.stress_strength()),
        *((np.mean((x > a) & (y > b)), dist.survival(a, b)) for a, b in [(0.3, 0.6), (0.8, 0.2)]),
    ]:
        assert abs(share - expected) < 4 * np.sqrt(expected * (1 - expected) / n)
    assert stats.kstest(y[:2000], dist.margin("y").cdf).pvalue > 1e-3
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(dist.correlation(), abs=5 / np.sqrt(n))


def test_local_dependence_is_the_papers():
    x, y = np.array([0.2, 0.5, 3.0]), np.array([[0.1], [1.5]])
    ex, ey = np.exp(-x), np.exp(-y)
    expected = (
        4 / (1 + 0.9 * (2 * ex - 1) * (2 * ey - 1)) ** 2
        + 2 * (5 - 1) / (1 - 0.9 * ey + 1.8 * ex * ey) ** 2
        + 2 * (6 - 1) / (1.9 - 0.9 * ey - 1.8 * ex + 1.8 * ex * ey) ** 2
    )
    assert BETA.local_dependence(x, y) == pytest.approx(0.9 * ex * ey * expected)


def test_local_dependence_can_oppose_gamma_for_a_shape_below_one():
    assert FGM(0.9, 3, 4, 0.2, 1).local_dependence(0.01, 0.01) > 0
    assert FGM(0.9, 3, 4, 1, 0.2).local_dependence(0.01, 0.01) < 0


def test_local_dependence_of_the_rayleigh_geometric():
    h = 1e-4
    corners = np.log(density(RAYLEIGH, 0.5 + np.array([h, -h]), 0.8 + np.array([[h], [-h]])))
    expected = np.sum(corners * [[1, -1], [-1, 1]]) / (2 * h) ** 2
    assert RAYLEIGH.local_dependence(0.5, 0.8) == pytest.approx(expected, rel=1e-6)


def test_the_continued_fraction_is_the_incomplete_beta_function():
    rng = np.random.default_rng(1)
    a, b = np.exp(rng.uniform(np.log(0.2), np.log(60), (2, 500)))
    v = stats.beta.ppf(rng.uniform(1e-6, 1 - 1e-3, 500), a, b).clip(max=1 - 1e-6)
    names = list(map(symbolic.symbol, "abz"))
    tails = [log_beta_between(*names[:2], *ends) for ends in ((None, names[2]), (names[2], None))]
    below, above = xp.replay(tails, dict(zip(names, (a, b, special.logit(v)), strict=True)))
    assert below == pytest.approx(stats.beta.logcdf(v, a, b), abs=1e-5)
    assert above == pytest.approx(stats.beta.logsf(v, a, b), abs=1e-5)


def test_the_integral_over_a_censored_x_for_random_parameters():
    rng = np.random.default_rng(2)
    for _ in range(20):
        dist = FGM(rng.uniform(-1, 1), *np.exp(rng.uniform(np.log(0.5), np.log(30), 4)))
        x, y = dist.sample(seed=rng)
        expected = integrate.quad(
            lambda s, dist=dist, y=y: density(dist, np.exp(s), y) * np.exp(s),
            *np.log([x, 100]),
            epsabs=0,
        )[0]
        assert np.exp(dist._log_chance(Event(after=x), Event(y))) == pytest.approx(expected)


@each_family
def test_edges_of_the_support(dist):
    assert dist.pdf([-1, 0, np.inf], 1).tolist() == [0, 0, 0]
    assert dist.survival([0, np.inf, 0], [0, 1, np.inf]).tolist() == [1, 0, 0]
    assert dist.survival(0, 0.5) == pytest.approx(dist.margin("y").survival(0.5))
    assert np.isnan(dist.local_dependence(-1, 1))


def test_parameters_broadcast():
    batch = FGM([-0.5, 0.9], 3, 4, 5, [2, 6])
    for figure in (
        lambda d: d.survival(0.5, 0.6),
        lambda d: d.correlation(),
        lambda d: d.stress_strength(),
        lambda d: d.margin("y").quantile(0.1),
    ):
        assert figure(batch)[1] == pytest.approx(figure(BETA))
    assert batch.sample((5, 2), seed=1)[1].shape == (5, 2)


def test_simulated_censoring():
    x, y = lb.structured.simulate_bivariate(BETA, 300, censoring=lb.Exponential(1), seed=1)
    both = x.right_censored & y.right_censored
    assert both.any()
    assert np.array_equal(x.lower[both], y.lower[both])
    x, y = lb.structured.simulate_bivariate(BETA, 300, censoring=(None, 0.5), seed=1)
    assert (x.n_failures, y.lower.max()) == (300, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rayleigh(1, 1, 0), r"p must be in \(0, 1\]"),
        (lambda: FGM(1.2, 1, 1, 1, 1), r"gamma must be in \[-1, 1\]"),
        (lambda: FGM(0, 1, 1, 1, "many"), "not a number"),
        (lambda: BETA.margin("z"), "Unknown sample"),
        (lambda: BETA.margin("x", given=1, beyond=1), "either ended"),
        (lambda: BETA.margin("min", given=1), "not with 'min'"),
        (lambda: BETA.margin("x", given=-1), "positive time"),
        (lambda: BETA.moment(-1, 1), "0 or more"),
        (lambda: lb.structured.simulate_bivariate(lb.Weibull(1, 1), 5), "two lives"),
        (
            lambda: lb.structured.simulate_bivariate(BETA, 0),
            "n must be a whole number, 1 or more, not 0",
        ),
        (lambda: lb.structured.simulate_bivariate(Rayleigh([1, 2], 1, 1), 2), "one value"),
        (lambda: lb.structured.simulate_bivariate(BETA, 3, censoring=(1, 2, 3)), "for x, for y"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call()
