import json

import pytest

import lifebayes as lb

X, Y = [0.8, 1.1, 1.3, 1.9, 2.2], [1.7, 2.4, 3.9, 4.4]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, times in (("x.csv", X), ("y.csv", Y)):
        (tmp_path / name).write_text("\n".join(map(str, ["time", *times])))


@pytest.fixture
def as_json(run_cli):
    def run(*flags, sources=("x.csv", "y.csv")):
        code, out, error = run_cli("stress-strength", *sources, "--json", "--seed", 1, *flags)
        assert code == 0, error
        return json.loads(out)

    return run


def test_each_sample_takes_its_own_scheme(as_json):
    result = as_json(
        *("--family", "exponential", "--method", "mle"),
        *("--scheme-x", "type-ii(n=8, m=5)", "--scheme-y", "progressive-type-ii([2, 0*3])"),
    )
    first, second = 5 / (sum(X) + 3 * 2.2), 4 / (sum(Y) + 2 * 1.7)
    assert result["parameters"]["R"]["estimate"] == pytest.approx(first / (first + second))
    assert result["definition"].startswith("R = P(X < Y)")
    assert (result["n_units"], result["samples"]["y"]["n_units"]) == (14, 6)


def test_a_joint_scheme(as_json):
    scheme = "joint-type-ii(n1=6, n2=7, m=9)"
    result = as_json("--family", "exponential", "--method", "mle", "--scheme", scheme)
    assert [result["samples"][side]["n_units"] for side in "xy"] == [6, 7]


@pytest.mark.parametrize(
    ("flags", "shared", "names"),
    [
        (["--family", "gie"], ["scale"], "shape_x shape_y scale"),
        (["--family", "gie", "--shared", "none"], [], "shape_x scale_x shape_y scale_y"),
        (["--family", "weibull", "--shared", "shape"], ["shape"], "scale_x scale_y shape"),
        (["--family", "weibull", "--prior", "shape=2"], [], "scale_x scale_y"),
        (["--family", "exponential", "--family-y", "normal"], [], "scale_x mu_y sigma_y"),
    ],
)
def test_families_and_sharing(as_json, flags, shared, names):
    result = as_json(*flags, "--method", "mle")
    assert (result["shared"], list(result["parameters"])) == (shared, [*names.split(), "R"])


def test_two_columns_of_one_file(as_json, tmp_path):
    (tmp_path / "both.csv").write_text("load,strength\n1,4\n2,6\n3,8\n")
    flags = "--family exponential --method mle --time-x load --time-y strength"
    result = as_json(*flags.split(), sources=["both.csv"] * 2)
    assert result["parameters"]["R"]["estimate"] == pytest.approx(0.75)


def test_the_classical_estimators_are_listed(as_json):
    result = as_json("--family", "exponential", "--method", "exact", "--compare")
    expected = lb.comparison.stress_strength_umvue(5, 4, sum(X), sum(Y))
    assert result["estimators"]["UMVUE"]["estimate"] == pytest.approx(expected)


def test_the_text_says_which_way_round_r_is(run_cli):
    out = run_cli("stress-strength", "x.csv", "y.csv", "--family", "weibull", "--method", "mle")[1]
    assert "R = P(X < Y)" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scheme", "complete(5)", "--scheme-y", "complete(4)"], "for both samples"),
        (["--scheme", "type-ii(n=9, m=5)"], "y.csv: "),
        (["--scheme-x", "joint-type-ii(6, 7, 9)"], "two samples"),
        (["--shared", "rate"], "Unknown shared parameter"),
        (["--save", "y.csv"], "already the input"),
    ],
)
def test_bad_input_exits_with_one_message(run_cli, flags, message):
    code, out, error = run_cli("stress-strength", "x.csv", "y.csv", "--family", "gie", *flags)
    assert (code, out) == (2, "")
    assert message in error
