"""`fbsde-bench solve`."""

from typing import Any

import click

from fbsde_bench.cli.shared import (
    json_option,
    plugin_option,
    say,
    say_json,
    threads_option,
    timeout_option,
)
from fbsde_bench.errors import InputError
from fbsde_bench.execution.single import execute
from fbsde_bench.planning.grid import typed_path
from fbsde_bench.planning.options import read_parameters
from fbsde_bench.planning.plan import plan_run
from fbsde_bench.records import FAILURES, Results
from fbsde_bench.runner.repeating import plan_repeat
from fbsde_bench.store.folder import read_record
from fbsde_bench.store.table import rows
from fbsde_bench.text import printable, tell


@click.command()
@click.argument("problem", required=False)
@click.argument("solver", required=False)
@click.option("-p", "for_problem", multiple=True, metavar="KEY=VALUE", help="A problem parameter.")
@click.option("-s", "for_solver", multiple=True, metavar="KEY=VALUE", help="A solver parameter.")
@click.option("--seed", type=int, metavar="N", help="0 by default.")
@click.option("--repeat", metavar="FILE", help="Run the record DIR/runs/ID.json again, exactly.")
@plugin_option
@timeout_option
@threads_option
@json_option
def solve(
    problem: str | None,
    solver: str | None,
    for_problem: tuple[str, ...],
    for_solver: tuple[str, ...],
    seed: int | None,
    repeat: str | None,
    plugins: tuple[str, ...],
    timeout: float | None,
    threads: int,
    as_json: bool,
) -> None:
    """Train SOLVER on PROBLEM once, and print the scores. Nothing is stored."""
    if repeat is not None:
        if problem or for_problem or for_solver or seed is not None:
            raise InputError("--repeat takes names, parameters and seed from the record; omit them")
        stored = read_record(typed_path(repeat))
        run, threads = plan_repeat(stored, plugins), max(threads, stored.provenance.threads)
    elif problem is None or solver is None:
        raise click.UsageError("give PROBLEM and SOLVER, or --repeat FILE")
    else:
        parameters = read_parameters("-p", for_problem), read_parameters("-s", for_solver)
        run = plan_run(problem, solver, *parameters, seed or 0, plugins=plugins)
    record = execute(
        run,
        timeout=timeout,
        threads=threads,
        on_output=lambda text: click.echo(printable(text), err=True, nl=False),
    ).record
    if repeat is not None:
        record = record.model_copy(update={"spec": stored.spec})
    if run.fault and record.log:
        tell(record.log.rstrip())
    (row,) = rows(Results([record]))
    if as_json:
        say_json(row)
    else:
        figures = record.scores.model_dump() | record.cost.model_dump(exclude={"pace"})
        _show({"status": record.status, "message": record.message or None} | figures)
        for warning in record.warnings:
            say(f"{'warning':<21}{warning}")
    raise SystemExit(1 if record.status in FAILURES else 0)


def _show(fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if value is None or name.endswith("_se"):
            continue
        digits = 8 if name in ("value", "reference") or name.startswith("y0") else 4
        text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
        error = fields.get(f"{name}_se")
        say(f"{name:<21}{text}{f' ± {error:.2g}' if error else ''}")
