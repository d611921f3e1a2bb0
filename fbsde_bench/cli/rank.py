"""`fbsde-bench rank`."""

import re
from pathlib import Path

import click

from fbsde_bench.cli.progress import ProgressLines
from fbsde_bench.cli.shared import jobs_option, plugin_option, say, timeout_option
from fbsde_bench.planning.options import read_parameters
from fbsde_bench.runner.ranking import Newcomer, plan_ranking
from fbsde_bench.runner.reporting import write_reports
from fbsde_bench.runner.running import open_pool, run_plan
from fbsde_bench.runner.standings import standings
from fbsde_bench.store.folder import Store
from fbsde_bench.store.survey import load_results
from fbsde_bench.text import tell


@click.command()
@click.argument("solver")
@click.option("--quick", is_flag=True, help="Half of the problems; a later full run adds the rest.")
@click.option("-s", "fixed", multiple=True, metavar="KEY=VALUE", help="Fix a solver parameter.")
@plugin_option
@click.option("--out", metavar="DIR", help="The results folder; results/rank-SOLVER by default.")
@jobs_option
@timeout_option
@click.option("--retry-failed", is_flag=True, help="Try again the runs that failed before.")
def rank(
    solver: str,
    quick: bool,
    fixed: tuple[str, ...],
    plugins: tuple[str, ...],
    out: str | None,
    jobs: int | None,
    timeout: float | None,
    retry_failed: bool,
) -> None:
    """Tune SOLVER, run it on the standard suite, and report it beside the built-in solvers.

    Their results ship with the package, and are not run again. The same command resumes.
    """
    flags = [*(word for option in fixed for word in ("-s", option)), *["--quick"] * quick]
    newcomer = Newcomer.find(solver, read_parameters("-s", fixed), plugins, flags)
    store = Store(out or Path("results", re.sub(r"[^\w-]", "-", f"rank-{newcomer.name}")))
    try:
        plan = plan_ranking(newcomer, store, quick, open_pool(jobs, 1, timeout), tell)
        summary = run_plan(
            plan,
            store.folder,
            progress=ProgressLines(),
            jobs=jobs,
            timeout=timeout,
            retry_failed=retry_failed,
        )
    except (KeyboardInterrupt, OSError):
        tell("Finished runs are saved; the same command goes on from there.")
        raise
    # Writing the reports gives the same notices.
    results = load_results(store.folder, notify=lambda text: None)
    for line in standings(results, newcomer.name, {run.spec.problem for run in plan.runs}):
        say(line)
    for file in write_reports(store.folder):
        say(f"Report: {file}")
    raise SystemExit(1 if summary.failed else 0)
