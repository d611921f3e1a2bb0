"""`KEY=VALUE` options: their values, and which parameter a key means."""

import math
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fbsde_bench.catalog.location import KINDS, Kind
from fbsde_bench.catalog.names import find_name, find_parameter, fold
from fbsde_bench.errors import InputError
from fbsde_bench.planning.grid import located
from fbsde_bench.planning.limits import MAX_OPTION_CHARACTERS
from fbsde_bench.planning.toml_file import parse_toml


def split_option(option: str) -> tuple[str, Any]:
    """The key and the value. Values with commas between them are a list."""
    if len(option) > MAX_OPTION_CHARACTERS:
        raise InputError(
            f"over the limit of {MAX_OPTION_CHARACTERS:,} characters; put it in a grid file"
        )
    key, equals, text = (part.strip() for part in option.partition("="))
    if not (key and equals and text):
        raise InputError("expected KEY=VALUE")
    value = _value(text)
    if value == text and "," in text:
        if re.search(r"\d,0\d", text):
            raise InputError("a comma separates values; write numbers as 0.05 or 2000")
        value = [_value(part.strip()) for part in text.strip("[]").split(",")]
    if value == []:
        raise InputError("the list is empty")
    return key, value


def read_parameters(flag: str, options: Sequence[str]) -> dict[str, Any]:
    parameters = {}
    for option in options:
        with located(f"{flag} {option}"):
            key, value = split_option(option)
            if key in parameters:
                raise InputError(f"{key} is given twice")
            parameters[key] = value
    return parameters


def find_owner(key: str, known: Mapping[Kind, Collection[str]]) -> tuple[Kind, str] | None:
    """The kind and the parameter that `KEY`, `problem.KEY` or `solver.KEY` means."""
    prefix, dot, rest = key.partition(".")
    kinds = [kind for kind in KINDS if not dot or fold(prefix) == kind]
    # A real name comes before a symbol: a solver's own `n` is not the problem's dim.
    for find in (find_name, find_parameter):
        owners = [(k, name) for k in kinds if (name := find(rest if dot else key, known[k]))]
        if len(owners) > 1:
            choices = " or ".join(f"{kind}.{name}" for kind, name in owners)
            raise InputError(f"both a problem and a solver have {key!r}; write {choices}")
        if owners:
            return owners[0]
    return None


def same_value(typed: Any, actual: Any) -> bool:
    """Whether a typed value means the actual one, as "1/4" means 0.25."""
    if isinstance(actual, list):
        same_length = isinstance(typed, list) and len(typed) == len(actual)
        return same_length and all(map(same_value, typed, actual))
    if isinstance(actual, int | float) and not isinstance(actual, bool):
        return as_number(typed) == actual
    return fold(str(typed)) == fold(str(actual))


def _value(text: str) -> Any:
    if fold(text) in ("none", "null"):
        return None
    try:
        return parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def as_number(typed: Any) -> float:
    """Reads 0.25, "0.25" and "1/4" alike. Anything else is NaN."""
    numerator, _, denominator = str(typed).partition("/")
    try:
        return float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        return math.nan
