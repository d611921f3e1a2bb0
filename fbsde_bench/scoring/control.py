"""`control_error` and `regret`: scores of the control alone, with none of the solver's y0 or z."""

from collections.abc import Iterator

import numpy as np

from fbsde_bench.api import NUMPY, Array, Feedback, Policy, Reference, System
from fbsde_bench.api.euler import simulate, simulate_state, step_times
from fbsde_bench.scoring.induction import GAUSS, NoFixedPoint, Rule, value_by_induction
from fbsde_bench.scoring.sampling import EvaluationNoise, chunks, mean_and_error

# About how many arrays of the largest shape a simulation holds at once.
_ARRAYS = 4


class ControlScores:
    """Measures controls against a reference, as far as the reference allows.

    `optimum` is the control whose value regrets by induction are taken from, if there is one.
    """

    def __init__(
        self,
        system: System,
        reference: Reference | None,
        optimum: Feedback | None,
        noise: EvaluationNoise,
    ) -> None:
        self._system, self._optimum, self._noise = system, optimum, noise
        self._reference = reference if system.k > 0 else None
        self._optimal_values: dict[tuple[int, Rule], float] = {}

    def regrets(self, control: Feedback) -> Array | None:
        """One number a path whose mean is the regret, if the reference has a formula for it."""
        if self._reference is None or self._reference.regret is None:
            return None
        return self._reference.regret(control, self._noise.at_once())

    def regret_by_induction(
        self, control: Feedback, grid_points: int, rule: Rule = GAUSS
    ) -> dict[str, Array]:
        """Both values come from the same evaluator, so that its error cancels."""
        system, known = self._system, self._optimal_values
        if self._optimum is None:
            return {}
        try:
            value = value_by_induction(system, control, grid_points, rule)
            if (grid_points, rule) not in known:
                known[grid_points, rule] = value_by_induction(
                    system, self._optimum, grid_points, rule
                )
        except NoFixedPoint:
            return {}
        best = known[grid_points, rule]
        # Where even the optimum has no value, the grid is at fault and not the control.
        return {"regret": system.sign * (value - best)} if np.isfinite(best) else {}

    def optimal_blocks(self, t: Array, x: Array) -> dict[str, Array]:
        """The blocks of the optimal control that are known and unique."""
        reference, blocks = self._reference, self._system.blocks
        if reference is None or reference.u is None:
            return {}
        optimal = reference.u(t, x)
        unique = blocks if reference.unique is None else reference.unique
        return {name: optimal[..., blocks[name]] for name in unique}

    def control_error(self, control: Feedback) -> dict[str, Array]:
        """‖u − u*‖ / ‖u*‖ along the optimal paths, which are the same for every solver."""
        errors, sizes = [], []
        for x in self._optimal_states():
            t = step_times(NUMPY, self._system, x)
            optimal = self.optimal_blocks(t, x)
            if not optimal:
                return {}
            learned = control(t, x)
            wanted = np.concatenate(list(optimal.values()), axis=-1)
            got = np.concatenate([learned[..., self._system.blocks[name]] for name in optimal], -1)
            errors.append(((got - wanted) ** 2).sum(axis=(0, 2)))
            sizes.append((wanted**2).sum(axis=(0, 2)))
        if not np.any(sizes):
            return {}
        error, size = np.concatenate(errors), np.concatenate(sizes)
        ratio = error.mean() / size.mean()
        # The delta method, for the square root of a ratio of two means.
        ratio_error = mean_and_error(error - ratio * size)[1] / size.mean()
        return {
            "control_error": np.sqrt(ratio),
            "control_error_se": ratio_error / (2 * np.sqrt(ratio)) if ratio else 0.0,
        }

    def _optimal_states(self) -> Iterator[Array]:
        system, reference = self._system, self._reference
        if reference is None or reference.u is None:
            return
        if system.coupled and (reference.y is None or reference.z is None):
            return
        width = _ARRAYS * (system.k + (system.n + system.m) * system.d)
        # Many paths at a time make the time loop cheap, and few keep a network's layers small.
        for noise in self._noise.batches(width):
            if system.coupled and reference.y is not None:
                optimal = Policy(reference.u, reference.y(np.zeros(1), system.x0), reference.z)
                x = simulate(NUMPY, system, optimal, noise).x
            else:
                x = simulate_state(NUMPY, system, reference.u, noise)[0]
            yield from chunks(x[:-1])
