"""Drive a solver through its budget, and score what it yields with the clock stopped."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from fbsde_bench.api import Policy, Problem, Session, Solver, System
from fbsde_bench.overtime import overran
from fbsde_bench.records import Cost, Samples, Scores, Status
from fbsde_bench.scoring.blind_spots import blind_spots
from fbsde_bench.scoring.curve import Curve, milestones
from fbsde_bench.scoring.diagnosis import diagnosis
from fbsde_bench.scoring.faults import Diverged
from fbsde_bench.scoring.judge import CURVE, FINAL, Judge
from fbsde_bench.scoring.pacing import Pacer, TimedPacer
from fbsde_bench.scoring.policies import form_for
from fbsde_bench.scoring.sampling import first_chunk
from fbsde_bench.scoring.stopwatch import stopwatch_for

# The share of the budget in which a policy that is NaN everywhere may still come back.
_GRACE = 0.1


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
        verdict = judge.verdict(policy, run.curve.first_residual())
    except Diverged as error:
        return Outcome("diverged", run.explain(error), cost=run.cost(), curve=run.curve.columns())
    run.add_point(verdict.scores)
    unseen = blind_spots(form_for(system, policy), policy, first_chunk(system), solver.dtype)
    return Outcome(
        status="ok",
        scores=verdict.scores,
        cost=run.cost(),
        curve=run.curve.columns(),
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
        self.curve, self.updates = Curve(), 0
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
        due = milestones(self._solver)
        watch.start()
        while session.progress < 1:
            if due and session.progress >= due[0]:
                due = [share for share in due if share > session.progress]
                with watch.paused() as self._train_seconds:
                    started = watch.now()
                    self._checkpoint(policy)
                    self._curve_seconds += watch.now() - started
                if self._lost:
                    second_look = session.progress + _GRACE
                    due = [second_look, *(share for share in due if share > second_look)]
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
        if not overran(budget, used):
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

    def add_point(self, scores: Scores) -> None:
        self.curve.add(scores, self.updates, self._train_seconds, self._session.paths)

    def explain(self, error: Diverged) -> str:
        began_well = self.updates > 0 and bool(self.curve.points)
        cause = diagnosis(self._system, self._solver.dtype, error, self._faults, began_well)
        return f"after {self.updates} updates, {cause}"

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


def _next_policy(policies: Iterator[Policy]) -> Policy | None:
    for policy in policies:
        if not isinstance(policy, Policy):
            raise TypeError(f"solve() must yield a Policy, not {type(policy).__name__}")
        return policy
    return None
