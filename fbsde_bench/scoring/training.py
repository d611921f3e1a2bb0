"""Drive a solver through its budget, and score what it yields with the clock stopped."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from fbsde_bench.api import Array, Policy, Problem, Session, Solver, System
from fbsde_bench.records import Cost, Samples, Scores, Status
from fbsde_bench.scoring.blind_spots import blind_spots
from fbsde_bench.scoring.faults import Diverged, fault_of_the_problem
from fbsde_bench.scoring.judge import CURVE, FINAL, Judge
from fbsde_bench.scoring.lost_weights import fault_in_training
from fbsde_bench.scoring.pacing import Pacer, TimedPacer
from fbsde_bench.scoring.policies import form_for
from fbsde_bench.scoring.sampling import EvaluationNoise
from fbsde_bench.scoring.stopwatch import stopwatch_for

_CURVE_SCORES = (
    *("value", "y0_parametric", "y0_integral", "distance", "residual"),
    *("value_error", "control_error", "regret"),
)
# Few enough points that the curve costs under a tenth of the training time.
_UPDATES_PER_POINT = 150
_POINTS_PER_SECOND = 2
_FEWEST_POINTS, _MOST_POINTS = 4, 40
# The share of the budget in which a policy that is NaN everywhere may still come back.
_GRACE = 0.1
_MOST_OVERTIME, _LEAST_OVERTIME_SECONDS = 0.15, 0.2


@dataclass(frozen=True)
class Outcome:
    """What came of training one solver on one problem. The fields are those of a `Record`."""

    status: Status
    message: str = ""
    scores: Scores = field(default_factory=Scores)
    cost: Cost = field(default_factory=Cost)
    curve: dict[str, list[float | None]] = field(default_factory=dict)
    samples: Samples | None = None
    policy: Policy | None = None
    warnings: list[str] = field(default_factory=list)
    objective_parts: list[float] = field(default_factory=list)


def train(problem: Problem, solver: Solver, seed: int) -> Outcome:
    """Train and score in this process. Exceptions from the problem or the solver propagate."""
    system = System(problem)
    reason = solver.skip(system)
    if reason is not None:
        return Outcome("skipped", reason)
    curve_judge = Judge(problem, CURVE)
    run = _Run(system, curve_judge, solver, Session(system, seed, solver.dtype))
    try:
        policy = run.spend_budget()
        judge = Judge(problem, FINAL, curve_judge)
        verdict = judge.verdict(policy, run.first_residual())
    except Diverged as error:
        return Outcome("diverged", run.explain(error), cost=run.cost(), curve=run.curve())
    run.add_point(verdict.scores)
    unseen = blind_spots(form_for(system, policy), policy, _some_noise(system), solver.dtype)
    return Outcome(
        status="ok",
        scores=verdict.scores,
        cost=run.cost(),
        curve=run.curve(),
        samples=judge.samples(policy),
        policy=policy,
        warnings=[*unseen, *verdict.warnings, *run.overtime()],
        objective_parts=verdict.objective_parts,
    )


class _Run:
    def __init__(self, system: System, judge: Judge, solver: Solver, session: Session) -> None:
        self._system, self._judge, self._solver, self._session = system, judge, solver, session
        self._faults: list[tuple[int, Diverged]] = []
        self._lost = False
        self._points: list[dict[str, float | None]] = []
        self.updates = 0
        self._setup_seconds = self._train_seconds = self._curve_seconds = 0.0
        self._watch, self._pacer = stopwatch_for(solver.device), _pacer(solver)

    def spend_budget(self) -> Policy:
        started = self._watch.now()
        policies = self._solver.solve(self._system, self._session)
        if not isinstance(policies, Iterator):
            raise TypeError("solve() must `yield` a Policy after each update, not return one")
        try:
            policy = _next_policy(policies)
            self._setup_seconds = self._watch.now() - started
            if policy is None:
                raise TypeError("solve() ended without yielding a Policy")
            return self._update_until_spent(policies, policy)
        finally:
            if isinstance(policies, Generator):
                policies.close()

    def _update_until_spent(self, policies: Iterator[Policy], policy: Policy) -> Policy:
        session, watch = self._session, self._watch
        milestones = _milestones(self._solver)
        watch.start()
        while session.progress < 1:
            if milestones and session.progress >= milestones[0]:
                milestones = [share for share in milestones if share > session.progress]
                with watch.paused() as self._train_seconds:
                    started = watch.now()
                    self._checkpoint(policy)
                    self._curve_seconds += watch.now() - started
                if self._lost:
                    second_look = session.progress + _GRACE
                    milestones = [second_look, *(s for s in milestones if s > second_look)]
            updated = _next_policy(policies)
            if updated is None:
                break
            policy = updated
            self.updates += 1
            session.progress = self._pacer.progress(self.updates, watch.read())
        with watch.paused() as self._train_seconds:
            return policy

    def overtime(self) -> list[str]:
        budget, used = self._solver.seconds, self._train_seconds
        if budget is None or not isinstance(self._pacer, TimedPacer):
            return []
        if used - budget <= max(_MOST_OVERTIME * budget, _LEAST_OVERTIME_SECONDS):
            return []
        return [
            f"It trained for {used:.3g} s on a budget of {budget:g} s, which is unfair to other "
            "solvers; yield more often, or give a budget that is long beside one update."
        ]

    def _checkpoint(self, policy: Policy) -> None:
        """A checkpoint that is not finite is left out of the curve, as the run may recover."""
        was_lost, self._lost = self._lost, False
        try:
            self.add_point(self._judge.score(policy))
        except Diverged as error:
            if was_lost and error.lost:
                raise
            self._lost = error.lost
            self._faults.append((self.updates, error))

    def first_residual(self) -> float | None:
        return self._points[0]["residual"] if self._points else None

    def explain(self, error: Diverged) -> str:
        """The cause, and a remedy that fits it."""
        message = f"after {self.updates} updates, {error}"
        if error.remedy is None and (earlier := self._earlier_fault(error)):
            message, error = f"{message}. {earlier[0]}, {earlier[1]}", earlier[1]
        began_well = self.updates > 0 and bool(self._points)
        if error.remedy:
            also = "; or try a smaller lr" if error.runaway and began_well else ""
            return f"{message}; {error.remedy}{also}"
        if not began_well:
            return (
                f"{message}; the untrained policy fails too, so check the solver's initial "
                "weights and the scales of the problem and its controls"
            )
        return f"{message}; try a smaller lr or a larger batch, or another solver"

    def _earlier_fault(self, error: Diverged) -> tuple[str, Diverged] | None:
        """Weights that are NaN hide what made them so. Gives when it was seen, and the fault."""
        for updates, fault in self._faults:
            if fault.remedy:
                return f"Before that, after {updates} updates", fault
        if not error.lost:
            return None
        system, noise = self._system, _some_noise(self._system)
        source = fault_of_the_problem(system, noise)
        source = source or fault_in_training(system, noise, self._solver.dtype)
        return ("Under a constant control", source) if source and source.remedy else None

    def add_point(self, scores: Scores) -> None:
        if self._points and self._points[-1]["updates"] == self.updates:
            self._points.pop()
        spent = {
            "updates": self.updates,
            "train_seconds": self._train_seconds,
            "paths": self._session.paths,
        }
        self._points.append(spent | {name: getattr(scores, name) for name in _CURVE_SCORES})

    def curve(self) -> dict[str, list[float | None]]:
        names = self._points[0] if self._points else {}
        columns = {name: [point[name] for point in self._points] for name in names}
        return {name: rows for name, rows in columns.items() if any(v is not None for v in rows)}

    def cost(self) -> Cost:
        return Cost(
            train_seconds=self._train_seconds,
            setup_seconds=self._setup_seconds,
            curve_seconds=self._curve_seconds,
            updates_done=self.updates,
            paths=self._session.paths,
            clock=self._watch.clock,
            pace=None if self._solver.seconds is None else self._pacer.pace,
        )


def _pacer(solver: Solver) -> Pacer:
    if solver.seconds is None:
        return Pacer([(1, solver.updates)])
    return Pacer(solver._pace) if solver._pace else TimedPacer(solver.seconds)


def _some_noise(system: System) -> Array:
    return next(iter(EvaluationNoise(system, FINAL.paths)))


def _next_policy(policies: Iterator[Policy]) -> Policy | None:
    for policy in policies:
        if not isinstance(policy, Policy):
            raise TypeError(f"solve() must yield a Policy, not {type(policy).__name__}")
        return policy
    return None


def _milestones(solver: Solver) -> list[float]:
    """Shares of the budget at which the curve gets a point; closer together at the start."""
    if solver.seconds is None:
        wanted = solver.updates // _UPDATES_PER_POINT
    else:
        wanted = math.floor(solver.seconds * _POINTS_PER_SECOND)
    points = min(max(wanted, _FEWEST_POINTS), _MOST_POINTS)
    return [(index / points) ** 1.5 for index in range(points)]
