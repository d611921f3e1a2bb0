"""One plan, as `plan.json` holds it. Runs name their problem and solver by an index."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, NonNegativeInt, model_validator

from fbsde_bench.catalog.space import Dimension
from fbsde_bench.records import GridInfo, RunSpec
from fbsde_bench.store.identity import canonical
from fbsde_bench.store.search import FinalRuns, Search, joined

_Run = tuple[NonNegativeInt, NonNegativeInt, int]


class _StoredSearch(BaseModel):
    """Each of `followers` is a `FinalRuns`: its problem, its solver for each choice, its seeds."""

    model_config = ConfigDict(extra="forbid")

    space: dict[str, Dimension]
    controlled: bool
    trials: list[_Run] = Field(min_length=1)
    followers: list[tuple[NonNegativeInt, list[NonNegativeInt], list[int]]]


class StoredPlan(BaseModel):
    """`runs` has the trials too, but not the final runs, which depend on the trials' records."""

    model_config = ConfigDict(extra="forbid")

    grids: list[GridInfo]
    settings: list[tuple[str, dict[str, JsonValue]]]
    runs: list[_Run]
    tuning: list[_StoredSearch] = Field(default_factory=list)

    @model_validator(mode="after")
    def _indices_exist(self) -> Self:
        indices = [index for run in self.runs for index in run[:2]]
        for search in self.tuning:
            indices += [index for run in search.trials for index in run[:2]]
            for problem, solvers, _ in search.followers:
                indices += [problem, *solvers]
                if len(solvers) != len(search.trials) + 1:
                    raise ValueError("a final run lacks a setting for some trial")
        if max(indices, default=-1) >= len(self.settings):
            raise ValueError("a run points past the end of the settings")
        return self

    @classmethod
    def of(
        cls, grids: Iterable[GridInfo], specs: Iterable[RunSpec], searches: Iterable[Search] = ()
    ) -> Self:
        settings: list[tuple[str, dict[str, JsonValue]]] = []
        indices: dict[str, int] = {}

        def index(name: str, parameters: dict[str, JsonValue]) -> int:
            position = indices.setdefault(canonical([name, parameters]), len(settings))
            if position == len(settings):
                settings.append((name, parameters))
            return position

        def run(spec: RunSpec) -> _Run:
            problem = index(spec.problem, spec.problem_parameters)
            return problem, index(spec.solver, spec.solver_parameters), spec.seed

        runs = list(dict.fromkeys(map(run, specs)))
        tuning = [
            _StoredSearch(
                space=search.space,
                controlled=search.controlled,
                trials=list(map(run, search.trials)),
                followers=[
                    (run(each.choices[0])[0], [run(c)[1] for c in each.choices], each.seeds)
                    for each in search.finals
                ],
            )
            for search in joined(searches)
        ]
        return cls(grids=list(dict.fromkeys(grids)), settings=settings, runs=runs, tuning=tuning)

    def specs(self) -> Iterator[RunSpec]:
        return (self._spec(*run) for run in self.runs)

    def searches(self) -> Iterator[Search]:
        for search in self.tuning:
            finals = [
                FinalRuns([self._spec(problem, solver, 0) for solver in solvers], seeds)
                for problem, solvers, seeds in search.followers
            ]
            trials = [self._spec(*run) for run in search.trials]
            yield Search(search.space, search.controlled, trials, finals)

    def possible_specs(self) -> Iterator[RunSpec]:
        """Every setting that the plan may come to run, whichever trials win."""
        yield from self.specs()
        for search in self.searches():
            yield from (choice for each in search.finals for choice in each.choices)

    def _spec(self, problem: int, solver: int, seed: int) -> RunSpec:
        return RunSpec(
            problem=self.settings[problem][0],
            problem_parameters=self.settings[problem][1],
            solver=self.settings[solver][0],
            solver_parameters=self.settings[solver][1],
            seed=seed,
        )
