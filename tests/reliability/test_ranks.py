import numpy as np
import pytest

import lifebayes as lb

rel = lb.reliability
WEIGHTS = np.array([0.01, 0.5, 1, 3, 200])


def test_proportional_hazards_share_the_first_failure():
    table = rel.failure_order([lb.Lomax(shape=w, scale=2) for w in WEIGHTS], 1)
    np.testing.assert_allclose(table["estimate"], WEIGHTS / WEIGHTS.sum(), atol=1e-9)


def test_proportional_reversed_hazards_share_the_last():
    units = [lb.GeneralizedExponential(shape=w + 0.1, rate=2) for w in WEIGHTS]
    expected = (WEIGHTS + 0.1) / (WEIGHTS + 0.1).sum()
    np.testing.assert_allclose(rel.failure_order(units, 5)["estimate"], expected, atol=1e-9)


def test_unlike_components_against_simulation():
    units = {
        "wear": lb.Weibull(shape=25, scale=0.8),
        "infant": lb.Weibull(shape=0.5, scale=1),
        "bounded": lb.Kumaraswamy(a=2, b=0.4),
        "weak": lb.limited_failure(lb.Exponential)(scale=0.3, fraction=0.4),
    }
    rng, size = np.random.default_rng(1), 100_000
    lives = np.array([unit.sample(size, rng) for unit in units.values()])
    ranks = np.where(np.isinf(lives), -1, lives.argsort(axis=0).argsort(axis=0))
    expected = [np.mean(ranks[j] == i) for i in range(4) for j in range(4)]
    np.testing.assert_allclose(rel.failure_order(units)["estimate"], expected, atol=2 / size**0.5)


def test_twenty_components_give_a_doubly_stochastic_table():
    rng = np.random.default_rng(2)
    units = [lb.Weibull(shape=k, scale=s) for k, s in rng.uniform(0.7, 5, (20, 2))]
    table = rel.failure_order(units)["estimate"].unstack()
    np.testing.assert_allclose([table.sum(axis=0), table.sum(axis=1)], 1, atol=1e-8)


def test_refusals():
    unit = lb.Exponential(scale=1)
    for given, rank, message in [
        (unit, 1, "list or a dict"),
        ([unit], 1, "two"),
        ([unit] * 2, 3, "only 2"),
    ]:
        with pytest.raises(lb.LifebayesError, match=message):
            rel.failure_order(given, rank)
