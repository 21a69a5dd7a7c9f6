"""One fit gives one answer: to each of its checks, in another process, and from a file."""

import os
import subprocess
import sys

import pytest

import lifebayes as lb
from lifebayes.models.family import REGISTRY

GROUPED = """
import hashlib, numpy as np, lifebayes as lb
lots = {"lot": list("abcdef") * 6, "x": np.arange(36) % 5}
data = lb.LifeData(lb.Weibull(2, 100).sample(36, seed=1), covariates=lots)
fit = lb.structured.regression(data, "weibull", "x", group="lot", seed=1)
print(hashlib.sha256(fit.draws().to_numpy().tobytes()).hexdigest())
"""


def test_a_seeded_grouped_fit_repeats_in_a_new_process(tmp_path):
    """The first run has empty caches, and each has its own order of sets."""
    caches = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", GROUPED],
            env=os.environ | caches | {"PYTHONHASHSEED": order},
            check=True,
            capture_output=True,
        ).stdout
        for order in "12"
    )
    assert first == second != b""


@pytest.mark.filterwarnings("ignore::lifebayes.LifebayesWarning")
def test_metropolis_with_thin_tails_has_one_verdict(repair_times):
    only_the_tails = 0
    for seed in range(30):
        fit = lb.fit(repair_times, "weibull", method="metropolis", draws=130, tune=300, seed=seed)
        checks = fit.diagnose().checks["passed"]
        assert ("checks passed" in str(fit)) == checks.all() == (not fit.warnings)
        only_the_tails += list(checks.index[~checks]) == ["tail ESS"]
    assert only_the_tails


@pytest.mark.parametrize("later", [1.5, 50.0])
def test_a_factory_that_ran_again_with_other_constants(later, tmp_path, monkeypatch):
    """A change of rate after the last failure leaves the likelihood as it was, but not R(100)."""

    def factory(change):
        class Made(lb.Family):
            name = "made"
            rate = lb.Parameter(time_power=-1)

            def _logsf(self, t):
                return -self.rate * (t + lb.xp.maximum(t - change, 0.0))

        return Made

    monkeypatch.setitem(REGISTRY, "made", lb.Family)  # so that it is removed afterwards
    fit = lb.fit([1, 2, 3], factory(10.0), method="mle")
    fit.save(path := tmp_path / "fit.nc")
    factory(later)
    with pytest.raises(lb.LifebayesError, match="define it as it was then"):
        lb.load(path)
    factory(10.0)
    assert lb.load(path).survival(100).equals(fit.survival(100))
