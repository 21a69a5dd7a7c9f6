import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb

rel = lb.reliability
SCALES = [90, 100, 150, 80, 110, 75, 120, 130, 140, 100]
SHAPES = [1.2, 1, 1.1, 1, 1.3, 1, 1, 1.1, 1, 1.1]
UNITS = [lb.Weibull(shape=k, scale=s) for k, s in zip(SHAPES, SCALES, strict=True)]
COSTS = pd.DataFrame(
    {
        "cold_start": [2050, 2030, 2100, 2050, 2080, 2250, 2130, 2000, 2150, 2280],
        "waiting": [5, 5, 9, 4, 6, 5, 6, 9, 3, 4],
        "hot_start": [60, 40, 70, 50, 80, 90, 70, 70, 90, 60],
        "running": [11, 15, 13, 9, 12, 10, 12, 12, 9, 8],
    }
)
FLAT = {"hot_start": 60, "cold_start": 200, "waiting": 1, "running": 11}


def figures(mission):
    return mission.table["estimate"].to_numpy()


@pytest.mark.checked
def test_the_published_mission():
    reliability, cost = figures(rel.standby_mission(UNITS, time=400, costs=COSTS, hot=range(1, 6)))
    # The reference figures were themselves simulated.
    assert reliability == pytest.approx(0.9524, abs=3e-4)
    assert cost == pytest.approx(22_540, abs=10)
    system = rel.standby(rel.parallel(UNITS[:5]), *UNITS[5:])
    assert reliability == pytest.approx(system.survival(400)["estimate"].item(), abs=1e-6)


def test_cost_against_simulation():
    rng, size, hot, cold = np.random.default_rng(1), 200_000, [2, 0], [8, 3, 5]
    lives = np.array([unit.sample(size, rng) for unit in UNITS])
    end = lives[hot].max(axis=0)
    cost = sum(COSTS.hot_start[j] + COSTS.running[j] * lives[j].clip(0, 400) for j in hot)
    for j in cold:
        run = np.minimum(lives[j], 400 - end)
        cost += COSTS.waiting[j] * end.clip(0, 400)
        cost += np.where(end < 400, COSTS.cold_start[j] + COSTS.running[j] * run, 0)
        end = end + lives[j]
    found = figures(rel.standby_mission(UNITS, time=400, costs=COSTS, hot=[3, 1], cold=[9, 4, 6]))
    assert found[0] == pytest.approx(np.mean(end > 400), abs=2 / size**0.5)
    assert found[1] == pytest.approx(cost.mean(), abs=4 * cost.std() / size**0.5)


def test_the_search_matches_brute_force():
    options = {"time": 200, "costs": COSTS[:4]}
    every = [
        figures(rel.standby_mission(UNITS[:4], hot=hot, cold=cold, **options))
        for n_hot in range(1, 5)
        for hot in itertools.combinations(range(1, 5), n_hot)
        for n_cold in range(5 - n_hot)
        for cold in itertools.permutations(set(range(1, 5)) - set(hot), n_cold)
    ]
    for goal in (0.1, 0.4, 0.6, 0.75, 0.85):
        best = figures(rel.cheapest_standby(UNITS[:4], reliability=goal, **options))
        assert best[0] >= goal
        assert best[1] == pytest.approx(min(cost for value, cost in every if value >= goal))


def test_the_search_improves_on_the_published_arrangement():
    reliability, cost = figures(
        rel.cheapest_standby(UNITS, time=400, costs=COSTS, reliability=0.95)
    )
    assert reliability >= 0.95
    assert cost < 22_000


def test_a_mission_from_a_fit():
    data = lb.LifeData([30.0, 50, 80, 130, 210])
    fit = lb.fit(data, "exponential", method="exact", draws=100, seed=1)
    scale = fit.draws()["scale"].to_numpy()
    mission = rel.standby_mission([fit] * 3, time=150, costs=FLAT, hot=[1])
    assert figures(mission)[0] == pytest.approx(
        stats.gamma(3, scale=scale).sf(150).mean(), abs=1e-5
    )
    best = rel.cheapest_standby([fit] * 5, time=150, costs=FLAT, reliability=0.75)
    assert (len(best.hot), len(best.cold)) == (1, 2)
    share = np.mean(stats.gamma(3, scale=scale).sf(150) >= 0.75)
    assert float(best.table.attrs["notes"][-1].split()[-1][:-1]) == pytest.approx(share, abs=0.01)


def test_costs_are_matched_by_name():
    units, table = dict(zip("ab", UNITS, strict=False)), COSTS[:2].set_axis(["a", "b"])
    found = [rel.standby_mission(units, time=99, costs=c, hot=["b"]) for c in (table, table[::-1])]
    np.testing.assert_array_equal(*map(figures, found))


def test_a_mission_in_the_wrong_time_unit_is_flagged():
    with pytest.warns(lb.LifebayesWarning, match="time units"):
        rel.standby_mission(UNITS[:2], time=1e7, costs=FLAT, hot=[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hot": []}, "must be hot"),
        ({"hot": 2}, "lists of units"),
        ({"hot": [0]}, "Unknown unit"),
        ({"cold": [1]}, "more than once"),
        ({"time": 0}, "time must be positive"),
        ({"costs": {"running": 1}}, "hot_start, cold_start"),
        ({"costs": FLAT | {"waiting": [1, 2]}}, "3 units but 2"),
        ({"costs": FLAT | {"waiting": -1}}, "zero or more"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lb.LifebayesError, match=message):
        rel.standby_mission(UNITS[:3], **{"time": 100, "costs": FLAT, "hot": [1]} | changes)


def test_searches_that_cannot_succeed():
    with pytest.raises(lb.LifebayesError, match="the best gives"):
        rel.cheapest_standby(UNITS[:2], time=400, costs=FLAT, reliability=0.9)
    with pytest.raises(lb.LifebayesError, match="12 units"):
        rel.cheapest_standby(UNITS * 2, time=400, costs=FLAT, reliability=0.9)
