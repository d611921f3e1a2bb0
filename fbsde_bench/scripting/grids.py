"""Run a grid, and read its results."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fbsde_bench.cli.progress import ProgressLines
from fbsde_bench.planning.plan import plan_grid
from fbsde_bench.runner.reporting import write_reports
from fbsde_bench.runner.running import run_plan
from fbsde_bench.scripting.arguments import File, listed
from fbsde_bench.store import survey
from fbsde_bench.store.table import rows, to_frame

if TYPE_CHECKING:
    import pandas as pd


def run_grid(
    grid: File,
    out: File | None = None,
    *,
    only: str | Iterable[str] = (),
    overrides: str | Iterable[str] = (),
    plugins: File | Iterable[File] = (),
    jobs: int | None = None,
    timeout: float | None = None,
    report: bool = True,
    policies: bool = True,
) -> "pd.DataFrame":
    """Do as `fbsde-bench run` does, and return `load_results` of the folder.

    `only` and `overrides` hold the `KEY=VALUE` texts of `--only` and `--set`. A run that fails
    raises nothing; it is a row with its `status` and `message`.
    """
    plan = plan_grid(grid, plugins=listed(plugins), only=listed(only), overrides=listed(overrides))
    folder = run_plan(
        plan, out, progress=ProgressLines(), jobs=jobs, timeout=timeout, policies=policies
    ).folder
    if report:
        write_reports(folder)
    return load_results(folder)


def load_results(folder: File, *, trials: bool = False) -> "pd.DataFrame":
    """A row for each run of a results folder, with the columns of `fbsde-bench export`.

    The trials of tuning are left out; with `trials`, they are given alone.
    """
    return to_frame(rows(survey.load_results(folder, trials=trials)))
