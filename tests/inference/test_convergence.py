import arviz as az
import numpy as np
import pytest
from scipy import signal

from lifebayes.inference.results.convergence import Convergence, tail_ess


@pytest.mark.parametrize("seed", range(40))
def test_r_hat_and_ess_are_those_of_arviz(seed):
    """Chains that are short, odd in length, antithetic, sticky, tied or apart."""
    rng = np.random.default_rng(seed)
    shape = rng.choice([2, 4]), rng.choice([10, 11, 14, 101, 1000])
    draws = signal.lfilter([1], [1, -rng.choice([-0.6, 0, 0.7, 0.99])], rng.normal(size=shape))
    draws += rng.choice([0, 2]) * np.arange(shape[0])[:, None]
    draws = draws.round(rng.choice([0, 9]))
    check = Convergence({"x": draws}, {})
    assert check.r_hat["x"] == pytest.approx(az.rhat(draws), rel=1e-10)
    assert check.ess["x"] == pytest.approx(az.ess(draws), rel=1e-10)


@pytest.mark.parametrize("memory", [0, 0.7, 0.99])
def test_tail_ess_is_that_of_arviz(memory):
    draws = signal.lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(4, 1000)))
    assert tail_ess(draws) == pytest.approx(az.ess(draws, method="tail", prob=0.05), rel=1e-10)


def test_one_chain_is_checked_by_its_halves():
    noise = np.random.default_rng(1).normal(size=(1, 4000))
    assert Convergence({"x": noise}, {}).verdict().passed
    assert Convergence({"x": noise + np.linspace(0, 2, 4000)}, {}).unmixed == ["x"]


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_chains_that_never_move_fail(value):
    check = Convergence({"x": np.full((4, 100), value)}, {})
    assert check.unmixed == ["x"]
    assert check.verdict().least_ess == 0
