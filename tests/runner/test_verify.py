import json
import shutil
import signal

import pytest

from fbsde_bench.store.survey import load_results
from tests.runner.support import (
    COMMAND,
    alive,
    edit,
    invoke,
    record_files,
    run,
    status,
    verify,
    wait_for,
    waiting_at,
    write_grid,
)

pytestmark = pytest.mark.usefixtures("quick_runs")


def harmless_edit(folder):
    with (folder / "toy.py").open("a") as file:
        file.write("UNUSED = 1\n")


def test_a_confirmation_holds_until_the_code_changes_or_the_record_is_replaced(tmp_path):
    grid, out = write_grid(tmp_path, top="seeds = 3"), tmp_path / "out"
    run(grid)
    before = record_files(out)
    harmless_edit(tmp_path)
    assert f"fbsde-bench verify {out}" in run(grid, "--keep-stale").stderr

    code, found = verify(out)
    assert (code, found["reproduces"], found["confirmed"]) == (0, 3, 3)
    assert [len(group["sample"]) for group in found["groups"]] == [1]
    assert status(out).items() >= {"done": 3, "stale": 0, "confirmed": 3}.items()
    assert "0 to run" in run(grid).stderr
    assert record_files(out) == before
    results = load_results(out)
    assert results.stale == []
    for made in (record.provenance for record in results.records):
        assert made.confirmed.fingerprint != made.fingerprint
        assert (made.confirmed.versions, made.confirmed.hardware) == (made.versions, made.hardware)

    assert invoke("merge", out, "--out", tmp_path / "merged").exit_code == 0
    assert status(tmp_path / "merged") == status(out)
    edit(out / "runs" / min(before), '{"value":', '{"value":1')
    assert status(out).items() >= {"stale": 1, "confirmed": 2}.items()
    harmless_edit(tmp_path)
    assert status(out).items() >= {"stale": 3, "confirmed": 0}.items()
    assert not any(record.provenance.confirmed for record in load_results(out).records)


def test_a_small_change_is_refused_for_the_settings_that_it_touches(tmp_path):
    grid, out = write_grid(tmp_path, '{ name = "guess", label = ["a", "b"] }'), tmp_path / "out"
    run(grid)
    edit(tmp_path / "toy.py", "gain += ", 'gain += (1.001 if self.label == "b" else 1) * ')
    result = invoke("verify", out)
    assert result.exit_code == 1
    assert "differs    1 like drift guess label=b seed=0" in result.stdout
    results = load_results(out)
    (stale,) = results.stale
    (record,) = (each for each in results.records if each.spec == stale)
    assert stale.solver_parameters["label"] == "b"
    assert f"value: stored {record.scores.value:.8g}, again 0.82" in result.stdout


def test_a_change_at_one_end_of_a_range_is_found_in_every_group(tmp_path):
    solvers = '{ name = "guess", label = ["a", "b"] }'
    grid, out = write_grid(tmp_path, solvers, '{ name = "drift", dim = [1, 9] }'), tmp_path / "out"
    run(grid)
    edit(tmp_path / "toy.py", "gain += ", "gain += (1.01 if system.n > 5 else 1) * ")
    code, found = verify(out)
    assert (code, found["differs"], found["confirmed"]) == (1, 4, 0)


def test_a_long_run_at_the_end_of_a_range_is_repeated_only_at_its_start(tmp_path):
    solvers = '{ name = "guess", updates = 40 }'
    grid, out = write_grid(tmp_path, solvers, '{ name = "drift", dim = [1, 9] }'), tmp_path / "out"
    run(grid)
    for file in (out / "runs").iterdir():
        record = json.loads(file.read_text())
        record["cost"]["train_seconds"] = 60.0 * record["spec"]["problem_parameters"]["dim"]
        file.write_text(json.dumps(record))
    code, found = verify(out)
    assert (code, [each["whole"] for each in found["groups"][0]["sample"]]) == (0, [True, False])
    edit(tmp_path / "toy.py", "gain += ", "gain += (1.01 if system.n > 5 else 1) * ")
    assert verify(out)[1]["differs"] == 2


def test_a_setting_that_drifts_stays_stale_and_does_not_condemn_the_others(tmp_path):
    grid = write_grid(tmp_path, '{ name = "guess", updates = 40, kappa = [1, 2, 3] }')
    run(grid)
    late = "(1.5 if self.kappa == 1 and session.progress > 0.3 else 1)"
    edit(tmp_path / "toy.py", "gain += ", f"gain += {late} * ")
    assert verify(tmp_path / "out")[0] == 1
    assert [spec.solver_parameters["kappa"] for spec in load_results(tmp_path / "out").stale] == [1]


def test_a_referee_checks_fresh_records_and_writes_nothing(tmp_path):
    grid, out = write_grid(tmp_path), tmp_path / "out"
    run(grid)
    ledger = (out / "plan.json").read_bytes()
    code, found = verify(out)
    assert (code, found["reproduces"], found["confirmed"]) == (0, 1, 0)
    edit(next((out / "runs").iterdir()), '{"value":', '{"value":1')
    assert verify(out)[0] == 1
    assert (out / "plan.json").read_bytes() == ledger


def test_a_folder_that_cannot_be_written_is_still_checked(tmp_path):
    grid, out = write_grid(tmp_path), tmp_path / "out"
    run(grid)
    harmless_edit(tmp_path)
    # Permissions would not stop root.
    (out / ".lock").unlink(missing_ok=True)
    (out / ".lock").mkdir()
    result = invoke("verify", out)
    assert result.exit_code == 0
    assert "could not be stored" in result.stderr
    assert "1 records reproduce" in result.stdout
    assert status(out)["stale"] == 1


def test_each_status_of_a_released_folder(sample, tmp_path):
    code, found = verify(sample)
    assert (code, found["unchecked"], found["without_result"]) == (1, 4, 1)
    assert "--plugin" in found["groups"][0]["reason"]
    plugin = write_grid(tmp_path).with_name("toy.py")
    code, found = verify(sample, "--plugin", plugin)
    assert (code, found["confirmed"], len(found["groups"])) == (0, 4, 3)
    assert status(sample).items() >= {"done": 3, "failed": 1, "stale": 1}.items()
    edit(plugin, '== "skip"', '== "never"')
    edit(plugin, "gain = np.nan", "gain = 0.0")
    assert verify(sample)[1]["differs"] == 2


def test_a_budget_in_seconds_is_repeated_to_the_last_digit(tmp_path):
    grid, out = write_grid(tmp_path, '{ name = "guess", seconds = 0.01 }'), tmp_path / "out"
    edit(tmp_path / "toy.py", " / self.updates", " * (1 - session.progress) * (1 - gain) / 999")
    run(grid)
    (file,) = (out / "runs").iterdir()
    stored = json.loads(file.read_text())
    again = invoke("solve", "--repeat", file, "--plugin", tmp_path / "toy.py", "--json")
    assert json.loads(again.stdout).items() >= (stored["scores"] | {"id": file.stem}).items()
    assert invoke("solve", "drift", "--repeat", file).exit_code == 2
    assert "is not a record" in invoke("solve", "--repeat", out / "plan.json").stderr

    harmless_edit(tmp_path)
    assert verify(out)[1]["confirmed"] == 1
    edit(tmp_path / "toy.py", " / 999", " / 99999")
    assert verify(out)[1]["differs"] == 1
    del stored["cost"]["pace"]
    file.write_text(json.dumps(stored))
    code, found = verify(out)
    assert (code, found["unchecked"], status(out)["stale"]) == (1, 1, 1)


def test_code_inside_the_folder_is_run_only_when_it_is_named(tmp_path):
    grid = write_grid(tmp_path)
    invoke("run", "--grid", grid, "--out", tmp_path, "--no-report")
    with (tmp_path / "toy.py").open("a") as file:
        file.write("Path(__file__).with_name('imported').touch()\n")
    assert verify(tmp_path)[1]["unchecked"] == 1
    assert not (tmp_path / "imported").exists()
    assert verify(tmp_path, "--plugin", tmp_path / "toy.py")[1]["confirmed"] == 1


def test_a_confirmed_record_and_a_new_one_of_the_same_run_do_not_conflict(tmp_path):
    grid, out = write_grid(tmp_path), tmp_path / "out"
    run(grid)
    old = shutil.move(out, tmp_path / "old")
    harmless_edit(tmp_path)
    verify(old)
    run(grid)
    assert "1 duplicates, 0 conflicts" in invoke("merge", old, "--out", out).stdout


def test_an_interruption_leaves_the_folder_as_it_was_and_no_process(tmp_path, gate, start):
    grid = write_grid(tmp_path, '{ name = "guess", trouble = "gate" }', top="seeds = [1]")
    out = tmp_path / "out"
    start([*COMMAND, "run", "--grid", grid, "--out", out, "--no-report"])
    (gate / "open").touch()
    wait_for(lambda: list(out.glob("runs/*.json")))
    for file in gate.iterdir():
        file.unlink()
    harmless_edit(tmp_path)
    before = record_files(out), (out / "plan.json").read_bytes()
    process = start([*COMMAND, "verify", out])
    (pids,) = wait_for(lambda: waiting_at(gate))
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 143
    wait_for(lambda: not any(map(alive, pids)))
    assert (record_files(out), (out / "plan.json").read_bytes()) == before
