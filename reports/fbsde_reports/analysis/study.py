"""Records sorted into groups that differ only in their seed.

An *instance* is a problem with its parameters. A *method* is a solver, or a variant of one that a
switch selects. A method's numeric parameters, and those that were searched, are its *setting*.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from fbsde_bench.records import FAILURES, Record, Results, RunSpec, Tuning
from fbsde_reports.analysis.budgets import Budget, budgets, on_one_clock
from fbsde_reports.analysis.labels import Names
from fbsde_reports.analysis.objectives import Objective, Yardstick
from fbsde_reports.analysis.settings import Settings, grouped, varying_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.rounding import RESOLUTION, counted

METRICS = {
    "regret": "regret",
    "gap": "gap to the best",
    "control_error": "control error",
    "value_error": "value error",
    "relative_error": "relative value error",
}
PATH_ERRORS = {"y_error": "Error of y", "z_error": "Error of z"}


def machine_of(record: Record) -> str:
    """Times compare only where this is the same."""
    hardware, threads = record.provenance.hardware or "unknown hardware", record.provenance.threads
    return f"{hardware}, {counted(threads, 'thread')}, {record.cost.clock or 'wall'} time"


@dataclass(frozen=True, eq=False)
class Group:
    """All seeds of one setting on one instance. `tuning` is the search that the setting won."""

    instance: Settings
    variant: Settings
    method: str
    label: str
    budget: Budget
    tuning: Tuning | None
    records: list[Record]
    missing: int
    yardstick: Yardstick

    @property
    def solver(self) -> str:
        return self.variant.name

    @cached_property
    def finished(self) -> list[Record]:
        return [record for record in self.records if record.status == "ok"]

    @cached_property
    def failed(self) -> list[Record]:
        return [record for record in self.records if record.status in FAILURES]

    @cached_property
    def warned(self) -> list[Record]:
        return [record for record in self.finished if record.warnings]

    @property
    def attempts(self) -> int:
        return len(self.finished) + len(self.failed)

    def scores(self, name: str) -> list[float]:
        """A field of `Scores` or one of `METRICS`, for each finished run that has it."""
        values = (self._score(record, name) for record in self.finished)
        return [value for value in values if value is not None]

    def _score(self, record: Record, name: str) -> float | None:
        if name == "gap":
            return self.yardstick.gap(record)
        if name == "relative_error":
            return relative(record, record.scores.value_error)
        score: float | None = getattr(record.scores, name)
        return score

    def unscored(self, metric: str | None) -> int:
        return len(self.finished) - len(self.scores(metric)) if metric else 0

    @cached_property
    def objective(self) -> Objective | None:
        """That of the median run, where a failed run is the worst."""
        found = filter(None, map(self.yardstick.objective, self.finished))
        ordered = sorted(found, key=lambda own: own.value, reverse=self.yardstick.sense == "max")
        count = len(ordered) + len(self.failed)
        if count // 2 >= len(ordered):
            return None
        return ordered[(count - 1) // 2].midpoint(ordered[count // 2])

    def errors(self, metric: str) -> list[float]:
        """One error a seed, infinite for a failed run. Empty where the metric does not apply."""
        scores = self.scores(metric)
        return [] if self.finished and not scores else scores + [math.inf] * len(self.failed)

    def finished_on(self, machine: str) -> list[Record]:
        return [record for record in self.finished if machine_of(record) == machine]

    def seconds(self, machine: str) -> list[float]:
        times = (record.cost.train_seconds for record in self.finished_on(machine))
        return [time for time in times if time is not None]


def relative(record: Record, error: float | None) -> float | None:
    exact = abs(record.scores.reference or 0)
    return error / exact if error is not None and exact > RESOLUTION else None


def machines(groups: Iterable[Group]) -> list[str]:
    """The hardware of the finished runs, most used first."""
    counts = Counter(machine_of(record) for group in groups for record in group.finished)
    return sorted(counts, key=lambda machine: (-counts[machine], machine))


def reference(groups: Iterable[Group]) -> float | None:
    return median([value for group in groups for value in group.scores("reference")])


def reference_kind(groups: Iterable[Group]) -> str:
    names = {"n-step": "N-step", "continuous": "continuous"}
    kinds = {record.scores.reference_kind for group in groups for record in group.finished}
    return " or ".join(sorted(names[kind] for kind in kinds if kind))


class Study:
    def __init__(self, results: Results) -> None:
        self.results = results
        winners = [(spec, tuning) for tuning in results.tunings for spec in tuning.runs]
        specs = [*(record.spec for record in results.records), *results.missing]
        identity = _identities([*specs, *(spec for spec, _ in winners)])
        ordered = sorted(on_one_clock(results), key=lambda record: record.spec.seed)
        records = grouped(ordered, lambda record: identity(record.spec))
        missing = Counter(map(identity, results.missing))
        pairs = sorted({*records, *missing}, key=lambda pair: (pair[0].order(), pair[1].order()))
        won = {identity(spec): tuning for spec, tuning in winners if _took(spec, tuning)}
        self.names = Names(pairs, won, results.tunings)
        budget = budgets(pairs, results.calibration)
        yardsticks = {
            instance: Yardstick([record for pair in own for record in records.get(pair, [])])
            for instance, own in grouped(pairs, lambda pair: pair[0]).items()
        }
        self.groups = [
            Group(
                *pair,
                self.names.methods[pair[1]],
                self.names.labels[pair],
                budget[pair],
                won.get(pair),
                records.get(pair, []),
                missing[pair],
                yardsticks[pair[0]],
            )
            for pair in pairs
        ]
        self.records = [record for group in self.groups for record in group.records]
        self.solvers = sorted({group.solver for group in self.groups})
        self.machines = machines(self.groups)
        self.attempted = [group for group in self.groups if group.attempts]
        self.newcomers = results.calibration.solvers if results.calibration else []
        by_method = grouped(self.attempted, lambda group: group.method)
        # A newcomer comes first, and the methods that ran on the fewest instances last.
        reach = {method: len({g.instance for g in own}) for method, own in by_method.items()}
        order = sorted(
            by_method, key=lambda m: (by_method[m][0].solver not in self.newcomers, -reach[m], m)
        )
        self.methods = {method: by_method[method] for method in order}
        self.instances = grouped((group.instance for group in self.groups), lambda i: i.name)
        self.instance_keys = {
            name: {*varying_keys(set(family)), *{"dim", "horizon"}.intersection(family[0].keys)}
            for name, family in self.instances.items()
        }

    def place(self, instance: Settings) -> str:
        """What tells an instance from the others of its problem."""
        return instance.describe(self.instance_keys[instance.name])

    def title(self, instance: Settings, free: Collection[str] = ()) -> str:
        place = instance.describe(self.instance_keys[instance.name] - set(free))
        return f"{instance.name} ({place})" if place else instance.name


def _identities(specs: Sequence[RunSpec]) -> Callable[[RunSpec], tuple[Settings, Settings]]:
    """A run's instance and variant. A parameter that only other records have counts as unset."""
    problems: dict[str, dict[str, None]] = {}
    solvers: dict[str, dict[str, None]] = {}
    for spec in specs:
        problems.setdefault(spec.problem, {}).update(dict.fromkeys(spec.problem_parameters))
        solvers.setdefault(spec.solver, {}).update(dict.fromkeys(spec.solver_parameters))
    return lambda spec: (
        Settings.of(spec.problem, problems[spec.problem] | spec.problem_parameters),
        Settings.of(spec.solver, solvers[spec.solver] | spec.solver_parameters),
    )


def _took(spec: RunSpec, tuning: Tuning) -> bool:
    """A run of a sweep around the winner has only some of its values."""
    winner = tuning.winner or {}
    return all(spec.solver_parameters.get(key, value) == value for key, value in winner.items())
