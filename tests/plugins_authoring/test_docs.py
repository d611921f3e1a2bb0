"""The pages' code, run in an empty folder. Only the budgets are cut."""

import csv
import io
import re
import shlex

import pytest

import fbsde_bench
from fbsde_bench import api
from tests.plugins_authoring.support import ROOT, Shell

SMALLER = {
    "run": ["--set", "seeds=1", "--set", "updates=10", "--jobs", "1", "--no-report"],
    "solve": ["-s", "updates=10"],
}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(name):
    """Each block's language, the file that it is (if any), and its text."""
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', page(name), re.M | re.S)


def follow(name, folder, more):
    """Returns the shell, and what each command printed. `more` adds words to a command."""
    shell, printed, script = Shell(folder), {}, ""
    for language, file, text in blocks(name):
        shell.folder = folder
        if file:
            (folder / file).write_text(text, encoding="utf-8")
        elif language == "python":
            script += text
        elif language == "sh":
            for line in text.splitlines():
                printed[line] = obey(shell, line, more.get(line, []))
    if script:
        printed["script"] = shell.python("-c", f"import sys; sys.path.append('')\n{script}")
    shell.folder = folder
    return shell, printed


def obey(shell, line, more):
    match shlex.split(line):
        case ["cd", folder]:
            shell.folder /= folder
        case ["pip", "install", "-e", source]:
            shell.install(source)
        case ["python", *words]:
            return shell.python(*words)
        case ["fbsde-bench", command, *words]:
            return shell.bench(command, *words, *SMALLER.get(command, []), *more)
        case _:
            pytest.fail(f"no way to run {line!r}")
    return ""


def test_add_a_solver(tmp_path):
    check = "fbsde-bench check my-method"
    more = {
        check: ["-s", "updates=600"],
        "fbsde-bench run --grid grid.toml": ["--only", "solver=my-method", "--only", "mu=10"],
        "fbsde-bench run --grid mine.toml": ["--dry-run"],
    }
    shell, printed = follow("add-a-solver", tmp_path, more)

    assert "5 passed, 0 failed" in printed[check]
    assert printed["fbsde-bench run --grid mine.toml"].count("augmented-lagrangian") == 2
    results = tmp_path / "my-method" / "results" / "grid"
    (row,) = csv.DictReader(io.StringIO(shell.bench("export", results)))
    assert (row["solver"], row["status"], row["updates_done"]) == ("my-method", "ok", "10")
    shell.bench("report", results, "--format", "html")
    assert "my-method" in (results / "report" / "index.html").read_text(encoding="utf-8")


def test_add_a_problem(tmp_path):
    run = "fbsde-bench run --grid grid.toml"
    _, printed = follow("add-a-problem", tmp_path, {run: ["--dry-run"]})

    assert "8 passed, 0 failed" in printed["fbsde-bench check my-market -p dim=3"]
    assert printed[run].count("my-market") == 4
    (solved,) = [text for line, text in printed.items() if " solve inventory " in line]
    assert re.search(r"^status +ok$.*^regret ", solved, re.M | re.S)


def test_from_equations_to_a_control(tmp_path):
    only = ["--only", "solver=bilevel-implicit"]
    _, printed = follow("tutorial", tmp_path, {"fbsde-bench run --grid fishery.toml": only})

    assert re.search(r"^gain over a constant catch: -?0\.\d{4}$", printed["script"], re.M)
    assert (tmp_path / "fishery.png").read_bytes().startswith(b"\x89PNG")


def test_the_python_api(tmp_path):
    _, printed = follow("api", tmp_path, {})

    assert "(11, 500, 1) (11, 500, 1) (10, 500, 1, 2) (10, 500, 3)" in printed["script"]
    (heat,) = re.findall(r"^\d\.\d+$", printed["script"], re.M)
    assert float(heat) == pytest.approx(3, abs=0.2)
    assert re.search(r"penalty +10.0 +0 +ok", printed["script"])


@pytest.mark.parametrize("name", ["add-a-solver", "add-a-problem"])
def test_a_listed_example_is_the_file_itself(name):
    listed = {file: text for _, file, text in blocks(name) if file.endswith(".py")}
    assert listed
    for file, text in listed.items():
        assert text == (ROOT / "examples" / file).read_text(encoding="utf-8")


@pytest.mark.parametrize("module", [fbsde_bench, api])
def test_the_reference_lists_exactly_the_public_names(module):
    section = page("api").split(f"## `{module.__name__}`\n")[1].split("\n## ")[0]
    assert sorted(re.findall(r"^\| `(\w+)", section, re.M)) == sorted(module.__all__)
    assert all(getattr(module, name) is not None for name in module.__all__)
