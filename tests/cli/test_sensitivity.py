import json

import pytest

COMMAND = ("sensitivity", "repair-times", "--family", "gie", "--seed", 1)


def test_power_scaling_by_default(run_cli):
    code, out, _ = run_cli(*COMMAND, "--figure", "b10")
    assert code == 0
    assert "Power-scaling" in out
    assert "Verdict: The priors tried make little difference" in out


def test_alternatives_and_a_sweep_as_json(run_cli):
    code, out, _ = run_cli(
        *COMMAND,
        *("--require", "b10 > 0.35", "--alternative", "sceptic: b10=between(0.1,0.2); shape=1"),
        *("--sweep", "shape=gamma({1,2},3);2", "--json"),
    )
    result = json.loads(out)
    assert (code, result["survives"], result["n_units"]) == (0, False, 46)
    assert [row["prior"] for row in result["alternatives"]] == [
        "as fitted",
        "sceptic",
        "shape ~ gamma(1, 3)",
        "shape ~ gamma(2, 3)",
        "shape = 2",
    ]
    assert result["alternatives"][1]["priors"]["shape"] == "1"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--require", "b10 = 1"], "Cannot read the requirement"),
        (["--alternative", "sceptic"], "Cannot read --alternative"),
        (["--alternative", "a: shape=1", "--alternative", "a: shape=2"], "twice"),
        (["--sweep", "shape=print(1)"], "Unknown prior"),
        (["--method", "mle"], "uses no prior"),
    ],
)
def test_bad_input_exits_with_one_message(run_cli, arguments, words):
    code, out, err = run_cli(*COMMAND, *arguments)
    assert (code, out) == (2, "")
    assert words in err
