"""Score a policy in float64, on paths that are the same for every solver."""

from dataclasses import dataclass, field, replace

import numpy as np

from fbsde_bench.api import NUMPY, Array, Feedback, Policy, Problem, System, simulate
from fbsde_bench.api.euler import step_times
from fbsde_bench.errors import InputError
from fbsde_bench.networks.scales import typical_scales
from fbsde_bench.records import Samples, Scores
from fbsde_bench.scoring.accuracy import path_errors
from fbsde_bench.scoring.claims import Claims, require_sound_control
from fbsde_bench.scoring.control import ControlScores
from fbsde_bench.scoring.faults import Diverged
from fbsde_bench.scoring.objective import Induced, PoorFit, find_objective, induce
from fbsde_bench.scoring.optimum import n_step_optimum
from fbsde_bench.scoring.policies import check_shapes, form_for
from fbsde_bench.scoring.sampling import EvaluationNoise, mean_and_error
from fbsde_bench.scoring.sizes import BLOWN_UP
from fbsde_bench.scoring.trust import Trust, uncertain_regret

_SAMPLE_PATHS = 4
_LOWEST_CREDIBLE_REGRET = -1e-6


@dataclass(frozen=True)
class Effort:
    """How much work a score gets: Monte Carlo paths, and the grid of the regret evaluator."""

    paths: int
    grid_points: int


CURVE = Effort(paths=64, grid_points=17)
FINAL = Effort(paths=4096, grid_points=257)


@dataclass(frozen=True)
class Verdict:
    """The final scores of a policy, as `score` gives them.

    Attributes:
        scores: The fields of `fbsde-bench solve --json`, None where they do not apply.
        warnings: Reasons to distrust them, each with its remedy.
        objective_parts: `objective` on fixed sets of paths, from which `compare` takes its error.
    """

    scores: Scores
    warnings: list[str] = field(default_factory=list)
    objective_parts: list[float] = field(default_factory=list, repr=False)


class Judge:
    """Scores policies for one problem. `earlier`, a judge of the same one, lends its optimum."""

    def __init__(self, problem: Problem, effort: Effort, earlier: "Judge | None" = None) -> None:
        system = self._system = System(problem)
        reference = self._reference = problem.reference()
        self._noise, self._effort = EvaluationNoise(system, effort.paths), effort
        with np.errstate(all="ignore"):
            self._optimum: Feedback | None = (
                earlier._optimum if earlier else n_step_optimum(system, reference)
            )
        self._control_scores = ControlScores(system, reference, self._optimum, self._noise)

    def score(self, policy: Policy) -> Scores:
        """The scores that a learning curve shows. Raises `Diverged` if one is not finite."""
        with np.errstate(all="ignore"):
            figures = self._claims(policy).figures()
            regrets = self._control_scores.regrets(policy.u)
            return self._scores(figures | self._control_figures(policy.u, regrets, None))

    def verdict(self, policy: Policy, first_residual: float | None = None) -> Verdict:
        """Every score. Raises `Diverged` if one is not finite, or if y means nothing."""
        with np.errstate(all="ignore"):
            claims = self._claims(policy)
            trust = Trust(claims)
            trust.refuse_explosion(first_residual)
            trust.refuse_garbage()
            figures = claims.figures()
            figures |= path_errors(claims.system, self._reference, policy, self._noise)
            earned = self._verdict_on(policy.u, figures)
            scores, warnings = earned.scores, trust.warnings()
            return Verdict(
                scores,
                [*trust.false_claim(scores), *warnings, *earned.warnings],
                earned.objective_parts,
            )

    def verdict_on_control(self, control: Feedback) -> Verdict:
        """The scores that need no y or z. Raises `Diverged` if a path is not finite."""
        with np.errstate(all="ignore"):
            check_shapes(self._system, Policy(control))
            require_sound_control(self._system, control, self._noise)
            return self._verdict_on(control, {})

    def samples(self, policy: Policy) -> Samples:
        system = self._system_for(policy)
        with np.errstate(all="ignore"):
            paths = simulate(NUMPY, system, policy, next(iter(self._noise))[:, :_SAMPLE_PATHS])
            x = paths.x[:-1]
            optimal = self._control_scores.optimal_blocks(step_times(NUMPY, system, x), x)
        return Samples(
            t=_rounded(system.times),
            x=_first_components(paths.x),
            y=_first_components(paths.y) if system.m else None,
            u={name: _first_components(paths.u[..., at]) for name, at in system.blocks.items()},
            u_optimal={name: _first_components(block) for name, block in optimal.items()},
        )

    def _system_for(self, policy: Policy) -> System:
        check_shapes(self._system, policy)
        return form_for(self._system, policy)

    def _claims(self, policy: Policy) -> Claims:
        return Claims(self._system_for(policy), policy, self._noise)

    def _verdict_on(self, control: Feedback, claimed: dict[str, Array]) -> Verdict:
        system = self._system
        regrets = self._control_scores.regrets(control)
        induced = induce(system, control, self._effort.grid_points, self._noise)
        figures = claimed | self._control_figures(control, regrets, induced)
        scores = self._scores(figures)
        if system.k == 0:
            return Verdict(scores)
        doubts = [] if regrets is None else uncertain_regret(system, scores)
        try:
            found = find_objective(system, self._reference, control, self._noise, regrets, induced)
        except PoorFit as error:
            warning = (
                f"There is no objective, because y and z could not be fitted anew for this "
                f"control: {error}; more steps, a shorter horizon or a smoother control may help."
            )
            return Verdict(scores, [*doubts, warning])
        figures |= {"objective": found.value, "objective_se": found.error}
        return Verdict(self._scores(figures), doubts, found.parts)

    def _control_figures(
        self, control: Feedback, regrets: Array | None, induced: Induced | None
    ) -> dict[str, Array]:
        scores = self._control_scores
        figures = scores.control_error(control)
        if regrets is not None:
            figures["regret"], figures["regret_se"] = mean_and_error(regrets)
        elif (
            induced
            and induced.refined
            and (regret := scores.regret_by_induction(control, *induced.grid))
        ):
            figures |= regret | {"regret_se": induced.error}
        else:
            figures |= scores.regret_by_induction(control, self._effort.grid_points)
        regret = figures.get("regret", 0)
        if self._effort is CURVE and not _LOWEST_CREDIBLE_REGRET < regret < np.inf:
            # The coarse grid cannot follow a rough control, and one that is ruinous far from its
            # own paths may yet recover.
            return {name: figures[name] for name in figures if not name.startswith("regret")}
        is_checked = self._effort is CURVE or regrets is not None or (induced and induced.settled)
        if not (np.isfinite(regret) and (is_checked or self._is_credible(figures))):
            raise Diverged("the regret overflows, as the control is ruinous on rare paths")
        return figures

    def _is_credible(self, figures: dict[str, Array]) -> bool:
        """Whether a regret that no second grid confirms is of the problem's order of size."""
        if self._reference is None or "regret" not in figures:
            return True
        size = abs(self._reference.value) + typical_scales(self._system).objective
        return bool(abs(figures["regret"]) + figures.get("regret_se", 0) < BLOWN_UP * size)

    def _scores(self, figures: dict[str, Array]) -> Scores:
        if self._reference is not None:
            figures["reference"] = self._reference.value
        if self._reference is not None and "value" in figures:
            figures["value_error"] = abs(figures["value"] - self._reference.value)
        for name, figure in figures.items():
            if not np.isfinite(figure).all():
                raise Diverged(f"{name} is not finite")
        plain = {name: np.asarray(figure).tolist() for name, figure in figures.items()}
        return Scores(**plain, reference_kind=self._reference and self._reference.kind)


def verdict_on_any(problem: Problem, policy: Policy) -> Verdict:
    """The verdict on a policy from outside a run; on its control alone if it has no sound y."""
    judge, system, warnings = Judge(problem, FINAL), System(problem), []
    if policy.z is not None or system.classical is not None:
        try:
            return judge.verdict(policy)
        except Diverged as error:
            if system.k == 0 or policy.z is None:
                raise InputError(error.in_full()) from error
            warnings.append(f"Only the control is scored, because {error.in_full()}.")
    try:
        verdict = judge.verdict_on_control(policy.u)
    except Diverged as error:
        raise InputError(error.in_full()) from error
    return replace(verdict, warnings=warnings + verdict.warnings)


def _first_components(values: Array) -> list[list[float]]:
    return [_rounded(path) for path in values[..., 0].T]


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
