"""`fbsde-bench run`."""

import shlex
from typing import TYPE_CHECKING

import click

from fbsde_bench.cli.shared import (
    jobs_option,
    plugin_option,
    say,
    say_json,
    threads_option,
    timeout_option,
)
from fbsde_bench.errors import InputError
from fbsde_bench.text import tell

if TYPE_CHECKING:
    from fbsde_bench.planning.plan import Plan


@click.command()
@click.option(
    "--grid", required=True, metavar="NAME|FILE", help="paper, quick, compare, … or a file."
)
@click.option("--out", metavar="DIR", help="The results folder; results/NAME by default.")
@jobs_option
@click.option("--only", multiple=True, metavar="KEY=VALUE", help="Keep the runs that match.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override the grid.")
@plugin_option
@timeout_option
@threads_option
@click.option("--retry-failed", is_flag=True, help="Try again the runs that failed before.")
@click.option("--keep-stale", is_flag=True, help="Keep the records that other code made.")
@click.option("--cluster", metavar="ADDRESS|FILE", help="A Dask scheduler, or a cluster file.")
@click.option("--no-policies", is_flag=True, help="Do not store the trained policies.")
@click.option("--no-report", is_flag=True, help="Write no reports at the end.")
@click.option("--dry-run", is_flag=True, help="List the runs, and write nothing.")
@click.option("--json", "as_json", is_flag=True, help="With --dry-run: list them as JSON.")
def run(
    grid: str,
    out: str | None,
    jobs: int | None,
    only: tuple[str, ...],
    overrides: tuple[str, ...],
    plugins: tuple[str, ...],
    timeout: float | None,
    threads: int,
    retry_failed: bool,
    keep_stale: bool,
    cluster: str | None,
    no_policies: bool,
    no_report: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Run a grid and write the reports. The same command resumes where it stopped.

    KEY is a parameter, as problem.KEY or solver.KEY if both have it. --only also takes problem,
    solver, seed and sweep; --set also takes seeds and trials. VALUE may be a list: dim=10,50.
    """

    from fbsde_bench.cli.progress import ProgressLines
    from fbsde_bench.planning.plan import plan_grid
    from fbsde_bench.runner.reporting import write_reports
    from fbsde_bench.runner.running import run_plan

    if as_json and not dry_run:
        raise InputError("--json goes with --dry-run; for results use export --format json")
    plan = plan_grid(grid, plugins=plugins, only=only, overrides=overrides, local=cluster is None)
    if dry_run:
        _preview(plan, cluster, as_json)
        return
    try:
        summary = run_plan(
            plan,
            out,
            progress=ProgressLines(),
            jobs=jobs,
            threads=threads,
            timeout=timeout,
            retry_failed=retry_failed,
            keep_stale=keep_stale,
            policies=not no_policies,
            cluster=cluster,
        )
    except (KeyboardInterrupt, OSError):
        tell("Finished runs are saved; the same command goes on from there.")
        raise
    say(f"{summary.done} done, {summary.failed} failed, in {summary.folder}")
    if summary.failed:
        tell(f"For the causes: {shlex.join(['fbsde-bench', 'status', str(summary.folder)])}")
    if not no_report:
        for file in write_reports(summary.folder):
            say(f"Report: {file}")
    raise SystemExit(1 if summary.failed else 0)


def _preview(plan: "Plan", cluster: str | None, as_json: bool) -> None:
    from fbsde_bench.execution.jobqueue import read_job_queue
    from fbsde_bench.store.labels import labeller

    script = read_job_queue(cluster).job_script() if cluster and "://" not in cluster else ""
    runs = [*plan.runs, *(final.stand_in for final in plan.finals)]
    if as_json:
        say_json([r.spec.model_dump() | ({"stage": r.stage} if r.stage else {}) for r in runs])
    else:
        label = labeller([each.spec for each in runs])
        lines = [f"{'trial ' if r.stage == 'trial' else ''}{label(r.spec)}" for r in plan.runs]
        lines += [f"{label(final.stand_in.spec)}, with the winner" for final in plan.finals]
        say("\n".join(lines))
    faults = dict.fromkeys(f"Will fail: {each.fault}" for each in runs if each.fault)
    trials = sum(each.stage == "trial" for each in runs)
    total = f"{len(runs)} runs{f', of which {trials} are trials' if trials else ''}."
    for message in (*plan.notes, *faults, total):
        tell(message)
    if script:
        tell(f"Each batch job will run:\n{script}")
