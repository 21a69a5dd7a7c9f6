"""The reader's flags on a command."""

import inspect

import pytest
import typer
from typer.testing import CliRunner

import lifebayes as lb
from lifebayes.cli.read_options import load_data, load_table, with_read_options

app = typer.Typer(add_completion=False)


@app.command()
@with_read_options
def show(source: str, read_options: dict, label: str = "read"):
    print(label, read_options, load_data(source, read_options).describe())


def test_every_keyword_has_its_flag():
    flags = {flag for option in typer.main.get_command(app).params for flag in option.opts}
    keywords = list(inspect.signature(lb.read).parameters)[1:]
    assert flags - {"source", "--label"} == {f"--{name.replace('_', '-')}" for name in keywords}


def test_the_flags_that_were_set_reach_the_reader():
    arguments = ["-", "--failure-value", "2", "--no-day-first", "--label", "got"]
    result = CliRunner().invoke(app, arguments, input="time,status\n5,2\n8,1")
    assert result.output == (
        "got {'failure_value': '2', 'day_first': False} 2 units: 1 failed, 1 right-censored\n"
    )


def test_bundled_data_sets():
    assert load_data("repair-times", {}) == lb.datasets.load("repair-times")
    assert load_data("football", {"time": "home_goal"}).n_units == 37
    seals = load_data("water-pumps", {"event": "mode", "failure_value": "seal"})
    assert (seals.n_units, seals.n_failures, seals.unit) == (15, 9, "hours")
    assert list(load_table("football", {"time": "x"})) == ["kick_goal", "home_goal"]


def test_a_file_comes_before_a_data_set_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "repair-times").write_text("1\n2\n")
    assert load_data("repair-times", {}).n_units == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [("repair-time", "Did you mean 'repair-times'"), ("absent.csv", r"no file 'absent.csv'\.$")],
)
def test_an_unknown_source(source, message):
    with pytest.raises(lb.LifebayesError, match=message):
        load_data(source, {})
