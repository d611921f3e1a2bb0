"""A search for a solver's settings: its trials, its winner, and the runs that wait for that."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fbsde_bench.catalog.space import Dimension
from fbsde_bench.overtime import overran
from fbsde_bench.records import Record, RunSpec, Tuning
from fbsde_bench.store.identity import canonical, run_id, short_hash, sides

FindRecord = Callable[[str], Record | None]

# Of a control, only what the harness finds by itself: a solver may claim any value.
_WITH_CONTROL = ("regret", "control_error", "objective")
_WITHOUT_CONTROL = ("value_error", "residual")


def _ranking_score(records: Sequence[Record], controlled: bool) -> str:
    """The most telling field of `Scores` that these runs of one problem have."""
    names = _WITH_CONTROL if controlled else _WITHOUT_CONTROL
    present = (name for name in names if any(loss(record, name) < math.inf for record in records))
    return next(present, names[-1])


def loss(record: Record, score: str) -> float:
    """Lower is better, and a run without the score is the worst."""
    value: float | None = getattr(record.scores, score)
    if record.status != "ok" or value is None:
        return math.inf
    return -value if score == "objective" and record.sense == "max" else value


def _is_overtime(record: Record) -> bool:
    budget, used = record.spec.solver_parameters.get("seconds"), record.cost.train_seconds
    if not isinstance(budget, int | float) or used is None:
        return False
    return overran(budget, used)


@dataclass(frozen=True, eq=False)
class FinalRuns:
    """Final runs that differ only in their seed.

    Attributes:
        choices: Their spec if no trial wins, and then their spec for each trial that may.
    """

    choices: list[RunSpec]
    seeds: list[int]

    @cached_property
    def key(self) -> str:
        return short_hash([sides(choice) for choice in self.choices])

    def token(self, seed: int) -> str:
        """Stands for a run's id, which is not known before the winner."""
        return f"{self.key}/{seed}"

    def specs(self, choice: int) -> list[RunSpec]:
        return [self.choices[choice].model_copy(update={"seed": seed}) for seed in self.seeds]


@dataclass(frozen=True, eq=False)
class Search:
    """`controlled` says whether the problem has a control."""

    space: dict[str, Dimension]
    controlled: bool
    trials: list[RunSpec]
    finals: list[FinalRuns]

    @cached_property
    def trial_ids(self) -> tuple[str, ...]:
        return tuple(map(run_id, self.trials))

    def choice(self, find: FindRecord) -> int | None:
        """The winner's number, from 1. It is 0 if none has a score, and None while any is left."""
        records = self._records(find)
        if len(records) < len(self.trials):
            return None
        score = _ranking_score(records, self.controlled)
        # In a space of few choices a point comes again, and its luckiest seed must not decide.
        losses: dict[str, list[float]] = defaultdict(list)
        points = [canonical(record.spec.solver_parameters) for record in records]
        for point, record in zip(points, records, strict=True):
            losses[point].append(loss(record, score))
        candidates = [
            (_is_overtime(record), statistics.median(losses[point]), number)
            for number, (point, record) in enumerate(zip(points, records, strict=True), start=1)
            if loss(record, score) < math.inf
        ]
        return min(candidates)[-1] if candidates else 0

    def extends(self, other: "Search") -> bool:
        """Whether it is the other search with more trials."""
        count = len(other.trials)
        return len(self.trials) > count and self.trial_ids[:count] == other.trial_ids

    def tuning(self, find: FindRecord) -> Tuning:
        records, choice, first = self._records(find), self.choice(find), self.trials[0]
        tuning = Tuning(
            problem=first.problem,
            problem_parameters=first.problem_parameters,
            solver=first.solver,
            space={name: str(values) for name, values in self.space.items()},
            trials=records,
            planned=len(self.trials),
            score=_ranking_score(records, self.controlled),
            winner=None,
        )
        if not choice:
            return tuning
        points = self._points(self.trials)
        whole = [each for each in self.finals if self._points(each.choices[1:]) == points]
        runs = [spec for each in whole for spec in each.specs(choice)]
        winner = points[choice - 1]
        edges = [name for name in winner if self._is_at_edge(name, winner[name], points)]
        return replace(tuning, winner=winner, at_edge=edges, runs=runs)

    def with_specs(self, change: Callable[[RunSpec], RunSpec]) -> "Search":
        finals = [replace(f, choices=list(map(change, f.choices))) for f in self.finals]
        return replace(self, trials=list(map(change, self.trials)), finals=finals)

    def _records(self, find: FindRecord) -> list[Record]:
        return [record for record in map(find, self.trial_ids) if record]

    def _points(self, specs: Iterable[RunSpec]) -> list[dict[str, Any]]:
        return [{name: spec.solver_parameters.get(name) for name in self.space} for spec in specs]

    def _is_at_edge(self, name: str, value: object, points: list[dict[str, Any]]) -> bool:
        """No trial lay beyond it, so a better value may. Of two choices, either one would be."""
        tried = [point[name] for point in points]
        is_ordered = all(type(each) in (int, float) for each in tried)
        has_middle = len(self.space[name].choices) not in (1, 2)
        return is_ordered and has_middle and value in (min(tried), max(tried))


def joined(searches: Iterable[Search]) -> list[Search]:
    """Each search once, with the final runs of all its copies."""
    firsts: dict[tuple[str, ...], Search] = {}
    finals: dict[tuple[str, ...], dict[str, FinalRuns]] = {}
    for search in searches:
        firsts.setdefault(search.trial_ids, search)
        own = finals.setdefault(search.trial_ids, {})
        for final_runs in search.finals:
            first = own.get(final_runs.key, final_runs)
            own[final_runs.key] = replace(
                first, seeds=list(dict.fromkeys(first.seeds + final_runs.seeds))
            )
    return [replace(first, finals=[*finals[ids].values()]) for ids, first in firsts.items()]
