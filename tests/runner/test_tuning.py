import json
import shutil
from pathlib import Path

import pytest

import fbsde_bench as fb
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.planning.grid import read_grid
from fbsde_bench.runner.checking import check_plugin
from fbsde_bench.runner.holdings import Holdings
from fbsde_bench.store.survey import load_results
from tests.runner.support import edit, invoke, record_files, run, status, verify, write_grid

pytestmark = pytest.mark.usefixtures("quick_runs")


def tuned_grid(folder, solvers='"gain"', problems='"pull"', top="trials = 3", more=""):
    grid = write_grid(folder, solvers, problems, top, plugins=["tunable.py"])
    shutil.copy(Path(__file__).with_name("tunable.py"), folder)
    grid.write_text(grid.read_text() + more)
    return grid


def gains(folder):
    return [r.spec.solver_parameters["gain"] for r in load_results(folder).records]


def test_the_best_trial_alone_runs_on_the_reported_seeds(tmp_path):
    problems = '[{ name = "pull", sense = ["min", "max"] }, "push"]'
    top = "trials = 3\nseeds = [0, 1_000_001]"
    grid, out = tuned_grid(tmp_path, problems=problems, top=top), tmp_path / "out"
    result = run(grid)
    assert result.exit_code == 0 and "15 done" in result.stdout
    assert "push gain: of 3 trials, gain=0.75 has the best objective" in result.stderr
    assert result.stderr.count("at the edge of what was tried for gain (0 to 1)") == 1

    results = load_results(out)
    assert gains(out) == [0.5, 0.5, 0.5, 0.5, 0.75, 0.75] and not results.missing
    assert [(t.winner, t.at_edge, t.score, t.planned) for t in results.tunings] == [
        *[({"gain": 0.5}, [], "objective", 3)] * 2,
        ({"gain": 0.75}, ["gain"], "objective", 3),
    ]
    assert [spec for t in results.tunings for spec in t.runs] == [r.spec for r in results.records]
    trials = results.tunings[0].trials
    assert [trial.spec.seed for trial in trials] == [1_000_000, 1_000_002, 1_000_003]
    assert not any(trial.samples for trial in trials)
    assert list(fb.load_results(out).stage) == ["final"] * 6
    exported = json.loads(invoke("export", out, "--trials", "--format", "json").stdout)
    assert [row["stage"] for row in exported] == ["trial"] * 9
    assert "15 already in" in run(grid).stderr


def test_a_winner_is_carried_to_other_sizes_and_swept_around(tmp_path):
    follower = '[[sweep]]\nwinners_of = "1"\nproblems = {}\nsolvers = {}\n'
    more = follower.format('{ name = "pull", dim = 2, weight = [1, 3] }', '"gain"')
    more += follower.format('"pull"', '{ name = "gain", gain = [0.1, 0.5] }')
    problems = '{ name = "pull", weight = [1, 3] }'
    grid = tuned_grid(tmp_path, '{ name = "gain", batch = 7 }', problems, more=more)
    assert "11 done" in run(grid).stdout
    light, heavy = load_results(tmp_path / "out").tunings

    def shown(specs):
        assert {spec.solver_parameters["batch"] for spec in specs} == {7}
        return [(s.problem_parameters["dim"], s.solver_parameters["gain"]) for s in specs]

    assert shown(light.runs) == [(1, 0.5), (2, 0.5)]
    assert sorted(gains(tmp_path / "out")) == [0.1, 0.5, 0.5, 0.75, 0.75]
    assert shown(heavy.runs) == [(1, 0.75), (2, 0.75)]


def test_failed_trials_count_and_with_no_winner_the_defaults_run(tmp_path):
    solvers = '[{ name = "gain", fails_above = [0.3, 0.2] }, "fixed"]'
    grid, out = tuned_grid(tmp_path, solvers), tmp_path / "out"
    result = run(grid)
    assert result.exit_code == 0
    assert "fixed declares no search_space" in result.stderr
    assert "fails_above=0.2: no trial gave a score" in result.stderr
    assert "of 3 trials (2 failed), gain=0.25" in result.stderr
    assert gains(out) == [0.1, 0.25, 0.1]
    assert [tuning.winner for tuning in load_results(out).tunings] == [{"gain": 0.25}, None]
    assert status(out).items() >= {"done": 9, "failed": 0, "failed_trials": 5}.items()


def test_an_interrupted_search_resumes_and_parts_of_it_merge(tmp_path, monkeypatch):
    grid, out = tuned_grid(tmp_path, top="trials = 3\nseeds = 3"), tmp_path / "out"
    save = Holdings.save

    def save_and_stop(self, *arguments):
        save(self, *arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Holdings, "save", save_and_stop)
        assert run(grid, "--only", "seed=2", "--jobs", "1").exit_code == 130
    first = record_files(out)
    assert status(out).items() >= {"done": 1, "left": 3}.items() and status(out)["eta_seconds"]
    partial = load_results(out)
    assert (partial.records, len(partial.missing), partial.tunings[0].winner) == ([], 1, None)

    other = shutil.copytree(out, tmp_path / "other")
    assert "1 already in" in run(grid, "--only", "seed=0").stderr
    assert record_files(out).items() >= first.items()
    assert status(out).items() >= {"done": 4, "left": 1}.items()
    run(grid, "--only", "seed=1,2", "--out", other)
    assert invoke("merge", other, "--out", out).exit_code == 0
    assert status(out).items() >= {"done": 6, "left": 0}.items()
    assert sorted(spec.seed for spec in load_results(out).tunings[0].runs) == [0, 1, 2]


def test_a_former_winner_is_not_reported_beside_the_new_one(tmp_path):
    grid, out = tuned_grid(tmp_path, problems='"push"', top="trials = 1"), tmp_path / "out"
    run(grid)
    assert gains(out) == [0.5]
    edit(tmp_path / "tunable.py", "Range(0, 1)", "Range(0, 1.4)")
    assert status(out)["stale"] == 0
    run(grid)
    assert gains(out) == [0.7]
    assert "1 final runs of an earlier search are left out" in invoke("status", out).stderr


def test_another_count_of_trials_replaces_the_search_whichever_way_it_comes(tmp_path):
    grid, out = tuned_grid(tmp_path, problems='"push"', top="trials = 1"), tmp_path / "out"
    run(grid)
    short = shutil.copytree(out, tmp_path / "short")
    assert "1 already in" in run(grid, "--set", "trials=2").stderr
    assert gains(out) == [0.75] and len(load_results(out).tunings) == 1
    for order in ((short, out), (out, short)):
        merged = tmp_path / f"{order[0].name}-first"
        assert invoke("merge", *order, "--out", merged).exit_code == 0
        assert gains(merged) == [0.75] and status(merged)["left"] == 0
    assert "0 to run" in run(grid).stderr and gains(out) == [0.5]


def test_winners_are_taken_from_a_search_that_a_sweep_lists_twice(tmp_path):
    problems = '[{ name = "pull", dim = 2 }, { name = "pull", dim = 3 }]'
    grid = tuned_grid(tmp_path, problems=problems, more=SECOND_SWEEP + "1")
    assert "4 runs, of which 3 are trials" in run(grid, "--dry-run", "--set", "dim=4").stderr


def test_stale_trials_are_confirmed_or_redone_like_any_run(tmp_path):
    grid, out = tuned_grid(tmp_path), tmp_path / "out"
    run(grid)
    edit(tmp_path / "tunable.py", "    shift:", "    added: int = 0\n    shift:")
    assert status(out)["stale"] == verify(out)[1]["confirmed"] == 4
    assert "0 to run" in run(grid).stderr and gains(out) == [0.5]
    edit(tmp_path / "tunable.py", "-gain * x", "-2 * gain * x")
    run(grid)
    assert gains(out) == [0.25] and len(record_files(out)) == 4


def test_a_grid_and_set_can_fix_a_parameter_or_change_its_range(tmp_path):
    space = 'search_space = { Gain = { low = 2/2, high = "1e2", log = true }, shift = [1, 2] }'
    grid = tuned_grid(tmp_path, f'{{ name = "gain", {space} }}')

    def listed(*options):
        runs = json.loads(run(grid, "--dry-run", "--json", *options).stdout)
        return [(r["stage"], *map(r["solver_parameters"].get, ("gain", "shift"))) for r in runs]

    final = ("final", None, None)
    assert listed() == [("trial", 10, 2), ("trial", 31.6, 1), ("trial", 3.16, 2), final]
    assert listed("--set=trials=1", "--set=gain=4") == [("trial", 4, 2), ("final", 4, None)]
    assert listed("--set=shift=0", "--set=gain=4") == [("final", 4, 0)]
    assert "tuning chooses solver.gain" in run(grid, "--only=gain=10").stderr
    assert "4 runs, of which 3 are trials" in run(grid, "--dry-run").stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("typed", "count"), [("0", 0), ('"12"', 12), ("1e1", 10), ("2.0", 2)])
def test_a_count_of_trials_is_read_as_people_type_it(tmp_path, typed, count):
    (sweep,) = read_grid(tuned_grid(tmp_path, top=f"Trials = {typed}")).sweeps
    assert sweep.trials == count


SECOND_SWEEP = '[[sweep]]\nproblems = "pull"\nsolvers = "gain"\nwinners_of = '


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"top": "trials = 1.5"}, "trials: 1.5 is not a whole number"),
        ({"more": SECOND_SWEEP + '"3"'}, "unknown sweep with trials '3'"),
        ({"more": SECOND_SWEEP + '"2"'}, "'2' has no trials of its own"),
        ({"more": SECOND_SWEEP + '""'}, "winners_of is empty"),
        ({"solvers": '{ name = "gain", gain = 1, search_space = { gain = [1] } }'}, "keep one"),
        ({"more": SECOND_SWEEP + '"1"\ntrials = 2'}, "leave out trials"),
        ({"more": SECOND_SWEEP + '"1"', "problems": '"push"'}, "does not tune it on pull"),
        (
            {"more": SECOND_SWEEP + '"1"', "problems": '{ name = "pull", dim = [2, 3] }'},
            "equally near",
        ),
        ({"solvers": '{ name = "gain", search_space = { gain = 1 } }'}, "a list of choices"),
        ({"solvers": '{ name = "gain", search_space = { gain = { low = 1 } } }'}, "low and high"),
        ({"solvers": '{ name = "gain", search_space = { batch = [1, 0] } }'}, "narrow search_"),
        ({"solvers": '{ name = "gain", search_space = {} }', "top": ""}, "a sweep with trials"),
    ],
)
def test_bad_tuning_is_refused_before_anything_runs(tmp_path, changes, cause):
    result = run(tuned_grid(tmp_path, **changes))
    assert result.exit_code == 2 and cause in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_bad_space_stops_tuning_but_not_a_plain_run(tmp_path):
    grid = tuned_grid(tmp_path)
    edit(tmp_path / "tunable.py", "Range(0, 1)", "Range(1, 0)")
    assert "gain: bad search_space" in run(grid).stderr
    edit(grid, "trials = 3", "")
    assert run(grid).exit_code == 0


def test_check_finds_a_space_with_values_that_the_solver_refuses(tmp_path):
    plugin = tuned_grid(tmp_path).with_name("tunable.py")
    edit(plugin, '"gain": Range(0, 1)', '"batch": Range(0, 9)')
    (gain,) = Catalog([plugin]).describe([Catalog([plugin]).locate("solver", "gain")])
    finding = next(check_plugin(gain, {}, timeout=None))
    assert (finding.topic, finding.verdict) == ("tuning", "FAIL") and "batch = 0" in finding.detail
