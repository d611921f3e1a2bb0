"""From sweeps with their names looked up to runs."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from fbsde_bench.catalog.fingerprint import read_code
from fbsde_bench.catalog.location import Location
from fbsde_bench.errors import InputError
from fbsde_bench.planning.blocks import Block, Family
from fbsde_bench.planning.resolving import Setting, resolve, unresolved
from fbsde_bench.planning.run import Run
from fbsde_bench.records import Stage

_Typed = dict[str, Any]


class Expander:
    """`runs` starts with those of the sweeps without tuning."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.runs: dict[str, Run] = {}
        self._settings: dict[tuple[Location, str], Setting] = {}
        self._code = cache(read_code)
        plain = [block for block in blocks if not (block.trials or block.winners_of)]
        families = [family for block in blocks for family in block.of_kind("problem")]
        families += [family for block in plain for family in block.of_kind("solver")]
        self.resolve((family, typed) for family in families for typed in _points(family))
        for block in plain:
            for problem, family, typed in self.pairs(block):
                self.add(block, problem, self.setting(family, typed))

    def pairs(self, block: Block) -> Iterator[tuple[Setting, Family, _Typed]]:
        """Each problem of a sweep, with each solver as it was typed."""
        problems = [self.setting(f, t) for f in block.of_kind("problem") for t in _points(f)]
        solvers = [(f, t) for f in block.of_kind("solver") for t in _points(f)]
        return ((problem, *solver) for problem, solver in itertools.product(problems, solvers))

    def resolve(self, requests: Iterable[tuple[Family, _Typed]]) -> None:
        """Plugins of different origins never share a process."""
        by_origin: dict[str, dict[tuple[Location, str], tuple[Family, _Typed]]] = defaultdict(dict)
        for family, typed in requests:
            plugin, key = family.plugin, _key(family, typed)
            if plugin.error:
                self._settings[key] = unresolved(plugin.location, typed, plugin.error, plugin.log)
            elif key not in self._settings:
                by_origin[plugin.location.origin].setdefault(key, (family, typed))
        for group in by_origin.values():
            answers = resolve([(family.plugin.location, typed) for family, typed in group.values()])
            for (key, (family, typed)), setting in zip(group.items(), answers, strict=True):
                if setting.refusal:
                    searched = (typed.keys() - family.axes.keys()) & family.space.keys()
                    hint = "; a trial would have this, so narrow search_space" if searched else ""
                    raise InputError(f"{family.place}: {setting.refusal}{hint}")
                self._settings[key] = setting

    def setting(self, family: Family, typed: _Typed) -> Setting:
        return self._settings[_key(family, typed)]

    def run(self, problem: Setting, solver: Setting, seed: int, stage: Stage | None) -> Run:
        code = self._code(problem.location), self._code(solver.location)
        return Run.of(problem, solver, seed, code, stage)

    def add(
        self, block: Block, problem: Setting, solver: Setting, stage: Stage | None = None
    ) -> None:
        for seed in block.seeds:
            run = self.run(problem, solver, seed, stage)
            self.runs.setdefault(run.id, run).sweeps.append(block.name)


def _key(family: Family, typed: _Typed) -> tuple[Location, str]:
    return family.plugin.location, json.dumps(typed, default=repr)


def _points(family: Family) -> Iterator[_Typed]:
    for values in itertools.product(*family.axes.values()):
        yield dict(zip(family.axes, values, strict=True))
