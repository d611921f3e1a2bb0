"""A run's identity: its resolved settings and seed, and nothing else."""

import hashlib
import json
from typing import Any

from fbsde_bench.catalog.location import Kind
from fbsde_bench.records import RunSpec

Side = tuple[Kind, str, dict[str, Any]]
"""A run's problem or its solver: which of the two, its name, and its parameters."""


def run_id(spec: RunSpec) -> str:
    content = [
        spec.problem,
        spec.problem_parameters,
        spec.solver,
        spec.solver_parameters,
        spec.seed,
    ]
    return short_hash(content)


def instance_of(spec: RunSpec) -> str:
    return canonical([spec.problem, spec.problem_parameters])


def contest_of(spec: RunSpec) -> str:
    """The same for all settings and seeds of one solver on one instance."""
    return instance_of(spec) + spec.solver


def short_hash(content: Any) -> str:
    return hashlib.sha256(canonical(content).encode()).hexdigest()[:20]


def sides(spec: RunSpec) -> list[Side]:
    return [
        ("problem", spec.problem, spec.problem_parameters),
        ("solver", spec.solver, spec.solver_parameters),
    ]


def canonical(value: Any) -> str:
    """JSON in which neither the order of keys nor 10 against 10.0 shows."""
    return json.dumps(_whole_numbers(value), sort_keys=True, separators=(",", ":"))


def as_json(value: Any) -> Any:
    """Typed values as JSON data, a date or NaN as text."""
    return json.loads(json.dumps(value, default=str), parse_constant=str)


def _whole_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
