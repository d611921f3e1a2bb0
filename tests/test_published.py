"""The project's own results, and the grids that make them."""

from collections import defaultdict
from pathlib import Path

import pytest

from fbsde_bench.planning.completing import guess_additions
from fbsde_bench.planning.plan import plan_grid
from fbsde_bench.planning.tuning import decided
from fbsde_bench.runner.ranking import SHIPPED_IN
from fbsde_bench.store.folder import Store
from fbsde_bench.store.identity import instance_of, run_id
from fbsde_bench.store.shipped import Shipped
from fbsde_bench.store.survey import load_results

PUBLISHED = Path(__file__).parents[1] / "reports" / "published"


@pytest.mark.parametrize("grid", ["paper", "compare", "classics", "literature"])
def test_published_records_open_and_cover_the_commands_that_made_them(grid, tmp_path):
    store = Store(PUBLISHED / grid)
    ledger = store.ledger()
    (source,) = {info.source for info in ledger.grids()}
    (tmp_path / "grid.toml").write_text(source, encoding="utf-8")
    plan = plan_grid(tmp_path / "grid.toml")
    guess_additions(store, ledger, plan.plugins)
    records = {held.key: held.record for held in store.held(ledger)}
    assert len(records) == len(list((store.folder / "runs").glob("*.json")))
    assert set(records) == {run.id for run in (*plan.runs, *decided(plan.finals, records.get))}


def test_compare_was_tuned_on_other_seeds_than_it_reports():
    results = load_results(PUBLISHED / "compare")
    tried = {trial.spec.seed for each in results.tunings for trial in each.trials}
    assert tried and tried.isdisjoint(record.spec.seed for record in results.records)


@pytest.mark.usefixtures("quick_planning")
def test_compare_holds_the_standard_suite_and_gives_each_instance_one_budget():
    standard, compare = plan_grid("standard"), plan_grid("compare")
    assert standard.grid_ids < compare.grid_ids
    budgets = defaultdict(set)
    for run in (*compare.runs, *(final.stand_in for final in compare.finals)):
        assert not run.fault
        budgets[instance_of(run.spec)].add(run.spec.solver_parameters["seconds"])
    assert all(len(own) == 1 and None not in own for own in budgets.values())


@pytest.mark.usefixtures("quick_planning")
def test_the_shipped_results_are_exactly_the_runs_of_the_standard_grid():
    """If this fails, refresh them as docs/tuning.md says."""
    shipped, plan = Shipped.read(SHIPPED_IN), plan_grid("standard")
    assert shipped is not None and shipped.calibration is None
    records = {run_id(record.spec): record for record in shipped.records}
    planned = [*plan.runs, *decided(plan.finals, records.get)]
    assert {key: each.stage for key, each in records.items()} == {r.id: r.stage for r in planned}
    searches = [search.trial_ids for search in shipped.plan.searches()]
    assert sorted(searches) == sorted(search.trial_ids for search in plan.searches())
