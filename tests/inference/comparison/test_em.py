import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.comparison.em import _Steps

em = lb.comparison.rayleigh_geometric_em
DIST = lb.structured.BivariateRayleighGeometric(2, 2, 0.25)


@pytest.mark.checked
def test_football():
    result = em(lb.datasets.load("football"))
    assert result.estimates[:2].tolist() == pytest.approx([0.00029226, 0.00043772], abs=5e-9)
    assert result.estimates["p"] == pytest.approx(0.42919, abs=5e-6)
    assert result.loglik == pytest.approx(-326.9377, abs=5e-5)
    assert result.profile["loglik"].max() < result.loglik
    assert "Log-likelihood: -326.9377" in repr(result)
    assert "rate_x" in result._repr_html_()


@pytest.mark.parametrize("censoring", [None, 0.4, (lb.Exponential(1), 0.6)], ids=str)
def test_em_ends_at_the_maximum_that_newton_finds(censoring):
    pairs = lb.structured.simulate_bivariate(DIST, 400, censoring=censoring, seed=2)
    for result, fit in [
        (em(pairs), lb.structured.bivariate(pairs, "rayleigh-geometric", method="mle")),
        (em(pairs[1]), lb.fit(pairs[1], "rayleigh-geometric", method="mle")),
    ]:
        expected = fit.summary()["estimate"][result.estimates.index]
        assert result.estimates.tolist() == pytest.approx(expected.tolist(), rel=1e-5)
        assert result.loglik == pytest.approx(fit.loglik, abs=1e-7)


def test_the_e_step_is_the_mean_of_the_geometric_number():
    x, y = (lb.LifeData.from_events([1, 2, 3], failed) for failed in ([1, 1, 0], [1, 0, 0]))
    steps, p, rates = _Steps((x, y)), np.array([0.3]), np.array([[0.5, 0.2]])
    n = np.arange(1, 500)[:, None]
    weights = n ** np.array([2, 1, 0]) * 0.7**n * np.exp(-n * (rates @ steps.squares))
    expected = (n * weights).sum(axis=0) / weights.sum(axis=0)
    assert 1 + 0.7 * steps._excess(p, rates)[0] == pytest.approx(expected)


def test_counts_and_the_time_unit():
    times = lb.datasets.load("football")["home_goal"].to_numpy()
    plain, other = em(times), em(lb.LifeData(times * 1e9, count=3))
    assert (other.estimates * [1e18, 1]).tolist() == pytest.approx(plain.estimates.tolist())


def test_a_maximum_at_p_1_is_the_rayleigh_fit():
    times = lb.datasets.load("football")["kick_goal"]
    with pytest.warns(lb.LifebayesWarning, match="boundary"):
        result = em(times)
    assert result.estimates.tolist() == pytest.approx([1 / np.mean(times**2), 1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lb.LifeData([0.01, 0.1, 1, 10, 100, 1000]), "no finite MLE"),
        (lb.LifeData.from_events([1, 2], [0, 0]), "No unit failed in the sample"),
        (([1, 2], lb.LifeData.from_events([1, 2], [0, 0])), "No unit failed in y"),
        (lb.LifeData.from_intervals([1, 2], [1, 3]), "Row 2: EM takes"),
        ([0, 1, 2], "failure at 0"),
        ([], "no rows"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(lb.LifebayesError, match=message):
        em(data)


@pytest.mark.parametrize("replicates", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_papers_study(replicates):
    """Its row for (2, 2, 0.25) and 100 pairs is from 1,000 replicates, with their own error."""
    rng = np.random.default_rng(1)
    samples = (lb.structured.simulate_bivariate(DIST, 100, seed=rng) for _ in range(replicates))
    estimates = np.array([em(pairs).estimates for pairs in samples])
    squares = (estimates - [2, 2, 0.25]) ** 2
    for values, printed in [(estimates, [2.125, 2.111, 0.267]), (squares, [0.249, 0.243, 0.005])]:
        error = values.std(axis=0) * np.sqrt(1 / replicates + 1 / 1000)
        assert np.all(np.abs(values.mean(axis=0) - printed) < 3 * error + 0.0005)
