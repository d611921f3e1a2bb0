"""A policy run on the evaluation paths, and the figures that rest on its own y and z."""

import numpy as np

from fbsde_bench.api import NUMPY, Array, Feedback, Policy, System, simulate
from fbsde_bench.scoring.faults import Diverged, require_finite
from fbsde_bench.scoring.sampling import EvaluationNoise, mean_and_error
from fbsde_bench.scoring.sizes import pilot_policy, rms


class Claims:
    """What a policy says of itself. Making one raises `Diverged` if a path is not finite.

    Attributes:
        cost, mismatch: As in `Paths`, for all the evaluation paths.
        first: The paths of the first chunk.
        explained: ∫z dB on each path, `(paths, m)`.
        own_y_size: The largest root mean square of the policy's y at any time, `(m,)`.
    """

    def __init__(self, system: System, policy: Policy, noise: EvaluationNoise) -> None:
        self.system, self.policy, self.noise = system, policy, noise
        chunks: list[tuple[Array, ...]] = []
        for increments in noise:
            paths = simulate(NUMPY, system, policy, increments)
            require_finite(system, policy, increments, paths.u, paths.x)
            _require_admissible(system, paths.u)
            require_finite(system, policy, increments, paths.mismatch, paths.objective)
            explained = np.einsum("ipmd,ipd->pm", paths.z, increments)
            if not chunks:
                self.first = paths
            chunks.append((paths.cost, paths.mismatch, explained, rms(paths.y, axis=1)))
        self.y0 = paths.y[0, 0]
        self.cost, self.mismatch, self.explained, sizes = map(
            np.concatenate, zip(*chunks, strict=True)
        )
        self.own_y_size = sizes.max(axis=0)

    def figures(self) -> dict[str, Array]:
        system, y0 = self.system, self.y0
        cost, cost_error = mean_and_error(self.cost)
        figures = {"value": cost + system.initial_cost(NUMPY, y0), "value_se": cost_error}
        if system.m == 0:
            return figures

        gap, gap_error = mean_and_error(self.mismatch)
        figures["distance"], figures["distance_se"] = map(np.linalg.norm, (gap, gap_error))
        squares = (self.mismatch**2).sum(axis=-1)
        figures["residual"], figures["residual_se"] = mean_and_error(squares)
        if system.m > 1:
            return figures | {"y0_parametric_vector": y0, "y0_integral_vector": y0 - gap}
        return figures | {
            "y0_parametric": y0[0],
            "y0_integral": y0[0] - gap[0],
            "y0_integral_se": gap_error[0],
        }


def require_sound_control(system: System, control: Feedback, noise: EvaluationNoise) -> None:
    """Hold a control that comes with no y or z to the tests that `Claims` makes of one."""
    pilot = pilot_policy(system, control)
    for increments in noise:
        paths = simulate(NUMPY, system, pilot, increments)
        require_finite(system, pilot, increments, paths.u, paths.x)
        _require_admissible(system, paths.u)
        if system.m == 0:
            require_finite(system, pilot, increments, paths.cost)


def _require_admissible(system: System, controls: Array) -> None:
    for name, block in system.controls.items():
        u = controls[..., system.blocks[name]]
        if block.contains(u):
            continue
        if block._underflowed(u):
            raise Diverged(f"the control {name!r} has underflowed to the edge of its set, {block}")
        raise ValueError(f"the policy's control {name!r} leaves its set, {block}")
