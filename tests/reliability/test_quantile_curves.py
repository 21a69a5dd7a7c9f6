import numpy as np
import pytest

import lifebayes as lb

rel = lb.reliability
U = np.array([0.9, 1e-5, 0.3, 0.3, 0.9999])


@pytest.mark.parametrize(("a", "b"), [(1, 2), (0.01, -0.006), (3, 0)])
def test_the_inverse_linear_family_in_closed_form(a, b):
    dist, line = lb.InverseLinearMRL(a=a, b=b), a + b * U
    expected = {
        "hazard": line**2 / (a + b),
        "mean-residual-life": 1 / line,
        "residual-variance": 1 / ((a + b) * line),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(rel.quantile_curve(dist, name, U)["estimate"], values, rtol=1e-8)
    ttt = rel.total_time_on_test(dist, U, scaled=False)["estimate"]
    np.testing.assert_allclose(ttt, 1 / a - (1 - U) / line, rtol=1e-8)


def test_a_heavy_tail_has_a_residual_mean_but_no_variance():
    dist = lb.Lomax(shape=1.5, scale=2)
    mean = rel.quantile_curve(dist, "mean-residual-life", U)["estimate"]
    np.testing.assert_allclose(mean, (2 + dist.quantile(U)) / 0.5, rtol=1e-8)
    with pytest.warns(lb.LifebayesWarning, match="too heavy for a variance"):
        assert np.isinf(rel.quantile_curve(dist, "residual-variance")["estimate"]).all()


def test_unscaled_time_on_test_needs_no_mean():
    curve = rel.total_time_on_test(lb.Lomax(shape=1, scale=1), U, scaled=False)
    np.testing.assert_allclose(curve["estimate"], -np.log1p(-U), rtol=1e-8)


def test_the_exponential_is_the_diagonal():
    curve = rel.total_time_on_test(lb.Exponential(scale=7))
    np.testing.assert_allclose(curve["estimate"], curve.index, atol=1e-9)
    assert curve.attrs["diagonal"]


def test_no_hazard_is_left_once_all_that_can_fail_have():
    dist = lb.limited_failure(lb.Exponential)(scale=1, fraction=0.5)
    found = rel.quantile_curve(dist, "hazard", [0.2, 0.7])["estimate"]
    np.testing.assert_allclose(found, [0.3 / 0.8, 0])
    assert rel.quantile_curve(rel.series(dist, dist), "hazard", 0.9)["estimate"].item() == 0


def test_refusals():
    with pytest.raises(lb.LifebayesError, match="Did you mean 'hazard'"):
        rel.quantile_curve(lb.Exponential(scale=1), "hazards")
    with pytest.raises(lb.LifebayesError, match="strictly between"):
        rel.quantile_curve(lb.Exponential(scale=1), "hazard", 1)
