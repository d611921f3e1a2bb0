"""Carrying out a plan: first what is known, and then what had to wait for the trials."""

import contextlib
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from fbsde_bench.execution.pool import Pool
from fbsde_bench.execution.single import failure
from fbsde_bench.planning.plan import Plan
from fbsde_bench.planning.run import Run
from fbsde_bench.planning.tuning import Final, decided
from fbsde_bench.records import FAILURES, Record, RunSpec
from fbsde_bench.runner.holdings import Holdings
from fbsde_bench.store.agenda import as_trial
from fbsde_bench.store.identity import run_id
from fbsde_bench.store.winners import tuning_lines
from fbsde_bench.text import Notify


class Progress(Protocol):
    def learn(self, record: Record) -> None:
        """Hear of a record that the folder holds already."""

    def following(
        self,
        planned: Sequence[RunSpec],
        todo: Sequence[RunSpec],
        jobs: Callable[[], int],
        later: Sequence[RunSpec] = (),
    ) -> contextlib.AbstractContextManager[Callable[[Record], None]]:
        """Gives the function to call with each new record. `later` runs come after these."""


@dataclass(frozen=True)
class Summary:
    """`done` and `failed` count the plan's runs, earlier ones too; `ran` counts the new ones.

    A trial that failed has served its purpose, and is done.
    """

    folder: Path
    done: int
    failed: int
    ran: int


@dataclass(frozen=True)
class RunOptions:
    retry_failed: bool
    keep_stale: bool
    policies: bool


@dataclass
class Rounds:
    folder: Path
    holdings: Holdings
    pool: Pool
    options: RunOptions
    progress: Progress
    notify: Notify
    _runs: dict[str, Run] = field(default_factory=dict)
    _new_failed: dict[str, bool] = field(default_factory=dict)
    _without_policies: set[str] = field(default_factory=set)

    def carry_out(self, plan: Plan) -> Summary:
        searches = {final.trials for final in plan.finals}
        open_ones = {each for each in searches if any(map(self._is_due, each.runs))}
        ready = [final for final in plan.finals if final.trials not in open_ones]
        waiting = [final for final in plan.finals if final.trials in open_ones]
        self._round([*plan.runs, *decided(ready, self.holdings.record)], waiting)
        if waiting:
            self._round(decided(waiting, self.holdings.record), [])
        for line in tuning_lines([each.tuning(self.holdings.record) for each in plan.searches()]):
            self.notify(line)

        reported = [run for run in self._runs.values() if run.stage != "trial"]
        earlier = sum(self.holdings.has_failed(r) for r in reported if r.id not in self._new_failed)
        if earlier:
            self.notify(
                f"{earlier} runs failed earlier and were kept; --retry-failed tries them again."
            )
        failed = earlier + sum(self._new_failed.get(run.id, False) for run in reported)
        return Summary(self.folder, len(self._runs) - failed, failed, len(self._new_failed))

    def _is_due(self, run: Run) -> bool:
        return self.holdings.is_due(run, self.options.retry_failed, self.options.keep_stale)

    def _round(self, asked: list[Run], waiting: list[Final]) -> None:
        # A winner may be a setting that another sweep has too.
        runs = [run for run in asked if self._runs.setdefault(run.id, run) is run]
        self._announce_stale(self.holdings.stale(runs))
        todo = [run for run in runs if self._is_due(run)]
        then = f" Then {len(waiting)} runs take the winners of the trials." if waiting else ""
        kept = len(runs) - len(todo)
        self.notify(f"{len(runs)} runs: {kept} already in {self.folder}, {len(todo)} to run.{then}")
        with self.progress.following(
            [run.spec for run in self._runs.values()],
            [run.spec for run in todo],
            self.pool.width,
            [final.final_runs.choices[0] for final in waiting],
        ) as advance:
            for run in (run for run in todo if run.fault):
                finished = failure(run, run.fault, run.problem.log or run.solver.log)
                record = self._enter(finished.record)
                # A typo in a plugin must not cost a result that it once gave.
                if run.resolved or run not in self.holdings:
                    self.holdings.save(record)
                advance(record)
            self._execute([run for run in todo if not run.fault], advance)

    def _execute(self, runs: list[Run], advance: Callable[[Record], None]) -> None:
        if not runs:
            return
        runs = [replace(r, keep_policy=self.options.policies and r.stage != "trial") for r in runs]
        with contextlib.closing(self.pool.records(runs)) as records:
            for finished in records:
                record = self._enter(finished.record)
                self.holdings.save(record, finished.policy)
                solver, reason = record.spec.solver, finished.why_no_policy
                if reason and solver not in self._without_policies:
                    self._without_policies.add(solver)
                    self.notify(f"{solver}'s policies are not stored: {reason}.")
                advance(record)

    def _enter(self, record: Record) -> Record:
        run = self._runs[run_id(record.spec)]
        self._new_failed[run.id] = record.status in FAILURES
        if run.stage == "trial":
            return as_trial(record)
        return record.model_copy(update={"stage": run.stage})

    def _announce_stale(self, stale: list[Run]) -> None:
        if stale:
            solvers = ", ".join(sorted({run.spec.solver for run in stale}))
            keep = self.options.keep_stale
            action = "Keeping them" if keep else "Redoing them; --keep-stale would keep them"
            self.notify(
                f"{len(stale)} runs are stale ({solvers}): their code or library versions have "
                f"changed. {action}. `fbsde-bench verify {shlex.quote(str(self.folder))}` runs "
                "only a sample again, and confirms those that still reproduce."
            )
