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
