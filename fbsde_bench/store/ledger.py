"""`plan.json`: which runs a folder is meant to hold, and which code was to make them."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from fbsde_bench.catalog.location import Location
from fbsde_bench.records import FORMAT_VERSION, GridInfo, RunSpec
from fbsde_bench.store.additions import Additions
from fbsde_bench.store.confirmations import Confirmations
from fbsde_bench.store.identity import run_id
from fbsde_bench.store.search import Search, joined
from fbsde_bench.store.stored_plan import StoredPlan


class Ledger(BaseModel):
    """What a folder remembers.

    Attributes:
        fingerprints: By problem and solver, as of the last `run` or `verify`.
        plugin_files: By kind and name, each one-file plugin's path from the folder.
    """

    model_config = ConfigDict(extra="forbid")

    format: int = FORMAT_VERSION
    plans: dict[str, StoredPlan] = Field(default_factory=dict)
    fingerprints: dict[str, dict[str, str]] = Field(default_factory=dict)
    plugin_files: dict[str, dict[str, str]] = Field(default_factory=dict)
    additions: Additions = Field(default_factory=Additions)
    confirmations: Confirmations = Field(default_factory=Confirmations)

    def planned(self) -> dict[str, RunSpec]:
        """The runs that wait for no winner."""
        stored = (spec for plan in self.plans.values() for spec in plan.specs())
        return {run_id(spec): spec for spec in map(self.additions.complete, stored)}

    def searches(self) -> list[Search]:
        stored = (search for plan in self.plans.values() for search in plan.searches())
        return joined(search.with_specs(self.additions.complete) for search in stored)

    def grids(self) -> list[GridInfo]:
        return list(dict.fromkeys(grid for plan in self.plans.values() for grid in plan.grids))

    def remember(
        self,
        key: str,
        grid: GridInfo,
        specs: list[RunSpec],
        left_out: Collection[str],
        searches: Sequence[Search] = (),
    ) -> None:
        """Replace the earlier plan of this key, but for the runs that `--only` has `left_out`."""
        grids = [grid]
        if (earlier := self.plans.get(key)) and left_out:
            asked = {*left_out, *map(run_id, specs)}
            grids = [each for each in earlier.grids if each.source == grid.source] + grids
            completed = map(self.additions.complete, earlier.specs())
            specs = [spec for spec in completed if run_id(spec) in asked] + specs
            before = (search.with_specs(self.additions.complete) for search in earlier.searches())
            searches = [*_still_asked(before, asked), *searches]
        self.plans[key] = StoredPlan.of(grids, specs, searches)

    def remember_code(
        self, problem: Location, solver: Location, fingerprint: str, folder: Path
    ) -> None:
        self.fingerprints.setdefault(problem.name, {})[solver.name] = fingerprint
        for location in (problem, solver):
            if location.file:
                files = self.plugin_files.setdefault(location.kind, {})
                files[location.name] = _path_from(folder, location.file)
            else:
                self.plugin_files.get(location.kind, {}).pop(location.name, None)

    def absorb(self, other: "Ledger", other_folder: Path, folder: Path) -> None:
        """Add another folder's plans. Where the two differ on code, this one's word stands."""
        self.additions.absorb(other.additions)
        self.confirmations.absorb(other.confirmations)
        for key, plan in other.plans.items():
            own = self.plans.get(key, plan)
            self.plans[key] = StoredPlan.of(
                own.grids + plan.grids,
                [*own.specs(), *plan.specs()],
                [*own.searches(), *plan.searches()],
            )
        for problem, by_solver in other.fingerprints.items():
            self.fingerprints[problem] = by_solver | self.fingerprints.get(problem, {})
        for kind, files in other.plugin_files.items():
            moved = {name: _path_from(folder, other_folder / file) for name, file in files.items()}
            self.plugin_files[kind] = moved | self.plugin_files.get(kind, {})


def _still_asked(searches: Iterable[Search], asked: set[str]) -> Iterator[Search]:
    for search in searches:
        finals = [
            replace(each, seeds=seeds)
            for each in search.finals
            if (seeds := [seed for seed in each.seeds if each.token(seed) in asked])
        ]
        if finals and asked.issuperset(search.trial_ids):
            yield replace(search, finals=finals)


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return file.as_posix()
