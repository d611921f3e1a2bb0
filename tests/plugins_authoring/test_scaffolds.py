import runpy
import tomllib
import unittest
from itertools import islice

import pytest
from click.testing import CliRunner

import fbsde_bench
from fbsde_bench.api import Session, System
from fbsde_bench.cli import cli
from fbsde_bench.isolation.process import call_in_child
from fbsde_torch.penalty import Penalty
from tests.checks.support import findings_on_two_steps
from tests.plugins_authoring.support import Shell
from tests.samples import built_in


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, ["new", *words], catch_exceptions=False)


def entry_class(folder):
    """The class that the package's entry point names."""
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (entries,) = project["entry-points"].values()
    package, name = entries[project["name"]].split(":")
    return runpy.run_path(str(folder / "src" / package / "__init__.py"), run_name=__name__)[name]


def test_a_problems_package_passes_its_own_test(new, tmp_path, monkeypatch):
    """The docs' test runs a solver's."""
    assert new("problem", "My_Own2").exit_code == 0
    installed, mine = fbsde_bench.get_problem, entry_class(tmp_path / "My_Own2")
    asked = []

    def as_if_installed(name, **parameters):
        asked.append(name)
        return mine(**parameters) if name == "my-own2" else installed(name, **parameters)

    monkeypatch.setattr(fbsde_bench, "get_problem", as_if_installed)
    names = runpy.run_path(str(tmp_path / "My_Own2" / "tests" / "test_my_own2.py"))
    (case,) = [value for name, value in names.items() if name.startswith("Test")]
    unittest.defaultTestLoader.loadTestsFromTestCase(case).debug()
    assert asked == ["my-own2"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_torch_solver_is_the_built_in_penalty_method_to_the_last_digit(new, tmp_path):
    assert new("solver", "mine").exit_code == 0
    system, results = System(built_in("robust-portfolio", dim=2, steps=3)), []
    for solver in (entry_class(tmp_path / "mine")(), Penalty(mu=10)):
        *_, policy = islice(solver.solve(system, Session(system, 3, "float32")), 20)
        results.append([policy.y0.tolist(), policy.u(0.5, 1.0).tolist()])
    assert results[0] == results[1]


def check_package(folder):
    return findings_on_two_steps(entry_class(folder)(updates=600, depth=1))


def test_the_tensorflow_solver_passes_the_checks(new, tmp_path, quick_xla):
    assert new("solver", "on-keras", "--framework", "tf").exit_code == 0
    findings = call_in_child(check_package, tmp_path / "on-keras")
    assert [finding.verdict for finding in findings] == ["ok"] * 5, findings


def test_the_code_is_clean_whatever_the_name(new, tmp_path):
    for words in (
        ["solver", "policy"],
        ["solver", "a" * 40, "--framework", "tf"],
        ["problem", "none"],
        ["problem", "b" * 40],
    ):
        assert new(*words).exit_code == 0
        assert entry_class(tmp_path / words[1])().model_dump()
    shell = Shell(tmp_path)
    assert "passed" in shell.python("-m", "ruff", "check", "--extend-select", "I,B,UP,E")
    assert "already formatted" in shell.python("-m", "ruff", "format", "--check")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *(
            (["solver", name], "no valid package name")
            for name in (
                "",
                "2fast",
                "my method",
                "../up",
                "a.b",
                "méthode",
                "a--b",
                "a\n",
                "a" * 41,
            )
        ),
        (["solver", "class"], "keyword"),
        (["solver", "random"], "module random"),
        (["problem", "numpy"], "module numpy"),
        (["problem", "pytest-xdist"], "would replace"),
        (["problem", "Penalty"], "a solver of fbsde-bench"),
        (["problem", "mine", "--framework", "tf"], "is for solvers"),
        (["solver", "mine", "--framework", "mxnet"], "'torch', 'tf'"),
    ],
)
def test_bad_input_writes_nothing(new, tmp_path, words, cause):
    result = new(*words)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_overwritten(new, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "README.md").write_text("precious")
    result = new("solver", "mine")
    assert result.exit_code == 2
    assert "exists already" in result.stderr
    assert [file.read_text() for file in (tmp_path / "mine").iterdir()] == ["precious"]
