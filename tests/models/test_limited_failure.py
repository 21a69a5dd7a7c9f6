import numpy as np
import pytest

import lifebayes as lb
from lifebayes.models.families import get_family

WEAK = lb.limited_failure(lb.Weibull)


def test_the_prefix_names_the_same_class_and_stays_out_of_the_list():
    assert get_family("limited-failure-weibull") is WEAK
    assert list(WEAK.parameters) == ["shape", "scale", "fraction"]
    assert WEAK.name not in lb.family_names()


@pytest.mark.parametrize("fraction", [1e-12, 0.3, 1 - 1e-12])
def test_survival_levels_off_without_losing_digits(fraction):
    dist = WEAK(shape=2, scale=1, fraction=fraction)
    np.testing.assert_allclose(dist.logsf([50, 1e200, np.inf]), np.log1p(-fraction), rtol=1e-13)
    assert dist.logsf(1e-20) == pytest.approx(-fraction * 1e-40, rel=1e-13, abs=0)


def test_units_that_never_fail_are_drawn_as_infinite():
    draws = WEAK(shape=2, scale=1, fraction=0.3).sample(10_000, seed=1)
    assert np.isfinite(draws).mean() == pytest.approx(0.3, abs=3.5 * np.sqrt(0.21 / 10_000))


def test_a_unit_may_outlive_a_bounded_support():
    dist = lb.limited_failure(lb.Kumaraswamy)(a=2, b=3, fraction=0.25)
    assert lb.log_likelihood(dist, lb.LifeData.from_events([5], [0])) == pytest.approx(np.log(0.75))


def test_it_takes_a_name_but_cannot_be_applied_twice():
    with pytest.raises(lb.LifebayesError, match="already has"):
        lb.limited_failure(WEAK)
    assert lb.limited_failure("weibull") is WEAK


def test_few_failures_among_many_units_give_no_runaway_scale(shared_data):
    data = lb.read(shared_data / "ic_lfp1370.csv")
    assert (data.n_failures, data.n_units) == (28, 4156)
    quoted = {"shape": 0.49598, "scale": 28.3672, "fraction": 0.006744}
    mle = lb.fit(data, WEAK, method="mle")
    assert mle.summary()["estimate"].to_dict() == pytest.approx(quoted, rel=1e-3)
    assert mle.loglik >= lb.log_likelihood(WEAK(**quoted), data)
    posterior = lb.fit(data, WEAK, seed=1).summary()
    for name, value in quoted.items():
        assert posterior.loc[name, "lower"] < value < posterior.loc[name, "upper"]
    assert posterior.loc["scale", "upper"] < 150
