"""A rough solution under a constant control, which shows how large a problem's numbers are."""

from dataclasses import dataclass

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array
from fbsde_bench.api.euler import next_state
from fbsde_bench.api.system import System


@dataclass(frozen=True)
class Pilot:
    """Paths whose equations read g(x) for y and a constant for z, so that y cannot explode.

    Attributes:
        moves: x − x0 at a few times up to T, `(times, ..., n)`.
        y0: g + ∫l dt on each path, discounted where the driver pulls y back, `(..., m)`.
        cost: ∫f dt + h, `(...)`.
        memory: ∫D² dt for that discount D: how long noise counts towards y0, `(m,)`.
    """

    moves: Array
    y0: Array
    cost: Array
    memory: Array


def run_pilot(system: System, outputs: Array, noise: Array, z: Array = 0.0) -> Pilot:
    """The control is that of the network `outputs` `(..., k)`; `noise` is `(N, ..., d)`."""
    batch = np.broadcast_shapes(outputs.shape[:-1], noise.shape[1:-1], np.shape(z)[:-2])
    u = np.broadcast_to(system._control_of(outputs), (*batch, system.k))
    x, z = np.tile(system.x0, (*batch, 1)), z + np.zeros((*batch, system.m, system.d))
    y0, discount = np.zeros((*batch, system.m)), np.ones((*batch, system.m))
    cost, memory, moves = np.zeros(batch), np.zeros(system.m), []
    for index, increment in enumerate(noise):
        t, y = np.full((*batch, 1), system.times[index]), system.terminal(NUMPY, x)
        point = (t, x, y, z, u)
        driver = system.driver(NUMPY, *point)
        pull = _pull(system, point, driver)
        discount = discount / (1 + pull * system.dt)
        y0 = y0 + discount * (driver + pull * y) * system.dt
        cost = cost + system.running_cost(NUMPY, *point) * system.dt
        memory = memory + np.mean(discount**2, axis=tuple(range(len(batch)))) * system.dt
        x = next_state(NUMPY, system, point, increment)
        if (system.steps - 1 - index) % max(1, system.steps // 4) == 0:
            moves.append(x - system.x0)
    y0 = y0 + discount * system.terminal(NUMPY, x)
    return Pilot(np.stack(moves), y0, cost + system.terminal_cost(NUMPY, x), memory)


def _pull(system: System, point: tuple[Array, ...], driver: Array) -> Array:
    """−∂l_j/∂y_j where that is positive, by differences."""
    if system.discount is not None:
        return max(system.discount, 0.0)
    t, x, y, z, u = point
    step = 1e-6 * (np.abs(y) + np.abs(driver) * system.horizon)
    slopes = np.zeros_like(step)
    for j, unit in enumerate(np.eye(system.m)):
        moved = system.driver(NUMPY, t, x, y + step * unit, z, u)
        slopes[..., j] = ((driver - moved) / step)[..., j]
    return np.nan_to_num(slopes, posinf=0).clip(min=0)
