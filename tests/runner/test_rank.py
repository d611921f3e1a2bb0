"""`rank`, against a small suite that the tests run and pack themselves."""

import json
import shutil

import pytest

from fbsde_bench.records import Record, Results, RunSpec, Scores
from fbsde_bench.runner import ranking
from fbsde_bench.runner.standings import standings
from fbsde_bench.scoring import stopwatch
from fbsde_bench.store.shipped import FILE_NAME
from fbsde_bench.store.survey import load_results
from tests.runner.support import edit, invoke, record_files, run, status
from tests.runner.test_tuning import tuned_grid

pytestmark = pytest.mark.usefixtures("quick_runs")

MINE = """

class Mine(Gain):
    search_space = {"gain": Range(0.2, 1.2)}

class Other(Fixed):
    device: str = "cuda"
"""


@pytest.fixture
def machine(monkeypatch):
    """A processor on which an update takes `machine.update` seconds."""

    class Machine(stopwatch.Stopwatch):
        clock, update, time = "processor", 0.25, 0.0

        def now(self):
            return self.time

        def read(self):
            self.time += Machine.update
            return super().read()

    monkeypatch.setattr("fbsde_bench.scoring.training.stopwatch_for", lambda device: Machine())
    return Machine


@pytest.fixture
def rank(tmp_path, monkeypatch, machine):
    """Ships `gain` on two problems, and gives the command, without its reports."""
    grid = tuned_grid(tmp_path, '{ name = "gain", seconds = 2 }', '["push", "pull"]', "trials = 1")
    monkeypatch.setattr(ranking, "SHIPPED_IN", tmp_path)
    monkeypatch.setattr("fbsde_bench.cli.rank.write_reports", lambda folder: [])
    run(grid)
    assert invoke("pack", tmp_path / "out", "--grid", grid).exit_code == 0
    plugin = tmp_path / "tunable.py"
    plugin.write_text(plugin.read_text() + MINE)
    return lambda *words: invoke("rank", "--plugin", plugin, "--out", tmp_path / "mine", *words)


def test_a_newcomer_gets_the_same_terms_on_a_slower_machine(tmp_path, rank, machine, monkeypatch):
    out, machine.update = tmp_path / "mine", 0.375
    result = rank("mine", "--quick")
    assert result.exit_code == 0 and "budget of 2 s is 3 s here" in result.stderr
    assert "mine has the best median over the seeds on 1 of 1 problems" in result.stdout
    assert "push  place 1 of 2: objective 0.76" in result.stdout
    results = load_results(out)
    assert [
        (r.spec.solver, r.cost.train_seconds, r.cost.updates_done) for r in results.records
    ] == [
        ("mine", 3, 8),
        ("gain", 2, 8),
    ]
    assert all(record.curve["paths"] for record in results.records)
    assert [tuning.winner for tuning in results.tunings] == [{"gain": 0.7}, {"gain": 0.5}]
    assert (results.stale, results.calibration.solvers) == ([], ["mine"])
    assert status(out).items() >= {"done": 2, "stale": 0, "left": 0}.items()

    before, machine.update = record_files(out), 0.5
    (tmp_path / FILE_NAME).unlink()
    result = rank("mine")
    assert "Calibrating" not in result.stderr and "is 3 s here" in result.stderr
    assert "pull  place 2 of 2" in result.stdout
    assert record_files(out).items() > before.items()

    assert invoke("merge", out, "--out", tmp_path / "merged").exit_code == 0
    merged, results = load_results(tmp_path / "merged"), load_results(out)
    assert (merged.records, merged.calibration) == (results.records, results.calibration)
    page = invoke("report", out, "--format", "html").stdout.removeprefix("Report: ").strip()
    assert "mine beside the built-in solvers" in (tmp_path / page).read_text()

    monkeypatch.setattr(ranking, "hardware", lambda with_gpu: "Another processor")
    assert "was calibrated on" in rank("mine").stderr


def test_a_solver_that_skips_fails_or_has_no_space_gets_a_clear_verdict(tmp_path, rank, machine):
    skipping = rank("mine", "--quick", "-s", "applies=false")
    assert skipping.exit_code == 0 and "no result on any of the 1 problems" in skipping.stdout
    assert "push  skipped: it does not apply" in skipping.stdout
    failing = rank("mine", "--quick", "-s", "fails_above=0")
    assert failing.exit_code == 1 and "1 of 1 runs failed: after" in failing.stdout

    apart, machine.update = shutil.move(tmp_path / "mine", tmp_path / "apart"), 0.5
    untuned = rank("other", "--quick")
    assert "declares no search_space" in untuned.stderr and "place 2 of 2" in untuned.stdout
    rows = json.loads(invoke("export", tmp_path / "mine", "--format", "json").stdout)
    assert [(row["solver"], row["seconds"]) for row in rows] == [("other", 4), ("gain", 2)]
    assert {row["device"] for row in rows} == {"cpu"}
    assert "different calibrations" in invoke("merge", apart, "--out", tmp_path / "mine").stderr


def test_bad_input_is_refused_before_anything_is_trained(tmp_path, rank):
    def refusal(*words):
        result = rank(*words)
        assert result.exit_code == 2 and not (tmp_path / "mine").exists()
        return result.stderr

    assert "already have a solver called gain" in refusal("gain")
    assert "a folder of its own" in refusal("mine", "--out", tmp_path / "out")
    assert "the same time" in refusal("mine", "-s", "maxstep=9")
    assert "did you mean 'shift'" in refusal("mine", "-s", "shif=9")
    assert "or stale" in invoke("pack", tmp_path / "out", "--grid", tmp_path / "grid.toml").stderr
    edit(tmp_path / "tunable.py", "    steps:", "    added: int = 0\n    steps:")
    assert "other parameters" in refusal("mine")
    (tmp_path / FILE_NAME).write_bytes(b"\x1f\x8b")
    assert "is damaged" in refusal("mine")
    (tmp_path / FILE_NAME).unlink()
    assert "no results of the built-in solvers" in refusal("mine")


@pytest.mark.parametrize(
    ("mine", "rival", "words"),
    [
        ({"regret": -1e-9}, {"regret": -1e-6}, "place 1 of 2: regret 0,"),
        (
            {"objective": 3, "control_error": 0.1},
            {"objective": 4, "control_error": 0.2},
            "place 2 of 2: objective 3, and the best rival, rival, has 4",
        ),
        ({"objective": 3}, {"objective": 2, "regret": 1}, "place 1 of 2: objective 3,"),
        ({"control_error": 0.1}, {"objective": 4, "control_error": 0.2}, "control error 0.1,"),
    ],
)
def test_the_place_goes_by_the_score_that_the_report_ranks_by(mine, rival, words):
    names = {"problem": "p", "problem_parameters": {}, "solver_parameters": {}, "seed": 0}
    same = {"stage": "final", "status": "ok", "sense": "max"}
    records = [
        Record(spec=RunSpec(**names, solver=solver), scores=Scores(**scores), **same)
        for solver, scores in {"mine": mine, "rival": rival}.items()
    ]
    assert words in standings(Results(records), "mine", ["p"])[1]
