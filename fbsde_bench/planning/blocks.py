"""A grid's sweeps, with the plugins and parameters that their names mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fbsde_bench.api import Range
from fbsde_bench.catalog.location import KINDS, Kind
from fbsde_bench.catalog.names import find_name, fold, next_parameter, unknown
from fbsde_bench.catalog.plugin import Parameter, Plugin
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.catalog.space import Dimension
from fbsde_bench.catalog.space_reading import read_space
from fbsde_bench.errors import InputError
from fbsde_bench.planning.grid import Entry, Sweep, known_keys, located
from fbsde_bench.planning.options import as_number


@dataclass
class Family:
    """A plugin with the values of each parameter. `place` says where they were typed."""

    plugin: Plugin
    axes: dict[str, list[Any]]
    place: str
    space: dict[str, Dimension] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.plugin.parameters}

    def assign(self, key: str, values: list[Any]) -> None:
        parameter = self.parameters.get(key)
        self.axes[key] = [_as_declared(value, parameter) for value in values]


@dataclass
class Block:
    """A sweep whose names have been looked up."""

    name: str
    families: list[Family]
    seeds: Sequence[int]
    trials: int
    winners_of: str

    def of_kind(self, kind: Kind) -> list[Family]:
        return [family for family in self.families if family.plugin.location.kind == kind]


def look_up(sweeps: Sequence[Sweep], catalog: Catalog, label: str) -> list[Block]:
    places = [f"{label}: sweep {sweep.name}" if label else "" for sweep in sweeps]
    locations = []
    for sweep, place in zip(sweeps, places, strict=True):
        with located(place):
            locations += [catalog.locate(entry.kind, entry.name) for entry in sweep.entries]
    plugins = iter(catalog.describe(locations))
    return [
        Block(
            sweep.name,
            [_family(e, next(plugins), place, sweep) for e in sweep.entries],
            sweep.seeds,
            sweep.trials,
            sweep.winners_of,
        )
        for sweep, place in zip(sweeps, places, strict=True)
    ]


def parameter_names(blocks: Sequence[Block]) -> dict[Kind, set[str]]:
    return {
        kind: {
            name
            for block in blocks
            for family in block.of_kind(kind)
            for name in (*family.parameters, *family.axes)
        }
        for kind in KINDS
    }


def unknown_parameter(key: str, blocks: Sequence[Block], also: Sequence[str]) -> InputError:
    known = parameter_names(blocks)
    error = unknown("key", key, {*also, *known["problem"], *known["solver"]})
    broken = {
        f"\n{family.plugin.location.name} could not be loaded: {family.plugin.error}"
        for block in blocks
        for family in block.families
        if family.plugin.error
    }
    return InputError(f"{error}{''.join(sorted(broken))}")


def _family(entry: Entry, plugin: Plugin, place: str, sweep: Sweep) -> Family:
    family = Family(plugin, {}, f"{place}: {plugin.location.name}".removeprefix(": "))
    given: dict[str, Dimension] = {}
    with located(family.place):
        for typed, values in entry.axes.items():
            if entry.kind == "solver" and find_name(typed, {"search_space"} - {*family.parameters}):
                if not sweep.trials:
                    raise InputError("search_space is for a sweep with trials")
                with located("search_space"):
                    given = {} if plugin.error else _space(values, family)
                continue
            key = typed if plugin.error else next_parameter(typed, family.parameters, family.axes)
            family.assign(key, values)
        if both := ", ".join(sorted(given.keys() & family.axes.keys())):
            raise InputError(f"{both} has both a value and a place in search_space; keep one")
    family.space = plugin.space | given
    return family


def _space(tables: list[Any], family: Family) -> dict[str, Dimension]:
    if len(tables) > 1 or not isinstance(tables[0], dict):
        raise InputError("expected a table, such as { lr = { low = 0.01, high = 1, log = true } }")
    declared: dict[str, Any] = {}
    for typed, values in tables[0].items():
        key = next_parameter(typed, family.parameters, declared)
        if isinstance(values, dict):
            ends = known_keys(values, ("low", "high", "log"))
            if not ends.keys() >= {"low", "high"} or not isinstance(ends.get("log", False), bool):
                raise InputError(f"{key}: a range has low and high, and may have log = true")
            low, high = as_number(ends["low"]), as_number(ends["high"])
            declared[key] = Range(low, high, log=ends.get("log", False))
        elif isinstance(values, list):
            declared[key] = [_as_declared(value, family.parameters[key]) for value in values]
        else:
            raise InputError(f"{key}: expected a list of choices, or a table of low and high")
    return read_space(declared, family.plugin.parameters)


def _as_declared(value: Any, parameter: Parameter | None) -> Any:
    if parameter is None:
        return value
    if parameter.type == "str" and isinstance(value, int | float):
        return str(value)
    if not isinstance(value, str) or parameter.type == "str":
        return value
    choices = {str(choice): choice for choice in parameter.choices}
    if name := find_name(value, choices):
        return choices[name]
    # TOML has no null.
    if fold(value) in ("none", "null") and "none" in parameter.type.split(" | "):
        return None
    return value.strip()
