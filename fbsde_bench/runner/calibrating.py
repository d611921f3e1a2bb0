"""How much slower or faster this machine trains than the one that made the shipped results."""

import contextlib
import statistics
from collections import defaultdict
from collections.abc import Sequence

from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.errors import ChildError
from fbsde_bench.execution.pool import Pool
from fbsde_bench.planning.grid import Entry, Grid, Sweep
from fbsde_bench.planning.plan import plan_sweeps
from fbsde_bench.records import Calibration, Record
from fbsde_bench.store.identity import sides

# Of the updates that a shipped run made.
_SHARE = 0.5


def calibrate(shipped: Sequence[Record], catalog: Catalog, pool: Pool) -> Calibration:
    """Train each shipped solver briefly, as many at a time as the ranking will.

    The shipped records say how long so many updates took there, so no time is stored for it.
    """
    probes = {seeds[0].spec.solver: seeds for seeds in _probes(shipped)}
    sweeps = [_shortened(seeds[0]) for seeds in probes.values()]
    grid = Grid("calibration", "calibration", "", "", sweeps, [], [])
    here = there = 0.0
    with contextlib.closing(pool.records(plan_sweeps(grid, catalog, "").runs)) as finished:
        for record in (each.record for each in finished):
            cost, spec = record.cost, record.spec
            if not (cost.updates_done and cost.train_seconds):
                raise ChildError(
                    f"the calibration run of {spec.solver} on {spec.problem} gave no time "
                    f"({record.status}): {record.message}"
                )
            here += cost.train_seconds
            there += cost.updates_done * statistics.median(map(_each, probes[spec.solver]))
    hardware = next(iter(probes.values()))[0].provenance.hardware
    return Calibration(solvers=[], hardware=hardware, seconds_there=there, seconds_here=here)


def _probes(shipped: Sequence[Record]) -> list[list[Record]]:
    """For each solver, its seeds on one problem; on another problem for each, where it can be."""
    by_solver: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in shipped:
        if record.status == "ok" and record.cost.updates_done:
            by_solver[record.spec.solver][record.spec.problem].append(record)
    return [[*own.values()][n % len(own)] for n, own in enumerate(by_solver.values())]


def _shortened(record: Record) -> Sweep:
    problem, solver = (Entry.single(*side) for side in sides(record.spec))
    updates = max(1, round(_SHARE * (record.cost.updates_done or 0)))
    solver.axes.update(seconds=[None], updates=[updates])
    return Sweep(solver.name, [problem, solver], [record.spec.seed])


def _each(record: Record) -> float:
    return (record.cost.train_seconds or 0) / (record.cost.updates_done or 1)
