import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.models.covariates.design import Design

RNG = np.random.default_rng(1)
A, B = RNG.uniform(20, 120, (2, 40))
STEPS = np.arange(40.0)


def cautions(formula, **columns):
    frame = pd.DataFrame(columns)
    return Design(formula, frame, np.ones(len(frame))).cautions()


@pytest.mark.parametrize("method", ["nuts", "mle"])
def test_a_temperature_given_twice_is_flagged(method):
    hot = np.repeat([140, 190, 260], 6)
    frame = {"temp_c": np.round((hot - 32) / 1.8, 2), "temp_f": hot}
    data = lb.LifeData(lb.Weibull(3, 2e5 / hot).sample(seed=1), covariates=frame)
    with pytest.warns(lb.LifebayesWarning, match="up to rounding: temp_c follows from temp_f"):
        lb.structured.regression(data, "weibull", "temp_c + temp_f", method=method, seed=1)


@pytest.mark.parametrize(
    "copy",
    [
        *(np.round(1.8 * A + 32, decimals) for decimals in (0, 1, 3)),
        (1.8 * A + 3200).astype("float32"),
        np.round(A + B),
    ],
)
def test_rounded_copies_are_flagged(copy):
    assert "up to rounding: z follows from x" in cautions("z + x + y", x=A, y=B, z=copy)[0]
    assert cautions("x + y + z", x=A.round(1), y=B.round(1), z=copy)


@pytest.mark.parametrize("x", [STEPS, STEPS % 3 + 10, STEPS % 11 + 2000, A, (A + 273).round()])
def test_ordinary_correlated_designs_are_not(x):
    y = B.round() + 1000
    for formula in ("x + I(x**2)", "x + square", "x + log(x + 1)", "x * y", "x + y + product"):
        assert not cautions(formula, x=x, y=y, square=x**2, product=x * y), formula
    # A second gauge that agrees closely, but by less than its last digit would allow.
    assert not cautions("x + y", x=A.round(2), y=(A + 0.005 * B).round(2))
