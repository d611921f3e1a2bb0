"""`plan.json`: which runs a folder is meant to hold, and which code was to make them."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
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
        """Replace the earlier plan of this key, but for the runs that `--only` has `left_out`.

        A search also replaces those of any plan that differ from it only in their count of trials.
        """
        today = {search.trial_ids for search in searches}
        self._forget_searches(
            lambda old: (
                old.trial_ids not in today
                and any(new.extends(old) or old.extends(new) for new in searches)
            )
        )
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
        own_searches, other_searches = self.searches(), other.searches()
        for key, plan in other.plans.items():
            own = self.plans.get(key, plan)
            self.plans[key] = StoredPlan.of(
                own.grids + plan.grids,
                [*own.specs(), *plan.specs()],
                [*own.searches(), *plan.searches()],
            )
        self._forget_shorter(own_searches, other_searches)
        self._forget_shorter(other_searches, own_searches)
        for problem, by_solver in other.fingerprints.items():
            self.fingerprints[problem] = by_solver | self.fingerprints.get(problem, {})
        for kind, files in other.plugin_files.items():
            moved = {name: _path_from(folder, other_folder / file) for name, file in files.items()}
            self.plugin_files[kind] = moved | self.plugin_files.get(kind, {})

    def _forget_shorter(self, searches: Sequence[Search], others: Sequence[Search]) -> None:
        """Those that one of the `others` extends, unless the `others` have both."""
        shared = {search.trial_ids for search in others}
        shorter = {old.trial_ids for old in searches if any(new.extends(old) for new in others)}
        self._forget_searches(lambda search: search.trial_ids in shorter - shared)

    def _forget_searches(self, is_replaced: Callable[[Search], bool]) -> None:
        """A replaced search that stayed would give its solver a second winner."""
        for key, plan in self.plans.items():
            every = [search.with_specs(self.additions.complete) for search in plan.searches()]
            kept = [search for search in every if not is_replaced(search)]
            if len(kept) < len(every):
                gone = _trial_ids(every) - _trial_ids(kept)
                specs = map(self.additions.complete, plan.specs())
                runs = [spec for spec in specs if run_id(spec) not in gone]
                self.plans[key] = StoredPlan.of(plan.grids, runs, kept)


def _trial_ids(searches: Iterable[Search]) -> set[str]:
    return {key for search in searches for key in search.trial_ids}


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
