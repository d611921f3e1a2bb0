"""Yardsticks in the problem's own units, which no solver's y or z can inflate."""

from dataclasses import replace

import numpy as np

from fbsde_bench.api import NUMPY, Array, Feedback, Paths, Policy, System, simulate
from fbsde_bench.api.euler import step_times

NUDGE = 1e-6
"""The step of a finite difference, as a share of the size of what it moves."""
BLOWN_UP = 1e6
"""A backward scheme whose result is this many times the usual size is on its way to overflow."""
# A control that makes y vanish leaves this share of the size under an ordinary control.
_LEAST_SHARE = 0.01
_ORDINARY_OUTPUT = 0.5
_MOST_GROWTH = 1000


def rms(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    return np.sqrt(np.mean(np.square(values), axis=axis))


def or_one(size: Array) -> Array:
    """A size that can be divided by."""
    return np.where((size > 0) & np.isfinite(size), size, 1.0)


def initial_slope(system: System, y0: Array, size: Array) -> Array:
    """The gradient of γ at y0, where y has about this size."""
    nudges = NUDGE * or_one(np.abs(y0) + size)
    up, down = (system.initial_cost(NUMPY, y0 + sign * np.diag(nudges)) for sign in (1, -1))
    return (up - down) / (2 * nudges)


def constant_control(system: System, output: float) -> Feedback:
    """The control of a network whose raw outputs all equal `output`."""
    u = system._control_of(np.full(system.k, output))
    return lambda t, x: np.tile(u, (*x.shape[:-1], 1))


def pilot_policy(system: System, control: Feedback) -> Policy:
    """The control with y = g(x) and z = 0, which cannot blow up as a y shot forward can."""
    return Policy(
        control,
        z=lambda t, x: np.zeros((*x.shape[:-1], system.m, system.d)),
        y=lambda t, x: system.terminal(NUMPY, x),
    )


def ordinary_y_size(system: System, noise: Array) -> Array:
    """The size of y `(m,)` under a constant control."""
    pilot = pilot_policy(system, constant_control(system, _ORDINARY_OUTPUT))
    return _y_size(system, simulate(NUMPY, system, pilot, noise))


def y_size(system: System, policy: Policy, noise: Array) -> Array:
    """How large each component of y gets under a policy's control; 0 where that cannot be told.

    On a coupled system the pilot's paths are not the policy's. Its control may be wild on the
    first, and its y may throw the second off. Either would excuse any fault, so the lesser counts.
    """
    size = _y_size(system, simulate(NUMPY, system, pilot_policy(system, policy.u), noise))
    if system.coupled:
        own = simulate(NUMPY, system, policy, noise)
        on_own = _y_size(system, replace(own, y=system.terminal(NUMPY, own.x), z=0 * own.z))
        size = np.where((on_own > 0) & (on_own < size), on_own, size)
    return np.maximum(size, _LEAST_SHARE * ordinary_y_size(system, noise)) if system.k else size


def _y_size(system: System, paths: Paths) -> Array:
    """Run the backward equation back along paths with y = g(x) and z = 0: its stable direction."""
    rows = [paths.y[-1]]
    for step in reversed(range(system.steps)):
        y = rows[-1]
        t, nudge = np.full((len(y), 1), system.times[step]), NUDGE * or_one(np.abs(y))
        here, beside = (
            system.driver(NUMPY, t, paths.x[step], at, paths.z[step], paths.u[step]) * system.dt
            for at in (y, y + nudge)
        )
        rows.append(y + here / np.maximum(1 - (beside - here) / nudge, 0.5))
    t = step_times(NUMPY, system, paths.u)
    sources = np.abs(system.driver(NUMPY, t, paths.x[:-1], paths.y[:-1], paths.z, paths.u))
    without_feedback = _largest([*paths.y, sources.sum(axis=0) * system.dt])
    size = _largest([*rows, *paths.y])
    # A driver such as y² explodes along single paths, though the solution does not. A yardstick
    # that long would hide every fault.
    exploded = size > _MOST_GROWTH * without_feedback
    return np.nan_to_num(np.where(exploded, without_feedback, size), posinf=0)


def _largest(rows: list[Array]) -> Array:
    sizes = rms(np.nan_to_num(rows, posinf=0, neginf=0), axis=1)
    return np.nan_to_num(sizes, posinf=np.inf).max(axis=0)
