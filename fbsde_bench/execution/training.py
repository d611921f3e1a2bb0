"""What the child process of a run does."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fbsde_bench.api import Policy, Session, Solver, System
from fbsde_bench.api.remedies import CoefficientError
from fbsde_bench.catalog.location import Location
from fbsde_bench.isolation.child import inherited
from fbsde_bench.isolation.machine import peak_memory_mb
from fbsde_bench.networks.stored import NO_FORMAT, StorablePolicy
from fbsde_bench.planning.resolving import faults_of
from fbsde_bench.records import Cost, Record, RunSpec

# Columns that are read against a reference need more digits than errors and times.
_DIGITS = {"value": 8, "y0_parametric": 8, "y0_integral": 8, "updates": 17, "paths": 17}
_ERROR_DIGITS = 4


@dataclass(frozen=True)
class Finished:
    """A run's record, and the content of its policy's file if that was asked for.

    Attributes:
        why_no_policy: Why a policy that was asked for cannot be stored.
    """

    record: Record
    policy: bytes = b""
    why_no_policy: str = ""


def train_to_record(
    spec: RunSpec,
    problem_at: Location,
    solver_at: Location,
    stop_after: int | None,
    keep_policy: bool,
) -> Finished | None:
    """None if a plugin sets environment variables, which a preloaded framework would not see."""
    from fbsde_bench.scoring import train

    environment = dict(os.environ)
    problem = problem_at.load().model_validate(spec.problem_parameters)
    method = solver_at.load() if stop_after is None else _cut_short(solver_at.load(), stop_after)
    solver = method.model_validate(spec.solver_parameters)
    if inherited.libraries and os.environ != environment:
        return None
    if faults := faults_of(problem):
        return Finished(Record(spec=spec, status="failed", message=faults))
    try:
        outcome = train(problem, solver, spec.seed)
    except CoefficientError as error:
        return Finished(Record(spec=spec, status="failed", message=str(error)))
    except RuntimeError as error:
        if solver.device.startswith("cuda") and "cuda" in str(error).lower():
            # The machine is at fault and not the code, so a traceback would be noise.
            return Finished(Record(spec=spec, status="failed", message=str(error)))
        raise
    record = Record(
        spec=spec,
        sense=problem.structure().sense,
        status=outcome.status,
        message=outcome.message,
        warnings=outcome.warnings,
        scores=outcome.scores,
        objective_parts=outcome.objective_parts,
        cost=_with_process(outcome.cost),
        curve={name: _shortened(name, rows) for name, rows in outcome.curve.items()},
        samples=outcome.samples,
        citations=[each.citation.strip() for each in (problem, solver) if each.citation],
    )
    return (
        _with_policy(record, outcome.policy) if keep_policy and outcome.policy else Finished(record)
    )


def _with_process(cost: Cost) -> Cost:
    """Importing the framework counts as set-up, even if a fork server did it for many runs."""
    setup = cost.setup_seconds and cost.setup_seconds + inherited.seconds
    memory = round(peak_memory_mb(), 1)
    return cost.model_copy(update={"setup_seconds": setup, "peak_memory_mb": memory})


def _with_policy(record: Record, policy: Policy) -> Finished:
    if not isinstance(policy, StorablePolicy):
        return Finished(record, why_no_policy=NO_FORMAT)
    try:
        return Finished(record, policy.to_bytes())
    except Exception as error:
        # Storing runs the user's model, and whatever that raises must not cost the result.
        return Finished(record, why_no_policy=str(error))


def _cut_short(method: Any, updates: int) -> Any:
    def solve(self: Solver, system: System, session: Session) -> Iterator[Policy]:
        # The first policy comes before any update.
        yield from islice(method.solve(self, system, session), updates + 1)

    return type(method.__name__, (method,), {"solve": solve, "__module__": method.__module__})


def _shortened(name: str, rows: list[float | None]) -> list[float | None]:
    """Fewer digits, for a small record; the last row stays equal to the final score."""
    digits = _DIGITS.get(name, _ERROR_DIGITS)
    return [None if row is None else float(f"{row:.{digits}g}") for row in rows[:-1]] + rows[-1:]
