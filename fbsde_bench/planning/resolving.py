"""From typed parameters to checked ones with their defaults, by the plugin's own class."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from fbsde_bench.api import Problem, System
from fbsde_bench.catalog.location import Location
from fbsde_bench.catalog.registry import IMPORT_SECONDS
from fbsde_bench.checks import precheck
from fbsde_bench.errors import ChildError, explain
from fbsde_bench.isolation.machine import usable_memory
from fbsde_bench.isolation.process import call_in_child
from fbsde_bench.records import RunSpec
from fbsde_bench.store.identity import as_json, canonical

Request = tuple[Location, dict[str, Any]]

# The harness scores this many paths at a time, in float64.
_SCORING_PATHS = 256


@dataclass(frozen=True)
class Setting:
    """A problem or a solver with values for its parameters.

    Attributes:
        refusal: Why the values are bad input.
        fault: Why every run with it must fail; `log` may say where.
        resolved: False if the plugin is so broken that `parameters` are only those typed.
        floats_per_path: The numbers that one path of a problem holds.
        controlled: Whether a problem has a control.
    """

    location: Location
    parameters: dict[str, Any]
    refusal: str = ""
    fault: str = ""
    log: str = ""
    resolved: bool = True
    floats_per_path: int = 0
    controlled: bool = True

    def spec_with(self, solver: "Setting", seed: int) -> RunSpec:
        return RunSpec(
            problem=self.location.name,
            problem_parameters=self.parameters,
            solver=solver.location.name,
            solver_parameters=solver.parameters,
            seed=seed,
        )


def resolve(requests: list[Request], *, probe: bool = True) -> list[Setting]:
    """Settings for requests of one origin, from a child process."""
    try:
        return call_in_child(_resolve_all, requests, probe, timeout=IMPORT_SECONDS)
    except ChildError as error:
        locations = dict.fromkeys(location for location, _ in requests)
        if len(locations) > 1:
            alone = {
                each: iter(resolve([request for request in requests if request[0] == each]))
                for each in locations
            }
            return [next(alone[location]) for location, _ in requests]
        if probe:
            # If the equations are what crashes, each run will show that in its own process.
            return resolve(requests, probe=False)
        return [unresolved(location, typed, str(error), error.log) for location, typed in requests]


def unresolved(location: Location, typed: dict[str, Any], error: str, log: str) -> Setting:
    fault = f"{location.name} could not be loaded: {error}"
    return Setting(location, as_json(typed), fault=fault, log=log, resolved=False)


def memory_shortage(spec: RunSpec, floats_per_path: int, memory: int) -> str:
    """Why one batch of this run's paths cannot fit in `memory` bytes; empty if it can."""
    batch = spec.solver_parameters.get("batch")
    float_bytes = 4 if spec.solver_parameters.get("dtype") == "float32" else 8
    training = batch * float_bytes if isinstance(batch, int) else 0
    needed = floats_per_path * max(training, 8 * _SCORING_PATHS)
    if needed <= memory:
        return ""
    dim, steps = (spec.problem_parameters.get(name) for name in ("dim", "steps"))
    return (
        f"{spec.problem} with dim = {dim} and steps = {steps}, and {spec.solver} with batch = "
        f"{batch}: the paths alone need {needed // 2**30:,} GiB of memory, and there are "
        f"{memory / 2**30:,.1f} GiB; lower dim, steps or batch"
    )


def faults_of(problem: Problem) -> str:
    """What the cheap checks find wrong with a problem."""
    return "; ".join(precheck(problem))


def _resolve_all(requests: list[Request], probe: bool) -> list[Setting]:
    return [_resolve_one(location, typed, probe) for location, typed in requests]


def _resolve_one(location: Location, typed: dict[str, Any], probe: bool) -> Setting:
    cls = location.load()
    try:
        instance = cls.model_validate(typed)
    except ValidationError as error:
        return Setting(location, typed, refusal=_refusal(error, typed))
    parameters = instance.model_dump(mode="json", by_alias=True)
    if not _reads_back(cls, parameters):
        fault = "its parameters change when validated a second time, so a record would be untrue"
        return Setting(location, parameters, fault=f"{location.name}: {fault}")
    if not (probe and isinstance(instance, Problem)):
        return Setting(location, parameters)

    # Sizes go first, so that a huge problem is refused before anything is allocated for it.
    floats, controlled = instance.dim + instance.steps, True
    try:
        if _can_score(floats):
            system = System(instance)
            floats, controlled = _floats_per_path(system), system.k > 0
        fault = faults_of(instance) if _can_score(floats) else ""
    except Exception as error:
        fault = explain(error)
    return Setting(location, parameters, fault=fault, floats_per_path=floats, controlled=controlled)


def _reads_back(cls: Any, parameters: dict[str, Any]) -> bool:
    try:
        again = cls.model_validate(parameters).model_dump(mode="json", by_alias=True)
    except ValidationError:
        return False
    return canonical(again) == canonical(parameters)


def _floats_per_path(system: System) -> int:
    each_step = system.n + system.m + system.m * system.d + system.k + system.d
    return system.steps * each_step + (0 if system.diagonal else system.n * system.d)


def _can_score(floats_per_path: int) -> bool:
    return floats_per_path * 8 * _SCORING_PATHS <= usable_memory()


def _refusal(error: ValidationError, typed: dict[str, Any]) -> str:
    first = error.errors()[0]
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if not first["loc"]:
        return reason
    key = str(first["loc"][0])
    if first["type"] == "missing":
        return f"{key} has no default, and must be given"
    if first["type"] in ("list_type", "tuple_type"):
        reason += "; a list is an axis, so write one list as [[1, 2]]"
    return f"{key} = {typed.get(key, first['input'])!r}: {reason}"
