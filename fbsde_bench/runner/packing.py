"""Making the file of results that ships with the package."""

from collections.abc import Sequence
from pathlib import Path

from fbsde_bench.catalog.location import PathLike
from fbsde_bench.errors import InputError
from fbsde_bench.planning.completing import guess_additions
from fbsde_bench.planning.plan import plan_grid
from fbsde_bench.planning.run import Run
from fbsde_bench.planning.tuning import decided
from fbsde_bench.records import Record
from fbsde_bench.runner.holdings import Holdings
from fbsde_bench.store.agenda import as_trial
from fbsde_bench.store.folder import Store
from fbsde_bench.store.shipped import Shipped
from fbsde_bench.store.stored_plan import StoredPlan


def pack(folder: PathLike, grid: PathLike, target: Path) -> Path:
    """The grid's runs, from a folder that may hold others too. Returns the file."""
    plan, store = plan_grid(grid), Store(folder)
    store.require_results()
    ledger = store.ledger()
    guess_additions(store, ledger, plan.plugins)
    holdings = Holdings(store, ledger, plan, lambda record: None)
    finals = decided(plan.finals, holdings.record)
    runs = [*plan.runs, *finals]
    found = {run: record for run in runs if (record := holdings.record(run.id))}
    if lacking := len(runs) - len(found) + len(holdings.stale(runs)):
        raise InputError(
            f"{lacking} of the {len(runs)} runs of {plan.name} are missing from {folder}, or "
            "stale; run the grid into it, or verify it"
        )
    _require_even_terms(runs, list(found.values()))
    specs = [run.spec for run in plan.runs]
    records = [_compact(record, run, finals[0].spec.seed) for run, record in found.items()]
    remembered = StoredPlan.of([plan.info], specs, plan.searches())
    return Shipped(plan=remembered, records=records).write(target)


def _require_even_terms(runs: Sequence[Run], records: Sequence[Record]) -> None:
    budgets = {run.spec.solver_parameters.get("seconds") for run in runs}
    if len(budgets) > 1 or None in budgets or not any(run.stage == "trial" for run in runs):
        raise InputError("a suite needs trials, and one budget of seconds for all its runs")
    if broken := sum(record.status in ("failed", "timeout") for record in records):
        raise InputError(f"{broken} runs crashed or timed out; run again with --retry-failed")
    machines = {(r.provenance.hardware, r.cost.clock) for r in records if r.status == "ok"}
    if [clock for _, clock in machines] != ["processor"]:
        raise InputError(
            f"the runs must all be timed by the processor of one machine, not {sorted(machines)}"
        )


def _compact(record: Record, run: Run, seed_with_samples: int) -> Record:
    if run.stage == "trial":
        cost = record.cost.model_copy(update={"pace": None})
        return as_trial(record).model_copy(update={"curve": {}, "cost": cost, "log": ""})
    samples = record.samples if run.spec.seed == seed_with_samples else None
    return record.model_copy(update={"stage": "final", "samples": samples, "log": ""})
