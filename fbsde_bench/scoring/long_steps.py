"""Whether the time steps are so long that the N-step problem is far from the continuous one."""

from collections.abc import Iterator

import numpy as np

from fbsde_bench.api import NUMPY, Array, Paths, System
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.euler import step_times
from fbsde_bench.scoring.sizes import NUDGE, or_one, rms

_LONGEST_STEP = {"drift": 0.75, "driver": 0.5}
_SHORT_STEP = 0.25
_POWER_ITERATIONS = 8
_PATHS_FOR_THE_DRIFT = 32


def long_steps(system: System, paths: Paths, noise: Array, y_scale: Array) -> list[str]:
    """A warning for each slope of the drift or the driver that is too steep for the steps."""
    point = step_times(NUMPY, system, noise), paths.x[:-1], paths.y[:-1], paths.z, paths.u
    few = tuple(part[:, :_PATHS_FOR_THE_DRIFT] for part in point)
    lengths = [("drift", "|b_x|Δ", _stiffness(system, few, paths.x) * system.dt, 1)]
    if system.m:
        lengths += _driver_lengths(system, point, noise, y_scale)
    return [
        f"The time steps are too long for the {coefficient}: {name} is {length:.2g} and should be "
        f"well under 1, or the {system.steps}-step problem is far from the continuous one; raise "
        f"steps to about {np.ceil(system.steps * (length / _SHORT_STEP) ** power):.4g}."
        for coefficient, name, length, power in lengths
        if _LONGEST_STEP[coefficient] < length < np.inf
    ]


def _driver_lengths(
    system: System, point: Arrays, noise: Array, scale: Array
) -> Iterator[tuple[str, str, float, int]]:
    t, x, y, z, u = point
    nudge = NUDGE * scale * np.random.default_rng(0).choice([-1, 1], y.shape)
    # The mean square of l_z·ΔB is |l_z|²Δ, so one direction serves for all of z.
    along_noise = nudge[..., None] * noise[..., None, :] / system.dt
    here = system.driver(NUMPY, *point)
    for name, moved, power in [("|l_y|Δ", (y + nudge, z), 1), ("|l_z|√Δ", (y, z + along_noise), 2)]:
        change = (system.driver(NUMPY, t, x, *moved, u) - here) * system.dt
        length = rms(np.nan_to_num(change / (NUDGE * scale)), axis=(0, 1)).max()
        yield "driver", name, length, power


def _stiffness(system: System, point: Arrays, states: Array) -> float:
    """The size of b_x's largest eigenvalue, which unlike its norm is the same in all units."""
    t, x, *others = point
    spread = rms(states - system.x0, axis=(0, 1))
    nudge = NUDGE * or_one(np.maximum(spread, 1e-3 * np.abs(system.x0)))
    direction, growths = np.random.default_rng(0).normal(size=x.shape), []
    try:
        here = system.drift(NUMPY, *point)
        for _ in range(_POWER_ITERATIONS):
            ahead, behind = (
                side
                * (system.drift(NUMPY, t, x + side * nudge * direction, *others) - here)
                / nudge
                for side in (1, -1)
            )
            # A path that rests on a jump has it on one side only.
            slope = np.nan_to_num(np.where(np.abs(ahead) < np.abs(behind), ahead, behind))
            growths.append(rms(slope, axis=-1))
            direction = slope / or_one(growths[-1])[..., None]
    except ValueError:
        # The drift refuses a state beside the paths'.
        return 0.0
    settled = growths[_POWER_ITERATIONS // 2 :]
    return float(rms(np.prod(np.power(settled, 1 / len(settled)), axis=0)))
