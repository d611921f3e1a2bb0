"""Planning a newcomer's runs on the terms that the shipped results had."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fbsde_bench.catalog.location import PathLike
from fbsde_bench.catalog.names import find_parameter
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.errors import InputError
from fbsde_bench.execution.pool import Pool
from fbsde_bench.isolation.machine import hardware
from fbsde_bench.planning.grid import BUILT_IN, Entry, Grid, Sweep
from fbsde_bench.planning.plan import Plan, plan_sweeps
from fbsde_bench.runner.calibrating import calibrate
from fbsde_bench.store.folder import Store
from fbsde_bench.store.identity import instance_of, sides
from fbsde_bench.store.owners import owners_of
from fbsde_bench.store.shipped import Shipped
from fbsde_bench.text import Notify

SHIPPED_IN = BUILT_IN
_PREFIX = "rank-"
_SET_BY_THE_SUITE = ("updates", "seconds", "device")


@dataclass(frozen=True)
class Newcomer:
    """A solver with the parameters that `-s` fixes. `command` is for the report."""

    name: str
    parameters: Mapping[str, Any]
    catalog: Catalog
    command: str

    @classmethod
    def find(
        cls,
        typed: str,
        parameters: Mapping[str, Any],
        plugins: Sequence[PathLike],
        flags: Sequence[str],
    ) -> "Newcomer":
        catalog = Catalog(plugins)
        (plugin,) = catalog.describe([catalog.locate("solver", typed)])
        name, known = plugin.location.name, [each.name for each in plugin.parameters]
        if plugin.error:
            raise InputError(f"{name} could not be loaded: {plugin.error}")
        for key in parameters:
            if find_parameter(key, known) in _SET_BY_THE_SUITE:
                raise InputError(
                    f"-s {key}: the suite gives every solver the same time on one core; for other "
                    "terms, run a grid with trials"
                )
        files = [word for file in plugins for word in ("--plugin", Path(file).name)]
        command = shlex.join(["fbsde-bench", "rank", name, *files, *flags])
        return cls(name, parameters, catalog, command)


def plan_ranking(newcomer: Newcomer, store: Store, quick: bool, pool: Pool, notify: Notify) -> Plan:
    """Calibrates, unless the folder has been. With `quick`, the first half of the problems."""
    shipped = Shipped.read(store.folder) or Shipped.read(SHIPPED_IN)
    if shipped is None:
        raise InputError(
            "this copy of fbsde-bench has no results of the built-in solvers; install a release, "
            "or make them as docs/tuning.md says"
        )
    _require_own_names(newcomer, shipped)
    _require_only_rankings(store)
    if shipped.calibration is None:
        # Bad input is refused before anything is trained or written.
        _plan(newcomer, shipped, quick, stretch=1)
    with store.locked(notify):
        shipped = Shipped.read(store.folder) or shipped
        if shipped.calibration is None:
            notify("Calibrating: timing the built-in solvers briefly on this machine.")
            shipped.calibration = calibrate(shipped.finals, newcomer.catalog, pool)
            shipped.calibrated_on = hardware(with_gpu=False)
        if shipped.calibrated_on != hardware(with_gpu=False):
            raise InputError(
                f"{store.folder} was calibrated on {shipped.calibrated_on}, and its budget would "
                "be unfair on this processor; go on there, or give another --out"
            )
        stretch = shipped.calibration.seconds_here / shipped.calibration.seconds_there
        plan = _plan(newcomer, shipped, quick, stretch)
        shipped.with_solvers([newcomer.name]).write(store.folder)
    notify(
        f"Training takes {stretch:.2f} times as long here as for the shipped results, so their "
        f"budget of {_budget(shipped, 1):g} s is {_budget(shipped, stretch):g} s here."
    )
    return plan


def _require_own_names(newcomer: Newcomer, shipped: Shipped) -> None:
    owners = {name: own for each in shipped.finals for name, own in owners_of(each).items()}
    if ("solver", newcomer.name) in owners:
        raise InputError(
            f"the shipped results already have a solver called {newcomer.name}. Give yours another "
            "name; to rank a variant of the built-in one, subclass it in a --plugin file"
        )
    for (kind, name), built_in in owners.items():
        location = newcomer.catalog.locate(kind, name)
        if location.built_in != built_in:
            raise InputError(
                f"the suite needs its own {kind} {name}, and {location.origin} has one of that "
                "name; rename that one"
            )


def _require_only_rankings(store: Store) -> None:
    """A rival's run in the folder would take the place of its shipped one, on other terms."""
    if any(not key.startswith(_PREFIX) for key in store.ledger().plans):
        raise InputError(
            f"{store.folder} holds other results than those of `rank`, which were made on other "
            "terms; give the ranking a folder of its own with --out"
        )


def _budget(shipped: Shipped, stretch: float) -> float:
    seconds: Any = shipped.records[0].spec.solver_parameters["seconds"]
    return float(f"{seconds * stretch:.3g}")


def _plan(newcomer: Newcomer, shipped: Shipped, quick: bool, stretch: float) -> Plan:
    specs = [record.spec for record in shipped.finals]
    instances = {instance_of(spec): spec for spec in specs}
    problems = [Entry.single(*sides(spec)[0]) for spec in instances.values()]
    terms = {"seconds": _budget(shipped, stretch), "device": "cpu"}
    solver = Entry.single("solver", newcomer.name, {**newcomer.parameters, **terms})
    seeds = list(dict.fromkeys(spec.seed for spec in specs))
    sweep = Sweep("standard", [*problems, solver], seeds, len(shipped.plan.tuning[0].trials))
    title = f"{newcomer.name} beside the built-in solvers"
    grid = Grid(_PREFIX + newcomer.name, "", title, shipped.plan.grids[0].source, [sweep], [], [])
    only = [f"problem={each.name}" for each in problems[: (len(problems) + 1) // 2] if quick]
    plan = plan_sweeps(grid, newcomer.catalog, newcomer.command, only)
    for run in plan.runs:
        if instance_of(run.spec) not in instances:
            raise InputError(
                f"{run.spec.problem} has other parameters than when these shipped results were "
                "made; give another --out, to get those of this version"
            )
    return plan
