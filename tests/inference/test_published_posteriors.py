"""The gie posterior on the repair times, complete and under the three hybrid cases."""

import numpy as np
import pytest

import lifebayes as lb

pytestmark = [pytest.mark.checked, pytest.mark.filterwarnings("ignore:.*rests on the prior")]

# (failures, t1, t2) of the scheme, prior, MLE, posterior means, posterior sds.
ROWS = {
    "complete": (None, "gamma(0,0)", (1.097807, 1.206889), (1.08992, 1.19417), (0.21827, 0.22934)),
    "informed": (None, "gamma(2,3)", (1.097807, 1.206889), (1.00871, 1.10442), (0.18931, 0.20581)),
    "I": ((40, 10, 20), "gamma(0,0)", (1.044181, 1.169503), (1.03649, 1.15619), (0.21767, 0.23004)),
    "II": ((40, 5, 10), "gamma(0,0)", (0.979555, 1.124613), (0.97201, 1.11065), (0.21405, 0.22980)),
    "III": ((40, 3, 5), "gamma(0,0)", (0.942941, 1.099216), (0.93565, 1.08442), (0.21843, 0.23253)),
}


@pytest.fixture(params=ROWS)
def row(request, repair_times):
    plan, prior, *figures = ROWS[request.param]
    data = repair_times
    if plan:
        m, t1, t2 = plan
        scheme = lb.censoring.GeneralizedProgressiveHybridII([0] * (m - 1) + [46 - m], t1=t1, t2=t2)
        times = np.sort(data.lower)
        data = scheme.observe(times[times <= max(t1, min(times[m - 1], t2))])
    return data, {"shape": prior, "scale": prior}, *figures


def test_mle(row):
    data, _, mle, _, _ = row
    np.testing.assert_allclose(
        lb.fit(data, "gie", method="mle").summary()["estimate"], mle, atol=1e-6
    )


def test_exact(row):
    data, priors, _, mean, sd = row
    table = lb.fit(data, "gie", priors=priors, method="exact").summary()
    np.testing.assert_allclose(table[["estimate", "sd"]].T, [mean, sd], atol=6e-6)


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_samplers(row, method, within_monte_carlo_error):
    data, priors, _, mean, sd = row
    fit = lb.fit(data, "gie", priors=priors, method=method, seed=1)
    within_monte_carlo_error(fit, {"shape": (mean[0], sd[0]), "scale": (mean[1], sd[1])})
    assert fit.summary()["ess"].min() > 2500
