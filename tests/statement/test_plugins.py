"""From a plugin's `statement()` to `check` and to a reporter."""

import sys
import warnings

import pytest

from fbsde_bench.api import Statement
from fbsde_bench.catalog.fingerprint import read_code
from fbsde_bench.catalog.location import Location
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.checks.statement import statement_findings
from fbsde_bench.planning.resolving import Setting
from fbsde_bench.records import Provenance, Record, Results, RunSpec
from fbsde_bench.runner.statements import keep_statements, with_statements
from fbsde_bench.store.folder import Store
from fbsde_bench.store.statements import Statements, merge_statements
from fbsde_problems.stiff_lq import StiffLq
from fbsde_torch.penalty import Penalty
from tests.checks.support import Sound, spoilt
from tests.runner.support import invoke, run, write_grid

PLUGIN = '''
import os
from fbsde_bench.api import Solver, Statement
from fbsde_problems.hjb import Hjb

class Mine(Hjb):
    def statement(self):
        return Statement(summary="Mine.", equations=[f"n = {self.dim}"])

class Faulty(Hjb):
    def statement(self):
        return Statement(equations=[r"\\input{x}"])

class Fatal(Hjb):
    def statement(self):
        os._exit(3)

class Idle(Solver):
    """Does
    nothing.

    At length."""

    def skip(self, system):
        return "It is idle."

    def solve(self, system, session): ...
'''
MINE = Statement(summary="Mine.", equations=["n = 100"])


def verdicts(problem):
    return [(finding.verdict, finding.detail) for finding in statement_findings(problem)]


def results_of(*problems, solver="idle", own=("problem", "solver"), stale=False):
    specs = [
        RunSpec(problem=name, problem_parameters=typed, solver=solver, solver_parameters={}, seed=0)
        for name, typed in problems
    ]
    made = Provenance(user_plugins=list(own))
    records = [Record(spec=spec, status="ok", provenance=made) for spec in specs]
    return Results(records, stale=specs if stale else [])


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return tmp_path / "mine.py"


@pytest.fixture
def no_children(monkeypatch):
    def call_here(function, *arguments, timeout):
        for name in [name for name in sys.modules if name.startswith("fbsde_plugin_")]:
            del sys.modules[name]
        return function(*arguments)

    monkeypatch.setattr(sys, "path", list(sys.path))
    for module in ("catalog.registry", "runner.statements"):
        monkeypatch.setattr(f"fbsde_bench.{module}.call_in_child", call_here)


def test_a_parameter_or_method_called_statement_is_left_alone():
    with warnings.catch_warnings(action="error"):

        class Account(Sound):
            statement: str

    assert Account(statement="monthly").statement == "monthly"
    assert Account.model_fields["statement"].is_required()
    assert Sound().statement() is None
    assert verdicts(Account(statement="monthly")) == verdicts(Sound()) == []
    for method in (lambda self: "text", lambda self, month: month):
        assert verdicts(spoilt(statement=method)())[0][0] == "note"


@pytest.mark.parametrize(
    ("method", "named"),
    [
        (lambda self: Statement(equations=[r"\input{x}"]), r"\input is not"),
        (lambda self: Statement(symbols={"sharpe": "s"}), "'sharpe'"),
        (lambda self: Statement(summary=self.typo), "AttributeError"),
        (lambda self: Statement().model_copy(update={"summary": r"$\def$"}), r"\def is not"),
    ],
)
def test_check_names_the_fault(method, named):
    ((verdict, detail),) = verdicts(spoilt(statement=method)())
    assert verdict == "FAIL" and named in detail


def test_a_subclass_inherits_the_statement_only_with_the_equations():
    class Shorter(StiffLq):
        horizon: float = 0.1

    assert verdicts(Shorter())[0][0] == "ok"
    for name in ("driver", "_final_cost", "running_cost"):
        ((verdict, detail),) = verdicts(spoilt(Shorter, **{name: lambda self: 0})())
        assert verdict == "note" and f"{name} is overridden" in detail


@pytest.mark.usefixtures("no_children")
def test_records_of_built_in_plugins_get_their_words(tmp_path):
    forms = [("stiff-lq", {"form": form}) for form in ("control", "equation")]
    results = with_statements(
        results_of(*forms, solver="penalty", own=()), Store(tmp_path), [], print
    )
    assert results.statements == {"stiff-lq": StiffLq().statement()}
    assert results.descriptions["penalty"].split() == Penalty.__doc__.split("\n\n")[0].split()
    namesakes = with_statements(results_of(*forms, solver="penalty"), Store(tmp_path), [], print)
    assert not namesakes.statements and not namesakes.descriptions


def test_a_bad_statement_costs_only_itself(plugin, tmp_path):
    heard, problems = (
        [],
        [("fatal", {}), ("mine", {"dim": 2}), ("mine", {"dim": 3}), ("faulty", {})],
    )
    results = with_statements(results_of(*problems), Store(tmp_path), [plugin], heard.append)
    assert list(results.statements) == ["mine"]
    assert results.statements["mine"].equations == ("n = 2",)
    assert "statement for dim = 2; other" in results.statements["mine"].summary
    assert results.descriptions == {"idle": "Does nothing."}
    assert len(heard) == 2 and "fatal" in heard[0] and r"\input is not" in heard[1]


@pytest.mark.usefixtures("no_children")
def test_a_folder_keeps_the_words_that_it_was_run_with(plugin, tmp_path):
    store, catalog = Store(tmp_path), Catalog([plugin])
    keep_statements(
        [Setting(catalog.locate(None, name), {}) for name in ("mine", "idle")], store, print
    )
    plugin.write_text(PLUGIN.replace("Mine.", "Mended."))

    def reported(plugins, stale=False):
        return with_statements(results_of(("mine", {}), stale=stale), store, plugins, print)

    assert reported([]).statements == reported([plugin], stale=True).statements == {"mine": MINE}
    assert reported([]).descriptions == {"idle": "Does nothing."}
    assert reported([plugin]).statements["mine"].summary == "Mended."

    (tmp_path / "merged").mkdir()
    merge_statements([store], Store(tmp_path / "merged"))
    assert Statements.kept_in(Store(tmp_path / "merged")).problems == {"mine": MINE}
    kept = tmp_path / "statements.json"
    kept.write_text(kept.read_text().replace("n = 100", r"\\input{x}"))
    assert reported([]).statements == {}


def test_mending_a_statement_makes_no_run_stale(plugin):
    location = Location("problem", "mine", "Mine", str(plugin), file=plugin)
    before = read_code(location)
    plugin.write_text(PLUGIN.replace("Mine.", "Mended."))
    assert read_code(location) == before


@pytest.mark.usefixtures("quick_runs")
def test_run_keeps_the_words_of_a_one_file_plugin_and_merge_carries_them(plugin, tmp_path):
    problems = '[{ name = "mine", dim = 1, steps = 2 }]'
    run(write_grid(tmp_path, '"idle"', problems, plugins=[plugin.name]))
    plugin.unlink()
    invoke("merge", tmp_path / "out", "--out", tmp_path / "merged")
    kept = Statements.kept_in(Store(tmp_path / "merged"))
    assert kept.problems["mine"].equations == ("n = 1",)
    assert kept.solvers == {"idle": "Does nothing."}
