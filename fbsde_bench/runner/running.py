"""Bringing a results folder up to date with a plan."""

from pathlib import Path

from fbsde_bench.catalog.location import PathLike
from fbsde_bench.errors import InputError, require_positive
from fbsde_bench.execution.pool import LocalPool, Pool
from fbsde_bench.isolation.machine import usable_cores
from fbsde_bench.planning.completing import guess_additions
from fbsde_bench.planning.plan import Plan
from fbsde_bench.runner.holdings import Holdings
from fbsde_bench.runner.rounds import Progress, Rounds, RunOptions, Summary
from fbsde_bench.runner.statements import keep_statements
from fbsde_bench.store.agenda import Agenda
from fbsde_bench.store.folder import Store
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.text import Notify, tell


def default_folder(plan: Plan) -> Path:
    return Path("results", plan.name.strip(". ") or "grid")


def run_plan(
    plan: Plan,
    out: PathLike | None = None,
    *,
    progress: Progress,
    jobs: int | None = None,
    threads: int = 1,
    timeout: float | None = None,
    retry_failed: bool = False,
    keep_stale: bool = False,
    policies: bool = True,
    cluster: str | None = None,
    notify: Notify = tell,
) -> Summary:
    """Run what the folder lacks, saving each record as it comes."""
    pool = open_pool(jobs, threads, timeout, cluster, notify)
    store = Store(default_folder(plan) if out is None else out)
    for note in plan.notes:
        notify(note)
    with store.locked(notify):
        ledger = store.ledger()
        guess_additions(store, ledger, plan.plugins)
        holdings = Holdings(store, ledger, plan, progress.learn)
        store.set_damaged_aside(notify)
        remember_plan(ledger, plan, store.folder)
        store.save_ledger(ledger)
        keep_statements([s for run in plan.runs for s in (run.problem, run.solver)], store, notify)

        holdings.forget_load_failures()
        options = RunOptions(retry_failed, keep_stale, policies)
        summary = Rounds(store.folder, holdings, pool, options, progress, notify).carry_out(plan)
        if not keep_stale:
            holdings.supersede_unplanned(Agenda(ledger, holdings.record).planned, notify)
    return summary


def remember_plan(ledger: Ledger, plan: Plan, folder: Path) -> None:
    runs = [run for run in plan.runs if run.resolved]
    chosen = {run.id for run in (*plan.runs, *(final.stand_in for final in plan.finals))}
    specs = [run.spec for run in runs]
    ledger.remember(plan.key, plan.info, specs, plan.grid_ids - chosen, plan.searches())
    for run in {(run.spec.problem, run.spec.solver): run for run in runs}.values():
        ledger.remember_code(run.problem.location, run.solver.location, run.fingerprint, folder)


def open_pool(
    jobs: int | None,
    threads: int,
    timeout: float | None,
    cluster: str | None = None,
    notify: Notify = tell,
) -> Pool:
    require_positive(jobs=jobs, threads=threads, timeout=timeout)
    if cluster is None:
        return LocalPool(jobs or max(1, usable_cores() // threads), threads, timeout)
    if jobs is not None:
        raise InputError("--jobs is for this machine; a cluster runs a job on each worker thread")
    from fbsde_bench.execution.cluster import ClusterPool

    return ClusterPool(cluster, threads, timeout, notify)
