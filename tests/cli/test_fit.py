import json

import pytest

import lifebayes as lb


def test_json_is_one_object_with_the_promised_keys(run_cli):
    code, out, _ = run_cli(
        "fit", "repair-times", "--family", "gie", "--json", "--seed", 1, "--figure", "b10"
    )
    result = json.loads(out)
    assert code == 0
    head = {
        "family": "gie",
        "method": "nuts",
        "n_units": 46,
        "n_failures": 46,
        "loglik": None,
        "warnings": [],
    }
    assert head.items() <= result.items()
    shape = result["parameters"]["shape"]
    assert {"estimate", "sd", "lower", "upper", "ess", "r_hat"} <= set(shape)
    assert shape["estimate"] == pytest.approx(1.09, abs=0.02)
    assert result["figures"]["b10"]["interval"] == "95% equal-tailed"


def test_a_file_of_failure_times_with_a_scheme(run_cli, tmp_path):
    path = tmp_path / "failures.csv"
    path.write_text("hours\n1\n2\n4\n")
    scheme = "progressive-type-ii(removals=[1, 0, 2])"
    arguments = ["fit", path, "--family", "exponential", "--method", "mle", "--scheme", scheme]
    result = json.loads(run_cli(*arguments, "--json")[1])
    assert result["parameters"]["scale"]["estimate"] == pytest.approx((2 * 1 + 2 + 3 * 4) / 3)
    assert result["parameters"]["scale"]["ess"] is None
    assert "6 units: 3 failed, 3 right-censored" in run_cli(*arguments)[1]


def test_warnings_are_printed_once_and_the_fit_is_saved(run_cli, tmp_path):
    arguments = [
        "--family",
        "weibull",
        "--prior",
        "shape=gamma(400, 200)",
        "--save",
        tmp_path / "f.nc",
    ]
    code, out, err = run_cli("fit", "repair-times", *arguments)
    assert code == 0
    assert " ".join((out + err).split()).count("rests on the prior") == 1
    opened = repr(lb.load(tmp_path / "f.nc"))
    assert opened.replace("fit.sensitivity()", "lifebayes sensitivity").split() == out.split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.csv", "--family", "gie"], "nowhere.csv"),
        (["repair-times", "--family", "gi"], "Did you mean 'gie'"),
        (["repair-times", "--family", "gie", "--prior", "gamma(2,3)"], "Write it like"),
        (["repair-times", "--family", "gie", "--prior", "shape=exit(0)"], "Unknown prior"),
        (["repair-times", "--family", "gie", "--prior", "shape=1", "--prior", "shape=2"], "twice"),
        (["repair-times", "--family", "gie", "--save", "no/such/fit.nc"], "does not exist"),
        (["repair-times", "--family", "gie", "--scheme", "type-ii(n=5, m=3)"], "46"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run_cli, arguments, message):
    code, out, err = run_cli("fit", *arguments, "--json")
    assert (code, out) == (2, "")
    assert err.startswith("Error: ")
    assert message in err


def test_will_not_overwrite_its_input(run_cli, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("1\n2\n3\n")
    assert run_cli("fit", path, "--family", "gie", "--save", path)[0] == 2
    assert path.read_text() == "1\n2\n3\n"


def test_listings(run_cli, tmp_path):
    assert "Von Alven" in run_cli("datasets")[1]
    assert json.loads(run_cli("families", "--json")[1])["gie"] == ["shape", "scale"]
    (tmp_path / "kicks.csv").write_text(run_cli("datasets", "horse-kicks")[1])
    assert lb.read(tmp_path / "kicks.csv").n_units == 280
