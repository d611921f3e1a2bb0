"""Sweeps with tuning: their trials, and the final runs that take a winner."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fbsde_bench.catalog.space import Dimension, sobol_points
from fbsde_bench.errors import InputError
from fbsde_bench.planning.blocks import Block, Family
from fbsde_bench.planning.expanding import Expander
from fbsde_bench.planning.resolving import Setting
from fbsde_bench.planning.run import Run
from fbsde_bench.store.identity import as_json, canonical
from fbsde_bench.store.search import FinalRuns, FindRecord, Search

_FIRST_TRIAL_SEED = 1_000_000
_Typed = dict[str, Any]


@dataclass(eq=False)
class Trials:
    """One solver's search on one problem. `typed` is what the grid fixes."""

    problem: Setting
    family: Family
    typed: _Typed
    space: dict[str, Dimension]
    points: list[_Typed]
    runs: list[Run] = field(default_factory=list)

    @property
    def key(self) -> str:
        return canonical(as_json([self.problem.parameters, self.typed, self.points]))

    @cached_property
    def search(self) -> Search:
        return Search(self.space, self.problem.controlled, [run.spec for run in self.runs], [])

    def choices(self, own: _Typed) -> list[_Typed]:
        """The parameters if no trial wins, and then if each one does; `own` come before all."""
        inherited = dict(self.typed)
        if "updates" in own:
            inherited.pop("seconds", None)
        required = [name for name in self.space if self.family.parameters[name].required]
        defaults = {name: self.points[0][name] for name in required}
        return [inherited | point | own for point in (defaults, *self.points)]


@dataclass(frozen=True, eq=False)
class Final:
    """A run that waits for a winner.

    Attributes:
        final_runs: What a folder remembers of it and its other seeds.
        solvers: The setting for each of the choices of `final_runs`.
        stand_in: It has a token for an id, and its solver lacks the parameters that are open.
    """

    trials: Trials
    final_runs: FinalRuns
    solvers: list[Setting]
    stand_in: Run


def decided(finals: Sequence[Final], find: FindRecord) -> list[Run]:
    """These runs with their winners, or at the solver's defaults where there is none."""
    choices = {each: each.search.choice(find) or 0 for each in {final.trials for final in finals}}
    return [
        Run.of(run.problem, final.solvers[choices[final.trials]], run.spec.seed, run.code, "final")
        for final in finals
        for run in [final.stand_in]
    ]


def plan_tuning(blocks: Sequence[Block], expander: Expander) -> tuple[list[Final], list[str]]:
    """The final runs, and notes. Those with nothing to wait for go to the `expander`."""
    tuned = [block for block in blocks if block.trials]
    searches = {id(block): list(_searches(block, expander)) for block in tuned}
    entries: list[tuple[Block, Trials, Setting, Family, _Typed]]
    entries = [(b, t, t.problem, t.family, {}) for b in tuned for t in searches[id(b)]]
    for block in (block for block in blocks if block.winners_of):
        offered = [t for b in tuned if b.name == block.winners_of for t in searches[id(b)]]
        entries += [
            (block, _nearest(offered, problem, family, own), problem, family, own)
            for problem, family, own in expander.pairs(block)
        ]
    expander.resolve([(f, typed) for _, t, _, f, own in entries for typed in t.choices(own)])

    every = [trials for block in tuned for trials in searches[id(block)]]
    reported = {seed for block in blocks for seed in block.seeds}
    for trials in every:
        seeds = (seed for seed in itertools.count(_FIRST_TRIAL_SEED) if seed not in reported)
        trials.runs = [
            expander.run(trials.problem, expander.setting(trials.family, typed), seed, "trial")
            for typed, seed in zip(trials.choices({})[1:], seeds, strict=False)
        ]
    finals: dict[tuple[tuple[str, ...], str], Final] = {}
    for block, trials, problem, family, own in entries:
        solvers = [expander.setting(family, typed) for typed in trials.choices(own)]
        if not trials.runs:
            expander.add(block, problem, solvers[0], "final")
            continue
        for final in _finals(trials, problem, solvers, own, block.seeds, expander):
            key = trials.search.trial_ids, final.stand_in.id
            finals.setdefault(key, final).stand_in.sweeps.append(block.name)
    untuned = [t.family for t in every if not (t.family.space or t.family.plugin.error)]
    return list(finals.values()), [
        f"{name} declares no search_space, so it is not tuned: it runs at its defaults."
        for name in dict.fromkeys(family.plugin.location.name for family in untuned)
    ]


def _searches(block: Block, expander: Expander) -> Iterator[Trials]:
    for problem, family, typed in expander.pairs(block):
        if family.plugin.space_error:
            raise InputError(f"{family.place}: {family.plugin.space_error}")
        space = {name: values for name, values in family.space.items() if name not in typed}
        space = space if problem.resolved else {}
        yield Trials(problem, family, typed, space, sobol_points(space, block.trials))


def _nearest(offered: list[Trials], problem: Setting, family: Family, own: _Typed) -> Trials:
    """Of the searches of this solver on this problem, the one whose parameters differ least."""
    distances = {
        each: _differences(each.problem.parameters, problem.parameters)
        + _differences(each.typed, own)
        for each in offered
        if (each.problem.location, each.family.plugin) == (problem.location, family.plugin)
    }
    where = f"{family.place}: the sweep that winners_of names"
    if not distances:
        raise InputError(f"{where} does not tune it on {problem.location.name}; add it there")
    nearest = (each for each in distances if distances[each] == min(distances.values()))
    # A sweep may list one search twice, as when `--set` makes two of its entries equal.
    first, *others = {each.key: each for each in nearest}.values()
    if others:
        raise InputError(
            f"{where} tunes it on {problem.location.name} in {len(others) + 1} ways that are "
            "equally near; give the one that you mean a sweep of its own"
        )
    return first


def _differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> int:
    return sum(
        canonical(as_json(first.get(name))) != canonical(as_json(second.get(name)))
        for name in first.keys() | second.keys()
    )


def _finals(
    trials: Trials,
    problem: Setting,
    solvers: list[Setting],
    own: _Typed,
    seeds: Sequence[int],
    expander: Expander,
) -> Iterator[Final]:
    final_runs = FinalRuns([problem.spec_with(solver, 0) for solver in solvers], list(seeds))
    known = {k: v for k, v in solvers[0].parameters.items() if k in own or k not in trials.space}
    blank = replace(solvers[0], parameters=known)
    for seed in seeds:
        stand_in = replace(expander.run(problem, blank, seed, "final"), id=final_runs.token(seed))
        yield Final(trials, final_runs, solvers, stand_in)
