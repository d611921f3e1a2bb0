"""`--set`: replacing the values that a grid gives."""

from collections.abc import Sequence
from typing import Any

from fbsde_bench.catalog.names import fold
from fbsde_bench.errors import InputError
from fbsde_bench.planning.blocks import Block, Family, parameter_names, unknown_parameter
from fbsde_bench.planning.grid import located, read_seeds, read_trials
from fbsde_bench.planning.options import find_owner, split_option


def apply_overrides(blocks: list[Block], options: Sequence[str]) -> dict[str, Any]:
    """Set each `KEY=VALUE` wherever there is such a key. Returns what was set."""
    known = parameter_names(blocks)
    applied: dict[str, Any] = {}
    for option in options:
        with located(f"--set {option}"):
            key, value = split_option(option)
            if fold(key) == "seeds":
                name = "seeds"
                for block in blocks:
                    block.seeds = read_seeds(value)
            elif owner := find_owner(key, known):
                kind, parameter = owner
                name = f"{kind}.{parameter}"
                keep_seconds = "solver.seconds" in applied
                for family in (family for block in blocks for family in block.of_kind(kind)):
                    _override(family, parameter, value, option, keep_seconds)
            elif fold(key) == "trials":
                name = "trials"
                _set_trials(blocks, read_trials(value))
            else:
                raise unknown_parameter(key, blocks, also=["seeds", "trials"])
            if name in applied:
                raise InputError(f"{key} is set twice; for several values write {key}=A,B")
            applied[name] = value
    return applied


def _set_trials(blocks: list[Block], trials: int) -> None:
    """In the sweeps that have trials; in all, if none has."""
    if trials == 0:
        raise InputError(
            "there must be at least one trial; to run without tuning, take trials and winners_of "
            "out of the grid file"
        )
    for block in [block for block in blocks if block.trials] or blocks:
        block.trials = trials


def _override(family: Family, key: str, value: Any, option: str, keep_seconds: bool) -> None:
    if key not in family.parameters and key not in family.axes:
        return
    family.assign(key, value if isinstance(value, list) else [value])
    family.place += f" with --set {option}"
    if key == "updates" and not keep_seconds:
        # A budget in seconds would win over the one that was just asked for.
        family.axes.pop("seconds", None)
