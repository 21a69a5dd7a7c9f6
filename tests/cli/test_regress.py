"""``lifebayes regress``."""

import json

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb

FORMULA = "arrhenius(temp, celsius) + supplier + coated"


@pytest.fixture
def sheet(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "temp": rng.choice([85, 105, 125], 60),
            "supplier": rng.choice(["A", "B=2"], 60),
            "coated": rng.random(60) < 0.5,
        }
    )
    effects = {"arrhenius(temp)": 0.6, "supplier[B=2]": 0.3, "coated": 0.2}
    data = lb.structured.simulate_regression(
        lb.Weibull(2, 1000), frame, FORMULA, effects, censoring=2000, seed=1
    )
    frame.assign(hours=data.lower, failed=data.exact.astype(int)).to_csv(
        tmp_path / "test.csv", index=False
    )
    return tmp_path / "test.csv"


@pytest.fixture
def regress(run_cli, sheet):
    def run(formula, *options, source=sheet):
        return run_cli("regress", source, "--family", "weibull", "--formula", formula, *options)

    return run


@pytest.mark.parametrize(("method", "form"), [("nuts", "aft"), ("mle", "ph")])
def test_json_is_what_python_gives(regress, sheet, method, form):
    unit = ["--at", "temp=40", "--at", "supplier=B=2", "--at", "coated=true"]
    code, out, _ = regress(
        FORMULA, "--method", method, "--form", form, "--seed", 1, "--json", *unit
    )
    fit = lb.structured.regression(
        lb.read(sheet), "weibull", FORMULA, form=form, method=method, seed=1
    )
    result = json.loads(out)
    assert code == 0
    assert result["parameters"] == fit.to_dict()["parameters"]
    assert (result["formula"], result["form"], result["n_units"]) == (FORMULA, form, 60)
    b10 = fit.at(temp=40, supplier="B=2", coated=True).derive("b10")["estimate"].item()
    assert result["figures"]["b10"]["estimate"] == pytest.approx(b10)
    assert list(result["at"]) == ["temp", "supplier", "coated"]


def test_text_priors_and_saving(regress, tmp_path):
    code, out, _ = regress(
        "arrhenius(temp, celsius)",
        *("--prior", "arrhenius(temp)=0.6", "--at", "temp=40", "--figure", "R(5000)"),
        *("--save", tmp_path / "fit.nc"),
    )
    assert code == 0
    for words in ("weibull AFT regression", "arrhenius(temp) = 0.6", "temp = 40", "R(5000)"):
        assert words in " ".join(out.split())
    opened = lb.load(tmp_path / "fit.nc")
    assert opened.quantile(0.1).equals(opened.at(temp=40).quantile(0.1))


def test_a_bundled_data_set(regress):
    code, out, _ = regress("vibration + mode", "--method", "mle", source="water-pumps")
    assert code == 0
    assert "mode[seal]" in out


def test_a_column_in_the_formula_is_not_given_another_role(regress, sheet):
    pd.read_csv(sheet).rename(columns={"temp": "count"}).to_csv(sheet, index=False)
    result = json.loads(regress("count", "--method", "mle", "--json")[1])
    assert result["n_units"] == 60
    assert result["parameters"]["count"]["estimate"] < 0


@pytest.mark.parametrize("name", ["<script>", "=1+1", "[bold red]x", "load (%), peak"])
def test_a_column_named_like_markup_stays_text(regress, sheet, name):
    pd.read_csv(sheet).rename(columns={"temp": name}).to_csv(sheet, index=False)
    code, out, _ = regress(f"`{name}`", "--method", "mle", "--at", f"{name}=90")
    assert code == 0
    assert f"\n{name} " in out


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("temp + I(open('ran', 'w'))", [], "Unknown function 'open'"),
        ("__import__('pathlib').Path('ran').touch()", [], "Cannot read the formula"),
        ("temp", ["--prior", "temp=open('ran', 'w')"], "open"),
        ("temp", ["--at", "temp=open('ran', 'w')"], "not a number"),
        ("tmep", [], "no column 'tmep'"),
        ("temp + I(2 * temp)", [], "collinear"),
        ("temp", ["--at", "temp"], "Cannot read --at"),
        ("temp", ["--at", "temp=1", "--at", "temp=2"], "Give each column once"),
        ("temp + supplier", ["--at", "temp=1"], "Give a value for supplier"),
        ("temp", ["--group", "supplier"], "not 'mle'"),
    ],
)
def test_bad_input_exits_with_one_message(
    regress, tmp_path, monkeypatch, formula, options, message
):
    monkeypatch.chdir(tmp_path)
    code, out, error = regress(formula, "--method", "mle", *options)
    assert (code, out) == (2, "")
    assert message in error
    assert "Traceback" not in error
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_group_effect(regress, sheet):
    pd.read_csv(sheet).assign(lot=np.arange(60) % 10).to_csv(sheet, index=False)
    unit = ["--at", "temp=40", "--at", "lot=3"]
    code, out, _ = regress("temp", "--group", "lot", "--seed", 1, "--json", *unit)
    result = json.loads(out)
    assert (code, result["n_groups"], result["warnings"]) == (0, 10, [])
    assert result["parameters"]["sd[lot]"]["lower"] < 0.1
