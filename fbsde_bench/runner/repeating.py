"""Running stored records again with today's code."""

import contextlib
import dataclasses
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from fbsde_bench.api.solver import PACE
from fbsde_bench.catalog.fingerprint import EDITED, read_code
from fbsde_bench.catalog.location import PathLike
from fbsde_bench.execution.pool import LocalPool
from fbsde_bench.isolation.machine import usable_cores
from fbsde_bench.planning.plan import plan_run
from fbsde_bench.planning.resolving import Setting
from fbsde_bench.planning.run import Run
from fbsde_bench.records import Record, RunSpec
from fbsde_bench.runner.finding_plugins import Plugins
from fbsde_bench.runner.rounds import Progress
from fbsde_bench.store.agreement import Comparison, compare, compare_openings, opening_updates
from fbsde_bench.store.identity import as_json, run_id, sides
from fbsde_bench.store.sample import Member


@dataclass(frozen=True)
class Repeat:
    """A record that was run again: `whole`, or up to the first point of its learning curve."""

    member: Member
    again: Record
    whole: bool
    comparison: Comparison

    @property
    def obstacle(self) -> str:
        """Why the repeat says nothing either way."""
        if self.again.provenance.fingerprint == EDITED:
            return "the code was edited meanwhile; verify again"
        if self.again.status in ("failed", "timeout"):
            return f"it could not be run again ({self.again.status}): {self.again.message}"
        if self.comparison.differences and _lacks_pace(self.member.record):
            return "it has a budget in seconds but is too old to hold its pace, so need not repeat"
        return ""


class Repeater:
    """Holds the code as it was at the start, so that an edit meanwhile is noticed."""

    def __init__(
        self, plugins: Plugins, jobs: int | None, timeout: float | None, progress: Progress
    ) -> None:
        self._locations = {key: plugin.location for key, plugin in plugins.items()}
        self._code = {location: read_code(location) for location in self._locations.values()}
        self._jobs, self._timeout, self._progress = jobs, timeout, progress

    def run_of(self, record: Record, whole: bool = True) -> Run:
        spec = _paced(record)
        problem, solver = (Setting(self._locations[s[:2]], s[2]) for s in sides(spec))
        code = self._code[problem.location], self._code[solver.location]
        run = Run(run_id(spec), spec, problem, solver, code)
        opening = None if whole or _lacks_pace(record) else opening_updates(record)
        # One more, since the final score takes the place of a point at the very end.
        return run if opening is None else dataclasses.replace(run, stop_after=opening + 1)

    def repeat(self, sample: Mapping[Member, bool], among: Collection[Member]) -> list[Repeat]:
        """`sample` says of each member whether it must be run whole."""
        runs = {member: self.run_of(member.record, whole) for member, whole in sample.items()}
        repeats, too_short = [], []
        for member, again in self._execute(runs).items():
            whole = runs[member].stop_after is None
            seeds = [each.record for each in among if each.setting == member.setting]
            stored = member.record
            comparison = compare(stored, again, seeds) if whole else compare_openings(stored, again)
            if comparison is None:
                too_short.append(member)
            else:
                repeats.append(Repeat(member, again, whole, comparison))
        return repeats + (self.repeat(dict.fromkeys(too_short, True), among) if too_short else [])

    def _execute(self, runs: Mapping[Member, Run]) -> dict[Member, Record]:
        # The number of threads changes the order of sums, so each run gets as many as it had.
        by_threads: dict[int, list[Member]] = defaultdict(list)
        for member in sorted(runs, key=lambda m: (bool(runs[m].stop_after), -m.seconds)):
            by_threads[max(1, member.record.provenance.threads)].append(member)
        found: dict[Member, Record] = {}
        for threads, members in by_threads.items():
            pool = LocalPool(
                self._jobs or max(1, usable_cores() // threads), threads, self._timeout
            )
            records = self._records(pool, {runs[member].id: runs[member] for member in members})
            found |= {member: records[runs[member].id] for member in members}
        return found

    def _records(self, pool: LocalPool, runs: Mapping[str, Run]) -> dict[str, Record]:
        specs, records = [_as_shown(run) for run in runs.values()], {}
        with (
            self._progress.following(specs, specs, pool.width) as advance,
            contextlib.closing(pool.records(list(runs.values()))) as finished,
        ):
            for record in (each.record for each in finished):
                run = runs[run_id(record.spec)]
                records[run.id] = record
                spec = _as_shown(run)
                if run.stop_after and record.status in ("ok", "diverged"):
                    # The verdict on a policy that has hardly been trained would only alarm.
                    cost = record.cost
                    advance(Record(spec=spec, status="ok", message="the start only", cost=cost))
                else:
                    advance(record.model_copy(update={"spec": spec}))
        return records


def plan_repeat(record: Record, plugins: Sequence[PathLike]) -> Run:
    """One record's run, with the plugins that its names mean today."""
    spec = record.spec
    parameters = spec.problem_parameters, spec.solver_parameters
    run = plan_run(spec.problem, spec.solver, *parameters, spec.seed, plugins=plugins)
    return dataclasses.replace(run, spec=_paced(record.model_copy(update={"spec": run.spec})))


def _paced(record: Record) -> RunSpec:
    """The spec with which a run spends its budget as this one did, whatever the clock says."""
    spec, cost = record.spec, record.cost
    pace = [(1, cost.updates_done)] if _lacks_pace(record) else cost.pace
    return _with_parameters(spec, spec.solver_parameters | {PACE: as_json(pace)}) if pace else spec


def _lacks_pace(record: Record) -> bool:
    timed = record.spec.solver_parameters.get("seconds") is not None
    return timed and bool(record.cost.updates_done) and not record.cost.pace


def _as_shown(run: Run) -> RunSpec:
    shown = {name: value for name, value in run.spec.solver_parameters.items() if name != PACE}
    budget = {"seconds": None, "updates": run.stop_after} if run.stop_after else {}
    return _with_parameters(run.spec, shown | budget)


def _with_parameters(spec: RunSpec, parameters: Mapping[str, object]) -> RunSpec:
    return spec.model_copy(update={"solver_parameters": parameters})
