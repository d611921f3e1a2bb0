"""What a script passes, checked, with errors that name the cause."""

from numbers import Integral
from os import PathLike
from typing import Any, TypeAlias

from fbsde_bench.api import (
    Policy,
    Problem,
    Solver,
    System,
)
from fbsde_bench.catalog.location import Kind
from fbsde_bench.catalog.names import next_parameter
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.checks import precheck
from fbsde_bench.checks.policies import policy_values
from fbsde_bench.checks.probing import Fault
from fbsde_bench.errors import InputError
from fbsde_bench.isolation.frameworks import one_framework_only
from fbsde_bench.scoring.policies import with_y0

File: TypeAlias = str | PathLike[str]


def get_problem(name: str, /, **parameters: Any) -> Problem:
    """An installed problem, with these parameters in place of its defaults."""
    problem: Problem = _installed("problem", name, parameters)
    return problem


def get_solver(name: str, /, **parameters: Any) -> Solver:
    """An installed solver, with these parameters in place of its defaults."""
    solver: Solver = _installed("solver", name, parameters)
    return solver


def _installed(kind: Kind, name: str, typed: dict[str, Any]) -> Any:
    location = Catalog().locate(kind, name)
    with one_framework_only():
        cls = location.load()
    known = [declared.alias or key for key, declared in cls.model_fields.items()]
    parameters: dict[str, Any] = {}
    for key, value in typed.items():
        parameters[next_parameter(key, known, parameters)] = value
    return cls.model_validate(parameters)


def sound_problem(problem: Problem | str) -> Problem:
    problem = get_problem(problem) if isinstance(problem, str) else problem
    require_instance(problem, Problem)
    if faults := precheck(problem):
        raise InputError("\n".join(f"{type(problem).__name__}: {fault}" for fault in faults))
    return problem


def fitting(system: System, policy: Policy) -> Policy:
    try:
        policy = with_y0(system, policy)
        policy_values(system, policy, spread=0)
    except (Fault, ValueError) as fault:
        raise InputError(f"the policy does not fit this problem: {fault}") from fault
    return policy


def require_instance(given: object, base: type) -> None:
    if isinstance(given, base):
        return
    kind = base.__name__
    if isinstance(given, type) and issubclass(given, base):
        raise TypeError(f"expected a {kind}, not its class; write {given.__name__}()")
    raise TypeError(f"expected a {kind} or the name of one, not {type(given).__name__}")


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | PathLike) else list(values)
