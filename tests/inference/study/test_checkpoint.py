import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import lifebayes as lb

GIE = lb.GIE(shape=2, scale=1.5)
CALLS = []


def mean(data):
    CALLS.append(None)
    return data.lower.mean()


def run(path, **changes):
    CALLS.clear()
    design = {"schemes": 5, "estimators": mean, "replicates": 100, "seed": 1} | changes
    return lb.study(design.pop("truths", lb.Exponential(2)), **design, workers=1, checkpoint=path)


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    return True


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


def test_a_killed_command_picks_up_and_gives_the_same_table(tmp_path, run_cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "design.toml").write_text(
        'family = "weibull"\ntruths = [{ shape = 2, scale = 10 }]\nschemes = [20]\n'
        'estimators = ["mle"]\nreplicates = 400\n'
    )
    store = tmp_path / "design.checkpoint.jsonl"
    command = ["study", "design.toml", "--workers", "1", "--json"]
    with subprocess.Popen([sys.executable, "-m", "lifebayes", *command]) as process:
        while process.poll() is None and not (store.exists() and store.read_text().count("\n") > 2):
            time.sleep(0.005)
        process.kill()
    assert 2 < store.read_text().count("\n") < 17
    seed = json.loads(store.read_text().split("\n")[0])["seed"]

    code, resumed, notice = run_cli(*command)
    assert (code, json.loads(resumed)["seed"]) == (0, seed)
    assert "Picking up" in notice
    assert not store.exists()
    assert run_cli(*command, "--seed", seed)[1] == resumed


def test_a_finished_study_is_not_run_again(path):
    first = run(path)
    assert same(run(path, seed=None), first)
    assert not CALLS


@pytest.mark.parametrize(("cut", "rerun"), [(1, 0), (2, 25), (500, 25)])
def test_a_torn_last_write_costs_at_most_its_block(path, cut, rerun):
    first = run(path)
    path.write_bytes(path.read_bytes()[:-cut])
    assert same(run(path), first)
    assert len(CALLS) == rerun
    assert same(run(path), first)
    assert not CALLS


def test_a_damaged_block_is_run_again(path):
    first = run(path)
    path.write_text(path.read_text().replace('"block": 1,', '"block": 2,'))
    with pytest.warns(lb.LifebayesWarning, match="1 damaged block"):
        assert same(run(path), first)
    assert len(CALLS) == 25


def test_more_replicates_build_on_those_done(path):
    run(path, replicates=60)
    more = run(path)
    assert len(CALLS) == 50
    assert same(more, run(None))
    assert same(run(path, replicates=30), run(None, replicates=30))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truths": lb.Exponential(2.0000001)}, "other truths"),
        ({"schemes": 6}, "other schemes"),
        ({"estimators": {"mean": lambda data: data.lower.max()}}, "other estimators"),
        ({"figures": "b10"}, "other figures"),
        ({"prob": 0.9}, "other prob"),
        ({"seed": 2}, "the seed 1, not 2"),
    ],
)
def test_another_designs_checkpoint_is_refused_and_kept(path, changes, message):
    run(path)
    before = path.read_bytes()
    with pytest.raises(lb.LifebayesError, match=message):
        run(path, **changes)
    assert path.read_bytes() == before


def test_other_priors_and_other_closures_are_other_designs(path, tmp_path):
    design = {"truths": GIE, "schemes": 20, "estimators": "exact", "replicates": 2}
    run(path, **design, priors={"shape": "gamma(2, 3)"})
    with pytest.raises(lb.LifebayesError, match="other priors"):
        run(path, **design, priors={"shape": "gamma(2, 4)"})

    def shrunk(factor):
        return lambda data: factor * data.lower.mean()

    run(tmp_path / "other", estimators=shrunk(0.9))
    run(tmp_path / "other", estimators=shrunk(0.9))
    with pytest.raises(lb.LifebayesError, match="other estimators"):
        run(tmp_path / "other", estimators=shrunk(0.8))


def test_other_files_and_newer_formats_are_left_alone(path):
    run(path)
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(lb.LifebayesError, match="newer lifebayes"):
        run(path)
    path.write_text("time\n1\n2\n")
    with pytest.raises(lb.LifebayesError, match="not a study's checkpoint"):
        run(path)
    assert path.read_text() == "time\n1\n2\n"
