import csv
import json
import tomllib

import pytest

DESIGN = """
family = "gie"
replicates = 30
seed = 4
estimators = ["mle"]

[truths]
"=1+1" = { x = { shape = 2, scale = 1 }, y = { shape = 1, scale = 1 } }

[schemes]
"@SUM(A1)" = [12, { name = "type-ii", n = 20, m = 10 }]
"""


@pytest.fixture(autouse=True)
def design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.toml").write_text(DESIGN)
    return tmp_path / "d.toml"


def test_labels_stay_text_in_the_csv_and_numbers_stay_numbers(run_cli, tmp_path):
    code, out, _ = run_cli("study", "d.toml", "--json", "--output", "out.csv")
    (row,) = json.loads(out)["rows"]
    assert (code, row["truth"], row["figure"], row["replicates"]) == (0, "=1+1", "R", 30)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        (saved,) = csv.DictReader(file)
    assert (saved["truth"], saved["scheme"]) == ("'=1+1", "'@SUM(A1)")
    assert float(saved["bias"]) == row["bias"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.toml", "out.csv"]


def test_the_printed_table_says_what_it_shows(run_cli, tmp_path):
    _, out, _ = run_cli("study", "d.toml", "--replicates", 10, "--checkpoint", "kept.jsonl")
    for text in ("Truth: =1+1", "coverage", "10 replicates, seed 4", "R = P(X < Y)"):
        assert text in out
    assert (tmp_path / "kept.jsonl").exists()


def test_ready_studies_are_listed_and_shown(run_cli):
    assert "gie-stress-strength: " in run_cli("study")[1]
    assert len(tomllib.loads(run_cli("study", "gie-hybrid", "--show")[1])["schemes"]) == 18


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicate", "Did you mean 'replicates'"),
        ("= 30", "= ", "not valid TOML"),
        ("= 30", '= "many"', "replicates must be a whole number"),
        ('family = "gie"', "", "Name the family"),
        ("shape = 2,", "", "takes the parameters"),
        ("shape = 2,", "shape = -2,", "must be positive"),
        ('["mle"]', "[\"__import__('os').getcwd()\"]", "Unknown estimator"),
        ('["mle"]', "[3]", "Unknown estimator"),
        ("[12,", '["print(1)",', "Unknown scheme"),
        ("seed = 4", "priors = 3", "set of priors"),
        ("seed = 4", "figures = 3", "Unknown figure"),
    ],
)
def test_a_bad_file_exits_with_one_message(run_cli, design, tmp_path, old, new, message):
    design.write_text(DESIGN.replace(old, new))
    code, out, error = run_cli("study", "d.toml")
    assert (code, out) == (2, "")
    assert message in error
    assert [path.name for path in tmp_path.iterdir()] == ["d.toml"]


def test_the_output_cannot_replace_the_design(run_cli, design):
    assert run_cli("study", "d.toml", "--output", "d.toml")[0] == 2
    assert design.read_text() == DESIGN
