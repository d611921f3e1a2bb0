"""Train, score and compare in this process."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fbsde_bench.api import (
    Feedback,
    Policy,
    Problem,
    Solver,
    System,
)
from fbsde_bench.errors import InputError
from fbsde_bench.isolation.frameworks import one_framework_only
from fbsde_bench.records import Cost, Scores, Status
from fbsde_bench.scoring import train
from fbsde_bench.scoring.judge import Verdict, verdict_on_any
from fbsde_bench.scoring.objective import Estimate, difference
from fbsde_bench.scoring.sizes import pilot_policy
from fbsde_bench.scripting.arguments import (
    fitting,
    get_solver,
    require_instance,
    sound_problem,
    whole_number,
)
from fbsde_bench.scripting.calling import easy_to_call, on_arrays

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Solution:
    """What came of `solve`.

    Attributes:
        status: "ok", "diverged", or "skipped" if the solver does not apply; `message` says why.
        scores: The fields of `fbsde-bench solve --json`, None where they do not apply.
        cost: `train_seconds`, `setup_seconds`, `updates_done` and `paths`.
        curve: A row for each time that the policy was scored in training.
        warnings: Reasons to distrust a finished run, each with its remedy.
        objective_parts: `objective` on fixed sets of paths, from which `compare` takes its error.
    """

    problem: Problem
    solver: Solver
    seed: int
    status: Status
    message: str
    scores: Scores
    cost: Cost
    curve: "pd.DataFrame" = field(repr=False)
    _policy: Policy | None = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    objective_parts: list[float] = field(default_factory=list, repr=False)

    @property
    def policy(self) -> Policy:
        """The trained policy. Raises `RuntimeError` unless the status is "ok"."""
        if self._policy is None:
            raise RuntimeError(f"there is no policy ({self.status}: {self.message})")
        return self._policy


def solve(problem: Problem | str, solver: Solver | str, *, seed: int = 0) -> Solution:
    """Train and score in this process. A name stands for that plugin with its defaults.

    Raises:
        ValueError: Bad input, or a problem that fails the cheap checks.
        ImportError: The solver needs torch where TensorFlow is loaded, or the other way round.
    """
    import pandas as pd

    seed = whole_number("seed", seed, least=0)
    problem = sound_problem(problem)
    solver = get_solver(solver) if isinstance(solver, str) else solver
    require_instance(solver, Solver)
    with one_framework_only():
        outcome = train(problem, solver, seed)
    return Solution(
        problem=problem,
        solver=solver,
        seed=seed,
        status=outcome.status,
        message=outcome.message,
        scores=outcome.scores,
        cost=outcome.cost,
        curve=pd.DataFrame(outcome.curve),
        _policy=outcome.policy and easy_to_call(outcome.policy),
        warnings=outcome.warnings,
        objective_parts=outcome.objective_parts,
    )


def score(problem: Problem | str, control: Policy | Feedback) -> Verdict:
    """Score a policy, or a bare control u(t, x) on NumPy arrays, as a run's policy is scored.

    Raises:
        ValueError: Bad input, such as a control that leaves its set or is not finite.
    """
    problem = sound_problem(problem)
    system = System(problem)
    if not isinstance(control, Policy) and not callable(control):
        raise TypeError(
            "expected a Policy, such as solution.policy, or a function u(t, x), not "
            f"{type(control).__name__}"
        )
    policy = control if isinstance(control, Policy) else Policy(on_arrays(control, system.k))
    fitting(system, pilot_policy(system, policy.u) if policy.z is None else policy)
    return verdict_on_any(problem, policy)


def compare(first: Solution | Verdict, second: Solution | Verdict) -> tuple[float, float]:
    """The first `objective` less the second, and the standard error of that difference.

    Controls are valued on the same paths, so the error is often far below that of either.
    """
    estimates = []
    for name, result in {"first": first, "second": second}.items():
        if not isinstance(result, Solution | Verdict):
            raise TypeError(f"expected what solve or score returns, not {type(result).__name__}")
        scores = result.scores
        if scores.objective is None:
            reason = getattr(result, "message", "") or "".join(result.warnings[-1:])
            raise InputError(f"the {name} has no objective: {reason or 'it has no control'}")
        estimates.append(
            Estimate(scores.objective, scores.objective_se or 0, result.objective_parts)
        )
    return difference(*estimates)
