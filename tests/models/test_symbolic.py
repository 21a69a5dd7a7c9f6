import mpmath as mp
import numpy as np
import pytest

from lifebayes import xp
from lifebayes.models import symbolic

X, Y = symbolic.symbol("x"), symbolic.symbol("y")


def derivatives(expression, x, orders=3):
    found = [expression]
    for _ in range(orders):
        found.append(symbolic.differentiate(found[-1], X))
    with np.errstate(all="ignore"):
        return [float(value) for value in xp.replay(found, {X: np.float64(x)})]


@pytest.mark.parametrize(
    ("expression", "formula"),
    [
        (xp.exp(X) / (1 + X**2) - 2**X, lambda x: mp.exp(x) / (1 + x**2) - 2**x),
        (xp.sqrt(X) * xp.log1p(X) + X**-2, lambda x: mp.sqrt(x) * mp.log1p(x) + x**-2),
        (xp.expm1(-X) * xp.log(X) + X**X, lambda x: mp.expm1(-x) * mp.log(x) + x**x),
        (xp.log1mexp(-X), lambda x: mp.log(1 - mp.exp(-x))),
        (xp.gammaln(X), mp.loggamma),
        (xp.log_ndtr(-3 * X), lambda x: mp.log(mp.ncdf(-3 * x))),
        (xp.ndtri_exp(-X), lambda x: mp.sqrt(2) * mp.erfinv(2 * mp.exp(-x) - 1)),
        (xp.root(lambda w, x: w + xp.exp(w) - x, X), lambda x: x - mp.lambertw(mp.exp(x))),
        (abs(1 - X) * xp.floor(X), lambda x: x - 1),
    ],
)
def test_derivatives_to_third_order(expression, formula):
    with mp.workdps(30):
        expected = [float(d) for d in mp.diffs(formula, mp.mpf(1.3), 3)]
    np.testing.assert_allclose(derivatives(expression, 1.3), expected, rtol=1e-11, atol=1e-14)


def test_the_gamma_tail_has_a_shape_derivative():
    with mp.workdps(30):
        expected = mp.diffs(lambda a: mp.log(mp.gammainc(a, 4, regularized=True)), 2.5, 2)
        value, slope, curvature = map(float, expected)
    found = derivatives(xp.log_gamma_tails(X, np.log(4))[1], 2.5, 2)
    assert found[:2] == pytest.approx([value, slope], rel=1e-10)
    assert found[2] == pytest.approx(curvature, rel=1e-7)


def test_the_normal_tail_has_finite_derivatives_on_its_flat_side():
    assert derivatives(xp.log_ndtr(X), 500.0) == pytest.approx([0, 0, 0, 0], abs=1e-250)


def test_a_nan_in_the_unused_branch_stays_there():
    assert derivatives(xp.where(X > 0, xp.sqrt(X), 2 * X), -1.0, 1) == [-2, 2]


def test_equal_expressions_are_one_node():
    assert xp.exp(X + Y) is xp.exp(X + Y)
    assert 1 * X + 0 is X
    assert symbolic.differentiate(xp.exp(Y), X) is symbolic.ZERO


def test_numpy_scalars_and_functions_join_a_trace():
    assert np.float64(2) * np.exp(X) is 2 * xp.exp(X)


def test_substitution():
    assert symbolic.substitute([X * xp.log(Y)], {Y: xp.exp(X)})[0] is X * X


def test_branching_on_a_trace_says_what_to_do():
    with pytest.raises(TypeError, match=r"xp\.where"):
        bool(X > 0)
