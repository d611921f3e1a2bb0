"""Reading and checking the search space that a solver's class declares."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from pydantic_core import to_jsonable_python

from fbsde_bench.api import Range
from fbsde_bench.catalog.names import unknown
from fbsde_bench.catalog.plugin import Parameter
from fbsde_bench.catalog.space import Dimension
from fbsde_bench.errors import InputError

_EXAMPLE = 'search_space = {"lr": Range(1e-3, 0.1, log=True), "depth": [2, 3]}'


def read_space(declared: Any, parameters: Sequence[Parameter]) -> dict[str, Dimension]:
    """Raises `InputError` if the declaration is bad."""
    types = {parameter.name: parameter.type for parameter in parameters}
    if "search_space" in types:
        raise InputError(f"an annotation made it a parameter; write {_EXAMPLE}")
    if not isinstance(declared, Mapping):
        raise InputError(f"it must be a dict, as in {_EXAMPLE}")
    space = {}
    for name, values in declared.items():
        if name not in types:
            raise unknown("parameter", str(name), types)
        if name in ("updates", "seconds"):
            raise InputError(f"{name} is the budget, which must be the same in all trials")
        try:
            space[name] = _dimension(values, set(types[name].split(" | ")))
        except ValueError as error:
            raise InputError(f"{name} = {values!r}: {error}") from None
    return space


def _dimension(values: Any, types: set[str]) -> Dimension:
    if isinstance(values, Range):
        return _range(values, types)
    if isinstance(values, tuple) and len(values) == 2 and all(map(_is_number, values)):
        raise ValueError(f"write Range{values} for a range, or {list(values)} for two choices")
    if not isinstance(values, list | tuple | range):
        raise ValueError("it must be a Range, or a list of choices")
    if not values:
        raise ValueError("there is no choice; list some, or leave the parameter out")
    return Dimension(choices=tuple(to_jsonable_python(list(values), fallback=_plain)))


def _range(values: Range, types: set[str]) -> Dimension:
    low, high, whole = values.low, values.high, "int" in types and "float" not in types
    if not (whole or "float" in types):
        raise ValueError("a Range is for an int or a float; give a list of choices")
    if not (_is_number(low) and _is_number(high) and low < high):
        raise ValueError("its ends must be finite numbers, the lower one first")
    if values.log and low <= 0:
        raise ValueError("a log scale must start above 0")
    if whole and (low % 1 or high % 1):
        raise ValueError("the parameter is an int, so its ends must be whole numbers")
    return Dimension(low=float(low), high=float(high), log=bool(values.log), whole=whole)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _plain(choice: Any) -> Any:
    if not hasattr(choice, "tolist"):
        raise ValueError("a choice must be a value that a grid file could hold")
    return choice.tolist()
