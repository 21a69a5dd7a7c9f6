"""Editors see the API. mypy checks a user's script, tests/typed/script.py, with the source."""

import ast
from pathlib import Path

import jedi
import pytest

import lifebayes as lb
from lifebayes import _above

PACKAGE = Path(lb.__file__).parent


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("lb.fi", "fit"),
        ("lb.Weib", "Weibull"),
        ("lb.structured.regr", "regression"),
        ("lb.comparison.boot", "bootstrap"),
        ("lb.fit([1], 'weibull').summ", "summary"),
        ("lb.fit([1], 'weibull').diagnose().verd", "verdict"),
    ],
)
def test_jedi_completes(code, name):
    project = jedi.Project(PACKAGE.parent)
    found = jedi.Script(f"import lifebayes as lb\n{code}", project=project).complete()
    assert name in [completion.name for completion in found]


def test_every_declared_name_loads_and_every_family_is_declared():
    for module in (lb, lb.comparison, _above):
        assert all(getattr(module, name) is not None for name in module.__all__)
    declared = {getattr(getattr(lb, name), "name", None) for name in lb.__all__}
    files = list((PACKAGE / "models" / "families").glob("[a-z]*.py"))
    assert len(declared & set(lb.family_names())) == len(files)


def test_no_module_of_the_package_is_imported_by_a_string():
    """The import linter could not see it. Only two lists of files are loaded by name."""
    loaders = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("import_module", "__import__"))
    }
    by_list = {"cli/__init__.py", "models/families/__init__.py"}
    assert loaders == {"_lazy.py", "inference/engines/native/engine.py", *by_list}
