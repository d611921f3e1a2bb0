"""`--only`: values of one key are alternatives, and different keys must all match."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from fbsde_bench.catalog.names import fold, unknown
from fbsde_bench.errors import InputError
from fbsde_bench.planning.blocks import Block, parameter_names, unknown_parameter
from fbsde_bench.planning.grid import located
from fbsde_bench.planning.options import find_owner, same_value, split_option
from fbsde_bench.planning.run import Run

_Reader = Callable[[Run], Sequence[Any]]
_FIXED_KEYS: dict[str, _Reader] = {
    "problem": lambda run: [run.spec.problem],
    "solver": lambda run: [run.spec.solver],
    "seed": lambda run: [run.spec.seed],
    "sweep": lambda run: run.sweeps,
}
_MOST_SHOWN = 12


def select(runs: list[Run], blocks: Sequence[Block], options: Sequence[str]) -> list[Run]:
    matches: dict[str, set[str]] = defaultdict(set)
    for option in options:
        with located(f"--only {option}"):
            key, value = split_option(option)
            name, read = _reader(key, blocks)
            for wanted in value if isinstance(value, list) else [value]:
                found = {run.id for run in runs if any(same_value(wanted, v) for v in read(run))}
                if not found:
                    raise _no_match(name, wanted, [v for run in runs for v in read(run)])
                matches[name] |= found
    selected = [run for run in runs if all(run.id in ids for ids in matches.values())]
    if not selected:
        raise InputError(f"no run matches all of --only {' and '.join(options)}")
    return selected


def _reader(key: str, blocks: Sequence[Block]) -> tuple[str, _Reader]:
    if fold(key) in _FIXED_KEYS:
        return fold(key), _FIXED_KEYS[fold(key)]
    owner = find_owner(key, parameter_names(blocks))
    if owner is None:
        raise unknown_parameter(key, blocks, also=list(_FIXED_KEYS))
    kind, name = owner

    def read(run: Run) -> list[Any]:
        parameters = (run.problem if kind == "problem" else run.solver).parameters
        return [parameters[name]] if name in parameters else []

    return f"{kind}.{name}", read


def _no_match(name: str, wanted: Any, present: list[Any]) -> InputError:
    values = list(dict.fromkeys(map(str, present)))
    if name in ("problem", "solver", "sweep"):
        return InputError(f"matches no run: {unknown(name, str(wanted), values)}")
    if not values:
        return InputError(f"tuning chooses {name}, so it cannot select runs; fix it with --set")
    shown = ", ".join(values[:_MOST_SHOWN]) + (", …" if len(values) > _MOST_SHOWN else "")
    return InputError(f"{wanted} matches no run; the grid has {shown}")
