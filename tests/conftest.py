from pathlib import Path

import pytest

import lifebayes as lb

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data sets, which their licence keeps out of this repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the GPL-licensed reference data sets are not beside this checkout")
    return SHARED_DATA


@pytest.fixture(scope="session")
def repair_times():
    return lb.datasets.load("repair-times")


@pytest.fixture
def run_cli(capsys):
    """Run the command line in this process; give (exit code, standard output, standard error)."""
    from lifebayes.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def within_monte_carlo_error():
    """Assert that a sampled fit's means and sds are within 4 Monte Carlo errors of `truth`."""
    import arviz as az

    def check(fit, truth):
        for name, (mean, sd) in truth.items():
            draws = fit.draws()[name].to_numpy().reshape(4, -1)
            assert abs(draws.mean() - mean) < 4 * az.mcse(draws, method="mean"), name
            assert abs(draws.std() - sd) < 4 * az.mcse(draws, method="sd"), name

    return check
