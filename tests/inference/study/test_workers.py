import os

import pandas as pd
import pytest

import lifebayes as lb

# What a notebook defines lives in __main__, which a worker cannot import.
NOTEBOOK = """
import os
import lifebayes as lb

class Wearing(lb.Family):
    scale = lb.Parameter(time_power=1)

    def _logsf(self, t):
        return -((t / self.scale) ** 3)

def largest(data):
    return data.lower.max()

def process(data):
    return os.getpid()
"""


@pytest.fixture(scope="module")
def notebook():
    names = {"__name__": "__main__"}
    exec(NOTEBOOK, names)
    return names


def run(notebook, **where):
    table = lb.study(
        notebook["Wearing"](scale=2),
        "type-ii(n=10, m=6)",
        estimators=["mle", notebook["largest"], notebook["process"]],
        replicates=60,
        seed=1,
        **where,
    )
    assert not table["failed"].any()
    return table[:2], table["mean"][2]


@pytest.fixture(scope="module")
def alone(notebook):
    table, process = run(notebook, workers=1)
    assert process == pytest.approx(os.getpid(), abs=1e-6)
    return table


def test_local_workers_give_the_same_table(notebook, alone):
    table, process = run(notebook, workers=2)
    pd.testing.assert_frame_equal(table, alone, check_exact=True)
    assert abs(process - os.getpid()) > 0.01


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_dask_cluster_gives_the_same_table(notebook, alone, client):
    table, process = run(notebook, client=client)
    (worker,) = client.run(os.getpid).values()
    pd.testing.assert_frame_equal(table, alone, check_exact=True)
    assert process == pytest.approx(worker, abs=1e-6)


def test_the_command_runs_on_a_cluster(client, run_cli, tmp_path, monkeypatch):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.toml").write_text(
        'family = "gie"\ntruths = [{ shape = 2, scale = 1 }]\nschemes = [20]\nreplicates = 50\n'
    )
    command = ("study", "d.toml", "--seed", 1, "--json")
    here = run_cli(*command, "--workers", 1)
    before = executed()
    assert run_cli(*command, "--scheduler", client.scheduler.address)[:2] == (0, here[1])
    assert executed() == before + 2


def test_progress_is_shown(monkeypatch, capsys):
    monkeypatch.setattr("lifebayes._progress._QUIET_SECONDS", 0)
    lb.study(lb.GIE(2, 1), 20, estimators="mle", replicates=50, workers=1, progress=True)
    shown = capsys.readouterr()
    assert "100%" in shown.err
    assert not shown.out
