"""From a grid and the user's options to the list of runs."""

import hashlib
import math
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fbsde_bench.catalog.location import KINDS, PathLike
from fbsde_bench.catalog.plugin import Plugin
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.errors import InputError
from fbsde_bench.isolation.machine import usable_memory
from fbsde_bench.planning.blocks import Block, look_up
from fbsde_bench.planning.expanding import Expander
from fbsde_bench.planning.grid import MAX_RUNS, Entry, Grid, Sweep, read_grid, read_seeds
from fbsde_bench.planning.overrides import apply_overrides
from fbsde_bench.planning.resolving import memory_shortage
from fbsde_bench.planning.run import Run
from fbsde_bench.planning.selection import select
from fbsde_bench.planning.tuning import Final, Trials, plan_tuning
from fbsde_bench.records import GridInfo
from fbsde_bench.store.identity import as_json, canonical
from fbsde_bench.store.search import FinalRuns, Search, joined


@dataclass(frozen=True)
class Plan:
    """The runs that one command asks for, seed by seed.

    Attributes:
        key: The grid's name with its overrides, under which a folder remembers the plan.
        runs: Those whose settings are known, the trials first.
        finals: Those that take the winner of some of the trials.
        grid_ids: The ids of all the grid's runs, those that `only` left out included.
        notes: What the user should be told before anything runs.
        plugins: The problems and solvers of `runs`.
    """

    name: str
    key: str
    info: GridInfo
    runs: list[Run]
    finals: list[Final]
    grid_ids: frozenset[str]
    notes: list[str]
    plugins: list[Plugin]

    def searches(self) -> list[Search]:
        """Of plugins that could be loaded, each with those of its final runs that are asked for."""
        seeds: dict[tuple[Trials, FinalRuns], list[int]] = defaultdict(list)
        for final in self.finals:
            if final.stand_in.resolved:
                seeds[final.trials, final.final_runs].append(final.stand_in.spec.seed)
        return joined(
            replace(trials.search, finals=[replace(final_runs, seeds=own)])
            for (trials, final_runs), own in seeds.items()
        )


def plan_grid(
    grid: PathLike,
    *,
    plugins: Sequence[PathLike] = (),
    only: Sequence[str] = (),
    overrides: Sequence[str] = (),
    local: bool = True,
) -> Plan:
    """Check a grid and expand it. `only` and `overrides` hold `KEY=VALUE` texts.

    Unless the runs are `local`, this machine's memory sets no limit.
    """
    typed = read_grid(grid)
    words = ["fbsde-bench", "run", "--grid", typed.label]
    file_names = [Path(file).name for file in plugins]
    for flag, values in (("--plugin", file_names), ("--set", overrides), ("--only", only)):
        words += [word for value in values for word in (flag, value)]
    catalog = Catalog([*typed.plugins, *plugins])
    return plan_sweeps(typed, catalog, shlex.join(words), only, overrides, local=local)


def plan_sweeps(
    grid: Grid,
    catalog: Catalog,
    command: str,
    only: Sequence[str] = (),
    overrides: Sequence[str] = (),
    *,
    local: bool = True,
) -> Plan:
    blocks = look_up(grid.sweeps, catalog, grid.label)
    applied = apply_overrides(blocks, overrides)
    _check_count(blocks, grid.label)
    expander = Expander(blocks)
    every_final, notes = plan_tuning(blocks, expander)
    every_run = [*expander.runs.values(), *(final.stand_in for final in every_final)]
    chosen = set(select(every_run, blocks, only))

    places = {seed: n for n, seed in enumerate(dict.fromkeys(s for b in blocks for s in b.seeds))}
    plain = [run for run in expander.runs.values() if run in chosen]
    finals = [final for final in every_final if final.stand_in in chosen]
    plain.sort(key=lambda run: places[run.spec.seed])
    finals.sort(key=lambda final: places[final.stand_in.spec.seed])
    runs = _trials_of(finals) + plain
    if local:
        _check_memory([*runs, *(final.stand_in for final in finals)], f"{grid.label}: ")

    key = grid.name
    if applied:
        key += "+" + hashlib.sha256(canonical(as_json(applied)).encode()).hexdigest()[:8]
    used = dict.fromkeys(setting.location for run in runs for setting in (run.problem, run.solver))
    return Plan(
        name=grid.name,
        key=key,
        info=GridInfo(title=grid.title, command=command, source=grid.source),
        runs=runs,
        finals=finals,
        grid_ids=frozenset(run.id for run in (*every_run, *_trials_of(every_final))),
        notes=grid.notes + notes,
        plugins=catalog.describe(list(used)),
    )


def plan_run(
    problem: str,
    solver: str,
    problem_parameters: Mapping[str, Any] | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    plugins: Sequence[PathLike] = (),
) -> Run:
    """Check the names and parameters of one run, for `execute`."""
    entries = [
        Entry.single("problem", problem, problem_parameters or {}),
        Entry.single("solver", solver, solver_parameters or {}),
    ]
    blocks = look_up([Sweep("", entries, read_seeds([seed]))], Catalog(plugins), label="")
    runs = list(Expander(blocks).runs.values())
    _check_memory(runs, "")
    return runs[0]


def _trials_of(finals: list[Final]) -> list[Run]:
    searches = dict.fromkeys(final.trials for final in finals)
    return list({run.id: run for trials in searches for run in trials.runs}.values())


def _check_count(blocks: list[Block], label: str) -> None:
    """A sweep that takes winners counts as if it had the trials, since it is planned for each."""
    trials = {block.name: block.trials for block in blocks}
    count = 0
    for block in blocks:
        problems, solvers = (
            sum(math.prod(map(len, family.axes.values())) for family in block.of_kind(kind))
            for kind in KINDS
        )
        each = len(block.seeds) + (trials[block.winners_of] if block.winners_of else block.trials)
        count += problems * solvers * each
    if count > MAX_RUNS:
        raise InputError(
            f"{label}: the grid has {count:,} runs, and the limit is {MAX_RUNS:,}; "
            "shorten an axis, or split the grid"
        )


def _check_memory(runs: list[Run], prefix: str) -> None:
    memory = usable_memory()
    for run in runs:
        if shortage := memory_shortage(run.spec, run.problem.floats_per_path, memory):
            raise InputError(prefix + shortage)
