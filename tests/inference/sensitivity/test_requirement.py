import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.checks.sensitivity.requirement import Requirement

VALUES = {"b10": np.array([700.0, 800.0, 900.0]), "R(1e3)": np.array([0.95, 0.9, 0.5])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("b10 > 800", [0, 0, 1]),
        ("b10>=8e2", [0, 1, 1]),
        ("800 ≥ b10", [1, 1, 0]),
        ("750 < b10 <= 800", [0, 1, 0]),
        ("R(1e3) >= 90%  and b10 > 750", [0, 1, 0]),
        ("b10 > R(1e3)", [1, 1, 1]),
        ("b10 > -1", [1, 1, 1]),
    ],
)
def test_comparisons(text, expected):
    assert list(Requirement.parse(text).holds(VALUES)) == expected


@pytest.mark.parametrize(
    "text",
    ["", "b10", "b10 >", "b10 = 800", "1 < 2", "b10 > 1,000", "b10 > 800 hours", "b10 >> 1", 5],
)
def test_other_text_is_refused(text):
    with pytest.raises(lb.LifebayesError, match="Cannot read the requirement"):
        Requirement.parse(text)


def test_code_is_never_run(repair_times, tmp_path):
    fit, mark = lb.fit(repair_times, "exponential", method="exact"), tmp_path / "ran"
    with pytest.raises(lb.LifebayesError, match="Unknown figure"):
        fit.sensitivity(require=f"open({str(mark)!r}, 'w').write('x') > 0")
    assert not mark.exists()
