import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

rel = lb.reliability
UNITS = [lb.Weibull(shape=0.7, scale=3), lb.LogNormal(mu=1, sigma=0.4), lb.Gamma(shape=3, rate=1)]
RADAR_PARTS = [lb.Kumaraswamy(a=2, b=b) for b in (0.2, 0.3, 0.4)]
RADAR = rel.series(RADAR_PARTS[0], rel.parallel(RADAR_PARTS[1:]))


def estimates(table):
    return table["estimate"].to_numpy()


def convolved(x, y, t):
    """P(X + Y > t) by adaptive quadrature over the CDF of X."""
    points = x.cdf(t - y.quantile([1e-10, 1e-5, 0.01, 0.5, 0.99, 1 - 1e-12, 1]))
    inner = integrate.quad(
        lambda u: y.survival(t - x.quantile(u)), 0, x.cdf(t), points=points, limit=200, epsabs=1e-10
    )
    return x.survival(t) + inner[0]


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_k_out_of_n_by_enumeration(k):
    units, t = [*UNITS, lb.Exponential(scale=2)], np.array([0, 0.3, 2, 9])
    alive = np.array([unit.survival(t) for unit in units])
    states = [np.array(s)[:, None] for s in itertools.product([0, 1], repeat=4) if sum(s) >= k]
    expected = sum(np.where(s, alive, 1 - alive).prod(axis=0) for s in states)
    np.testing.assert_allclose(estimates(rel.k_out_of_n(k, units).survival(t)), expected, 1e-12)


@pytest.mark.parametrize(
    "unit", [*UNITS, lb.Lomax(shape=0.7, scale=2), lb.Weibull(shape=40, scale=1e6), RADAR_PARTS[2]]
)
def test_like_units_give_an_order_statistic(unit):
    system, known = rel.k_out_of_n(2, [unit] * 4), unit.order_statistic(3, 4)
    p = np.array([1e-9, 0.1, 0.5, 0.99])
    times = known.quantile(p)
    np.testing.assert_allclose(estimates(system.quantile(p)), times, rtol=1e-9)
    np.testing.assert_allclose(estimates(system.hazard(times)), known.hazard(times), rtol=1e-6)
    assert estimates(system.mean_life()) == pytest.approx(known.mean(), rel=1e-7)


@pytest.mark.parametrize("shapes", [(1, 1), (0.2, 0.3), (0.5, 2, 30), (1,) * 16])
@pytest.mark.slow
def test_gamma_spares_add_their_shapes_in_both_tails(shapes):
    unit = lb.Exponential(scale=100)
    system = rel.standby([unit if a == 1 else lb.Gamma(shape=a, rate=0.01) for a in shapes])
    known = stats.gamma(sum(shapes), scale=100)
    times = known.isf([0.99, 0.5, 0.01, 1e-12])
    np.testing.assert_allclose(estimates(system.survival(times)), known.sf(times), rtol=1e-7)
    np.testing.assert_allclose(estimates(system.quantile([1e-10, 0.1])), known.ppf([1e-10, 0.1]))
    hazard = known.pdf(times) / known.sf(times)
    np.testing.assert_allclose(estimates(system.hazard(times)), hazard, rtol=1e-5)


@pytest.mark.parametrize(
    ("x", "y", "times"),
    [
        (lb.Exponential(scale=1000), lb.Weibull(shape=30, scale=100), [90, 150, 3000]),
        (lb.Weibull(shape=0.5, scale=1e-3), lb.Lomax(shape=0.8, scale=50), [0.01, 50, 1e5]),
        (RADAR_PARTS[1], RADAR_PARTS[2], [0.5, 0.99, 1.3, 1.9]),
    ],
)
def test_unlike_spares_against_adaptive_quadrature(x, y, times):
    expected = [convolved(x, y, t) for t in times]
    for system in (rel.standby(x, y), rel.standby(y, x)):
        np.testing.assert_allclose(estimates(system.survival(times)), expected, atol=2e-8)


def test_a_nested_system_against_simulation():
    rng, size = np.random.default_rng(1), 200_000
    heavy = lb.LogLogistic(shape=2.5, scale=4)
    first = rel.standby(rel.parallel(UNITS[0], heavy), rel.series(UNITS[1], UNITS[2]), heavy)
    system = rel.k_out_of_n(2, first, rel.standby(UNITS[0], UNITS[0]), UNITS[2])

    def draw(*units):
        return np.array([unit.sample(size, rng) for unit in units])

    one = draw(UNITS[0], heavy).max(0) + draw(*UNITS[1:]).min(0) + draw(heavy)[0]
    lives = np.median([one, draw(UNITS[0], UNITS[0]).sum(0), draw(UNITS[2])[0]], axis=0)
    times = np.quantile(lives, [0.1, 0.5, 0.9])
    np.testing.assert_allclose(
        estimates(system.survival(times)), [0.9, 0.5, 0.1], atol=2 / size**0.5
    )
    error = 4 * lives.std() / size**0.5
    assert estimates(system.mean_life()) == pytest.approx(lives.mean(), abs=error)


def test_the_coarser_rules_for_a_fit_are_far_inside_its_monte_carlo_error():
    data = lb.LifeData([3.0, 5, 8, 13, 21, 34])
    fit = lb.fit(data, "exponential", method="exact", draws=25, seed=1)
    scale = fit.draws()["scale"].to_numpy()
    system = rel.standby([fit] * 4)
    expected = stats.gamma(4, scale=scale).sf(50).mean()
    assert estimates(system.survival(50)) == pytest.approx(expected, abs=1e-5)
    # The lesser of an Erlang(2) life and an exponential one has the mean 3/4.
    mean = rel.series(rel.standby(fit, fit), fit).mean_life()
    assert estimates(mean) == pytest.approx(0.75 * scale.mean(), rel=1e-4)


def test_spares_with_a_fit_serve_the_other_calculations():
    fit = lb.fit([3.0, 5, 8, 13, 21, 34], "exponential", method="exact", draws=10, seed=1)
    system, known = rel.standby([fit] * 3), stats.gamma(3, scale=fit.draws()["scale"])
    np.testing.assert_allclose(
        estimates(system.quantile([0.1, 0.5])), known.ppf([[0.1], [0.5]]).mean(1), 1e-5
    )
    assert estimates(rel.entropy(system)) == pytest.approx(known.entropy().mean(), abs=1e-5)
    assert estimates(rel.inequality(system))[0] == pytest.approx(5 / 16, abs=1e-6)
    assert estimates(rel.failure_order([system, fit], 1))[0] == pytest.approx(1 / 8, abs=1e-6)
    assert rel.ageing(system)["probability"].tolist() == [1, 0] * 7


def test_two_uniform_spares_are_triangular():
    system = rel.standby([lb.Kumaraswamy(a=1, b=1)] * 2)
    assert estimates(rel.inequality(system))[0] == pytest.approx(7 / 30, abs=2e-6)
    assert estimates(rel.entropy(system)) == pytest.approx(0.5, abs=2e-6)


def test_a_mean_diverges_only_if_the_system_keeps_the_heavy_tail():
    heavy = lb.Lomax(shape=0.6, scale=1)
    assert estimates(rel.series(heavy, heavy).mean_life()) == pytest.approx(5, rel=1e-7)
    for system in (rel.parallel(heavy, UNITS[0]), rel.standby(heavy, UNITS[0])):
        with pytest.warns(lb.LifebayesWarning, match="too heavy"):
            assert estimates(system.mean_life()) == np.inf


def test_the_tail_of_a_system_is_that_of_its_k_heaviest_units():
    units = [lb.Lomax(shape=0.6, scale=1), lb.Lomax(shape=0.9, scale=1), UNITS[2]]
    with pytest.warns(lb.LifebayesWarning) as caught:
        rel.ageing(rel.k_out_of_n(2, units))
    # With the index 1.5 there is a mean, but no variance.
    assert [str(w.message)[:12] for w in caught] == ["DVRL or IVRL"]


def test_units_that_may_never_fail():
    weak = lb.limited_failure(lb.Exponential)(scale=1, fraction=0.5)
    system, known = rel.standby([weak] * 3), stats.gamma(3)
    np.testing.assert_allclose(estimates(system.survival([2, 1e3])), 1 - known.cdf([2, 1e3]) / 8)
    np.testing.assert_allclose(estimates(system.quantile([0.1, 0.2])), [known.ppf(0.8), np.inf])
    assert estimates(rel.series(weak, lb.Exponential(scale=1)).mean_life()) == pytest.approx(0.75)


def test_the_radar_improvements_in_closed_form():
    t, sets = 0.8, [[1], [2], [1, 2], [2, 3]]
    table = rel.compare_improvements(RADAR, sets, time=t, factor=0.2)
    changes = {
        "reduce": lambda unit: unit.survival(t) ** 0.2,
        "duplicate": lambda unit: 1 - unit.cdf(t) ** 2,
        "standby": lambda unit: convolved(unit, unit, t),
    }
    for (method, change), chosen in itertools.product(changes.items(), sets):
        a, b, c = (
            change(u) if i in chosen else u.survival(t) for i, u in enumerate(RADAR_PARTS, 1)
        )
        found = table.loc[(method, ", ".join(map(str, chosen))), "estimate"]
        assert found == pytest.approx(a * (b + c - b * c), abs=1e-8)
    assert table["estimate"].is_monotonic_decreasing
    assert table.index[0] == ("standby", "1, 2")
    as_built = RADAR.survival(t)["estimate"].item()
    np.testing.assert_allclose(table["gain"], table["estimate"] - as_built, atol=1e-12)


def test_a_cold_spare_beats_a_duplicate_on_the_radar_at_every_time():
    t = np.linspace(0.02, 0.999, 40)
    cold, hot = (RADAR.improved(1, method) for method in ("standby", "duplicate"))
    assert np.all(estimates(cold.survival(t)) > estimates(hot.survival(t)))
    table = rel.compare_improvements(RADAR, [1])
    assert [method for method, _ in table.index] == ["standby", "duplicate", "reduce", "none"]
    area = integrate.quad(lambda x: cold.survival(x)["estimate"].item(), 0, 1, epsabs=1e-7)[0]
    assert table["estimate"].iloc[0] == pytest.approx(area, abs=1e-6)


def test_the_probability_that_an_improvement_is_best():
    data = lb.LifeData([30.0, 50, 80, 130, 210])
    fit = lb.fit(data, "exponential", method="exact", draws=100, seed=1)
    system = rel.series(pump=fit, valve=lb.Exponential(scale=100))
    table = rel.compare_improvements(system, time=50)
    assert table["p_best"].sum() == pytest.approx(1)
    weaker = np.mean(fit.draws()["scale"] < 100)
    assert table.loc[("standby", "pump"), "p_best"] == pytest.approx(weaker)


def test_component_names():
    pair = rel.parallel(a=UNITS[0], b=UNITS[1])
    assert rel.series(pair, UNITS[2], a=UNITS[0]).components == ["a 1", "b", 3, "a 4"]
    assert pair.improved("a", "standby").components == ["a", "a spare", "b"]
    assert repr(pair) == f"parallel(a={UNITS[0]!r}, b={UNITS[1]!r})"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (rel.series, "at least one"),
        (lambda: rel.k_out_of_n(2, UNITS[0]), r"\[unit\] \* n"),
        (lambda: rel.k_out_of_n(1.5, UNITS), "whole number"),
        (lambda: rel.parallel(UNITS[0], 0.9), "not float"),
        (lambda: RADAR.survival(-1), "zero or more"),
        (lambda: RADAR.quantile(10), "0.1 for 10%"),
        (lambda: RADAR.improved(4, "reduce"), "Unknown component"),
        (lambda: RADAR.improved(1, "cold"), "Unknown improvement"),
        (lambda: RADAR.improved(1, "reduce", factor=2), "factor must be"),
        (lambda: rel.compare_improvements(UNITS[0]), "needs a system"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lb.LifebayesError, match=message):
        call()
