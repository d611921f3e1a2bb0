"""`fbsde-bench rank`."""

import math
import re
import statistics
from collections import defaultdict
from pathlib import Path

import click

from fbsde_bench.cli.progress import ProgressLines
from fbsde_bench.cli.shared import jobs_option, plugin_option, say, timeout_option
from fbsde_bench.planning.options import read_parameters
from fbsde_bench.records import FAILURES, Record, Results
from fbsde_bench.runner.ranking import Newcomer, plan_ranking
from fbsde_bench.runner.reporting import write_reports
from fbsde_bench.runner.running import open_pool, run_plan
from fbsde_bench.store.folder import Store
from fbsde_bench.store.identity import instance_of
from fbsde_bench.store.search import loss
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
    suite = {instance_of(run.spec) for run in plan.runs}
    for line in _verdict(
        load_results(store.folder, notify=lambda text: None), newcomer.name, suite
    ):
        say(line)
    for file in write_reports(store.folder):
        say(f"Report: {file}")
    raise SystemExit(1 if summary.failed else 0)


def _verdict(results: Results, newcomer: str, suite: set[str]) -> list[str]:
    runs: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in results.records:
        if record.stage == "final" and instance_of(record.spec) in suite:
            runs[record.spec.problem][record.spec.solver].append(record)
    scores = {each.problem: each.score for each in results.tunings if each.winner}
    width = max(map(len, runs), default=0)
    places, lines = [], []
    for problem, by_solver in runs.items():
        if newcomer in by_solver:
            place, text = _standing(by_solver, newcomer, scores.get(problem, "objective"))
            places.append(place)
            lines.append(f"  {problem:<{width}}  {text}")
    if not any(places):
        return [f"{newcomer} has no result on any of the {len(places)} problems:", *lines]
    return [
        f"{newcomer} has the best median over the seeds on {places.count(1)} of {len(places)} "
        "problems. The report tests each difference, and calls a small one a tie.",
        *lines,
    ]


def _standing(by_solver: dict[str, list[Record]], newcomer: str, score: str) -> tuple[int, str]:
    """The newcomer's place, or 0 if it has none, and that in words."""
    own = by_solver[newcomer]
    if all(record.status == "skipped" for record in own):
        return 0, f"skipped: {own[0].message}"
    medians = {
        solver: statistics.median(loss(record, score) for record in records)
        for solver, records in by_solver.items()
    }
    median, failed = medians.pop(newcomer), [each for each in own if each.status in FAILURES]
    trouble = f"{len(failed)} of {len(own)} runs failed" if failed else ""
    if median == math.inf:
        return 0, f"{trouble}: {failed[0].message}" if failed else f"it has no {score}"
    place, rival = (
        1 + sum(each < median for each in medians.values()),
        min(medians, key=medians.__getitem__),
    )
    sign, digits = (-1 if own[0].sense == "max" else 1, 6) if score == "objective" else (1, 2)
    text = (
        f"place {place} of {len(by_solver)}: {score.replace('_', ' ')} {sign * median:.{digits}g}, "
        f"and the best rival, {rival}, has {sign * medians[rival]:.{digits}g}"
    )
    warned = "its runs have warnings" if any(record.warnings for record in own) else ""
    costs = [record.cost for record in own if record.status == "ok"]
    setup = statistics.median(cost.setup_seconds or 0 for cost in costs)
    is_long = all(setup > (cost.train_seconds or 0) for cost in costs)
    uncounted = f"its set-up of {setup:.0f} s is not counted" if is_long else ""
    return place, "; ".join(filter(None, (text, trouble, warned, uncounted)))
