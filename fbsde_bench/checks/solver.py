"""The checks of a solver. They train it, so they belong in a process of their own."""

import contextlib
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from fbsde_bench.api import Array, Policy, Problem, Session, Solver, System
from fbsde_bench.api.remedies import located
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.findings import Finding, Undecided, examine
from fbsde_bench.checks.policies import policy_values, require_admissible
from fbsde_bench.checks.probing import Fault
from fbsde_bench.scoring import train

_SHORT_BUDGET = 60
# A solver may draw some batches ahead, but not two for each update.
_BATCHES_PER_UPDATE = 1.5
_SETUP_BATCHES = 20
_FAR = 10.0
_EASY_LIMITS = {"value_error": 0.1, "regret": 0.1, "residual": 0.1}


@dataclass(frozen=True)
class _Trial:
    """A short training: the policy's values near x0, its control far from it, and the cost."""

    values: dict[str, Array]
    far_control: Array
    updates: int
    setup_paths: int
    training_paths: int


def solver_findings(solver: Solver) -> list[Finding]:
    problems = [Easy(form="recursive"), Easy(form="classical"), Easy(form="uncontrolled")]
    reasons = [solver.skip(System(problem)) for problem in problems]
    if None not in reasons:
        return [Finding("training", "note", f"not checked: it skips every test ({reasons[0]})")]
    problem = problems[reasons.index(None)]
    system = System(problem)
    short = solver.model_copy(update={"updates": _SHORT_BUDGET, "seconds": None})
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            first = _train_briefly(short, system, seed=0)
    except Fault as fault:
        return [Finding("policy", "FAIL", str(fault))]
    except Exception as error:
        return [Finding("training", "FAIL", f"solve() raised {located(error)}")]
    # A warning of a slow path would go unseen, and cost the solver its place in a ranking.
    slow = {str(each.message) for each in caught if "is slower" in str(each.message)}
    return [
        Finding("policy", "ok", "right shapes, finite values, and each path is treated alone"),
        examine("controls", partial(_keeps_to_the_sets, system, first)),
        examine("seed", partial(_follows_the_seed, short, system, first)),
        examine("budget", partial(_keeps_the_budget, solver, first)),
        examine("easy problem", partial(_solves, problem, solver)),
        *(Finding("speed", "note", message) for message in sorted(slow)),
    ]


def _train_briefly(solver: Solver, system: System, seed: int) -> _Trial:
    session = Session(system, seed, solver.dtype)
    policies: object = solver.solve(system, session)
    if not isinstance(policies, Generator):
        raise Fault("solve() must `yield` a Policy once set up and after each update, not return")
    policy, updates, setup_paths = None, 0, 0
    with contextlib.closing(policies):
        for updates, policy in enumerate(islice(policies, solver.updates + 1)):
            if not isinstance(policy, Policy):
                raise Fault(f"solve() must yield a Policy, not {type(policy).__name__}")
            if updates == 0:
                setup_paths = session.paths
            session.progress = updates / solver.updates
    if policy is None:
        raise Fault("solve() ended without yielding a Policy")
    values, far = policy_values(system, policy), policy_values(system, policy, _FAR)
    return _Trial(values, far["u"], updates, setup_paths, session.paths - setup_paths)


def _keeps_to_the_sets(system: System, trial: _Trial) -> str:
    if system.k == 0:
        raise Undecided("it skips problems with a control")
    require_admissible(system, np.concatenate([trial.values["u"], trial.far_control]))
    return "admissible in free, non-negative, box and simplex blocks, also far from x0"


def _follows_the_seed(solver: Solver, system: System, first: _Trial) -> str:
    def repeats(seed: int) -> bool:
        again = _train_briefly(solver, system, seed).values
        return all(np.array_equal(again[name], values) for name, values in first.values.items())

    if not repeats(seed=0):
        raise Fault(
            "the same seed gave two results; draw from session.rng and session.noise, or seed "
            "your framework with session.seed inside solve(), and keep no state between runs"
        )
    if repeats(seed=1):
        raise Undecided(
            "another seed gives the same result too; unless the method is deterministic, "
            "it ignores session.seed, and its spread over seeds will be a false zero"
        )
    return "the same seed gives the same result, and another seed another"


def _keeps_the_budget(solver: Solver, trial: _Trial) -> str:
    if trial.updates == 0 or trial.setup_paths > _SETUP_BATCHES * solver.batch:
        raise Fault(
            "it works before its first yield, where neither updates nor training time are "
            "counted; yield the untrained policy first, and again after each update"
        )
    if trial.training_paths == 0:
        raise Undecided("it draws nothing from session.noise, so its paths cannot be counted")
    per_update = trial.training_paths / trial.updates
    if per_update > _BATCHES_PER_UPDATE * solver.batch:
        raise Fault(
            f"it draws {per_update:.0f} paths for each yield, but batch = {solver.batch}; "
            "yield after every optimiser update, and draw session.noise(self.batch) for each"
        )
    return f"{per_update:.0f} paths for each update, with batch = {solver.batch}"


def _solves(problem: Problem, solver: Solver) -> str:
    outcome = train(problem, solver, seed=0)
    if outcome.status != "ok":
        raise Fault(f"{outcome.status}: {outcome.message}")
    scores = {
        name: score for name in _EASY_LIMITS if (score := getattr(outcome.scores, name)) is not None
    }
    seen = ", ".join(f"{name} {score:.2g}" for name, score in scores.items())
    seen += f" after {outcome.cost.updates_done} updates"
    if missed := [name for name, score in scores.items() if score > _EASY_LIMITS[name]]:
        raise Fault(
            f"{seen}, but {missed[0]} must be at most {_EASY_LIMITS[missed[0]]}; minimise "
            "system.sign * J, yield the current weights, or try more updates or another rate"
        )
    if all(outcome.curve[name][0] == outcome.curve[name][-1] for name in scores):
        raise Fault("its first policy is already its last; yield the untrained policy first")
    return seen
