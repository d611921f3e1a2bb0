import runpy
import tomllib

import pytest
from click.testing import CliRunner

import fbsde_bench
from fbsde_bench.checks.solver import solver_findings
from fbsde_bench.cli import cli
from fbsde_bench.isolation.process import call_in_child
from tests.plugins_authoring.support import Shell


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


@pytest.mark.parametrize("kind", ["solver", "problem"])
def test_a_package_passes_its_own_test(new, tmp_path, monkeypatch, kind):
    assert new(kind, "My_Own2").exit_code == 0
    installed, mine = getattr(fbsde_bench, f"get_{kind}"), entry_class(tmp_path / "My_Own2")
    asked = []

    def as_if_installed(name, **parameters):
        asked.append(name)
        return mine(**parameters) if name == "my-own2" else installed(name, **parameters)

    monkeypatch.setattr(fbsde_bench, f"get_{kind}", as_if_installed)
    names = runpy.run_path(str(tmp_path / "My_Own2" / "tests" / "test_my_own2.py"))
    (test,) = [value for name, value in names.items() if name.startswith("test_")]
    test()
    assert asked == ["my-own2"]


def check_package(folder):
    return solver_findings(entry_class(folder)(updates=600))


def test_the_tensorflow_solver_passes_the_checks(new, tmp_path):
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
