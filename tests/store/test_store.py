import json
import shutil
import socket

import pytest

from fbsde_bench.cli.eta import Forecast
from fbsde_bench.isolation import machine
from fbsde_bench.planning.plan import plan_grid
from fbsde_bench.records import Cost, Record, RunSpec
from fbsde_bench.runner.running import remember_plan
from fbsde_bench.store.folder import Store
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.survey import load_results
from tests.runner.support import SAMPLE, edit, invoke, record_files, run, status, write_grid


def test_a_folder_of_format_1_opens_whole():
    heard = []
    results = load_results(SAMPLE, notify=heard.append)
    stored = [json.loads(content) for content in record_files(SAMPLE).values()]
    loaded = [record.model_dump(exclude_unset=True) for record in results.records]
    assert len(loaded) == len(stored) == 5
    assert all(record in loaded for record in stored)
    assert {r.status for r in results.records} == {"ok", "diverged", "failed", "skipped"}
    assert [spec.seed for spec in results.missing] == [1, 1, 1]
    assert results.stale == []
    assert results.grids[0].title == "κ & <μ>"
    absent, missing = heard
    assert "drift, guess" in absent
    assert "3 planned runs" in missing


def test_a_folder_of_format_2_opens_whole():
    folder = SAMPLE.with_name("format_2")
    results = load_results(folder)
    assert sorted(f"{name}.json" for name in results.ids) == list(record_files(folder))
    assert (results.stale, results.missing) == ([], [])
    old, new = results.records
    assert new.model_dump(exclude_unset=True) == json.loads(
        record_files(folder)[f"{results.ids[1]}.json"]
    )
    assert new.warnings and new.objective_parts and new.scores.z_error and new.sense
    assert new.provenance.user_plugins == ["problem", "solver"]
    assert old.provenance.confirmed.fingerprint == new.provenance.fingerprint
    assert old.spec.solver_parameters == new.spec.solver_parameters
    assert Store(folder).record(results.ids[0]).spec.solver_parameters.get("bias") is None


def test_a_ranking_of_format_2_opens_whole():
    folder = SAMPLE.with_name("format_2_ranked")
    results = load_results(folder)
    assert (results.stale, results.missing, results.calibration.solvers) == ([], [], ["mine"])
    assert [(t.solver, t.winner, t.at_edge) for t in results.tunings] == [
        (solver, {"gain": 0.75}, ["gain"]) for solver in ("mine", "gain")
    ]
    assert [t.runs for t in results.tunings] == [[record.spec] for record in results.records]
    own = [results.records[0], *results.tunings[0].trials]
    loaded = [record.model_dump(mode="json", exclude_unset=True) for record in own]
    assert all(json.loads(content) in loaded for content in record_files(folder).values())


def test_a_damaged_record_is_named_set_aside_and_run_again(tmp_path):
    grid, out = write_grid(tmp_path), tmp_path / "out"
    run(grid)
    ((name, whole),) = record_files(out).items()
    for text in (whole.decode(), (out / "plan.json").read_text()):
        assert str(tmp_path) not in text
        assert f'"{socket.gethostname()}"' not in text
    (out / "runs" / name).write_bytes(whole[:100])
    (out / "runs/copy.json").write_bytes(whole)

    assert name in invoke("status", out).stderr
    assert status(out).items() >= {"done": 0, "left": 1, "damaged": 2}.items()
    (out / "plan.json").write_bytes(b"\0\xff")
    again = run(grid)
    assert again.exit_code == 0
    assert all(damaged in again.stderr for damaged in (name, "copy.json", "plan.json"))
    assert (out / "damaged" / name).read_bytes() == whole[:100]
    assert status(out).items() >= {"done": 1, "left": 0, "damaged": 0}.items()


@pytest.mark.parametrize("newer", ['"format":3', '"format":3,"novelty":1'])
@pytest.mark.usefixtures("quick_planning")
def test_a_newer_format_is_refused_and_left_alone(sample, tmp_path, newer):
    edit(next((sample / "runs").iterdir()), '"format":1', newer)
    before = record_files(sample)
    for words in (["status"], ["export"], ["run", "--grid", write_grid(tmp_path), "--out"]):
        result = invoke(*words, sample)
        assert result.exit_code == 2
        assert "Upgrade fbsde-bench" in result.stderr
    assert record_files(sample) == before


@pytest.mark.usefixtures("quick_planning")
def test_a_folder_remembers_the_parts_asked_for_and_forgets_what_left_the_grid(tmp_path):
    grid, ledger = write_grid(tmp_path, top="seeds = 4"), Ledger()

    def planned_after(**options):
        remember_plan(ledger, plan_grid(grid, **options), tmp_path)
        return [spec.seed for spec in ledger.planned().values()]

    assert planned_after(only=["seed=3"]) == [3]
    assert planned_after(only=["seed=1"]) == [3, 1]
    edit(grid, "seeds = 4", "seeds = 2")
    assert planned_after() == [0, 1]
    assert planned_after(overrides=["seeds=[9]"]) == [0, 1, 9]
    assert [info.command for info in ledger.grids()] == [
        "fbsde-bench run --grid grid.toml",
        "fbsde-bench run --grid grid.toml --set 'seeds=[9]'",
    ]


def ok_files(folder):
    return [file for file in sorted((folder / "runs").iterdir()) if b'"ok"' in file.read_bytes()]


def change(file, **fields):
    record = json.loads(file.read_bytes())
    for name, value in fields.items():
        record[name] = record[name] | value if isinstance(value, dict) else value
    file.write_text(json.dumps(record))


def test_merge_joins_folders_and_their_plans(sample, tmp_path):
    other = shutil.copytree(sample, tmp_path / "other")
    ok_files(sample)[0].unlink()
    ok_files(other)[1].unlink()
    result = invoke("merge", sample, other, "--out", tmp_path / "both")
    assert result.exit_code == 0
    assert "5 added, 3 duplicates, 0 conflicts" in result.stdout
    assert record_files(tmp_path / "both") == record_files(SAMPLE)
    assert status(tmp_path / "both") == status(SAMPLE)


@pytest.mark.parametrize(
    ("fields", "named", "first_stays"),
    [
        ({"scores": {"value": 7.0}}, "scores (value 7.0", True),
        ({"status": "timeout"}, "status (timeout, ok)", False),
        ({"provenance": {"fingerprint": "older"}}, "code", False),
    ],
)
def test_merge_names_a_conflict_and_loses_neither_side(sample, fields, named, first_stays):
    file = ok_files(sample)[0]
    change(file, **fields)
    changed = file.read_bytes()
    result = invoke("merge", SAMPLE, "--out", sample)
    assert result.exit_code == 1
    assert f"conflict: {file.stem}" in result.stdout
    assert f"differ in {named}" in result.stdout
    assert (file.read_bytes() == changed) == first_stays
    assert first_stays or (sample / "superseded" / file.name).read_bytes() == changed


def test_without_its_plugin_a_record_of_older_code_is_still_stale(sample):
    change(ok_files(sample)[0], provenance={"fingerprint": "older"})
    assert status(sample)["stale"] == 1


def test_the_eta_scales_with_updates_and_jobs():
    def spec(**parameters):
        names = {"problem": "p", "solver": "s", "seed": 0}
        return RunSpec(problem_parameters={}, solver_parameters=parameters, **names)

    forecast = Forecast()
    forecast.expect([spec(updates=100), spec(updates=300), spec(updates=5, seconds=20)])
    assert forecast.seconds_left(1) is None
    cost = Cost(train_seconds=10, setup_seconds=2)
    forecast.finish(Record(spec=spec(updates=100), status="ok", cost=cost))
    assert forecast.seconds_left(1) == (30 + 3) + (20 + 3)
    assert forecast.seconds_left(2) == forecast.seconds_left(64) == 28


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "150000 100000", "job/step/memory.max": "4096"}),
        (
            "3:cpu,cpuacct:/\n2:memory:/job",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "4096",
            },
        ),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, membership, files):
    for name, text in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    assert (machine.usable_cores(), machine.usable_memory()) == (1, 4096)
