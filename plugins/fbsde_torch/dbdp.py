"""Huré, Pham and Warin's deep backward dynamic programming."""

import math
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from fbsde_bench.api import (
    NUMPY,
    Array,
    NetworkPolicy,
    NetworkSolver,
    Policy,
    Session,
    System,
    simulate_state,
)

# The last step starts from nothing, and every other from its neighbour.
_LAST_STEPS_SHARE = 0.1
# What a later step has to learn is of the order of Δ, so its rate is this many times `lr`/N.
_LATER_RATE = 20
# Adam moves all weights equally far, so beyond this width the same rate shakes a fit loose.
_FULL_RATE_WIDTH = 32
_PACE_MEMORY = 0.3
_STATES = 16_384
_MOST_STATE_VALUES = 2**24


class Dbdp(NetworkSolver):
    """Fit y and z one time step after another, from T back to 0 (Huré, Pham and Warin, 2020).

    Each step has its own networks, which start from the trend of the later steps' and minimise

        E|y_(i+1)(x_(i+1)) − (y_i − l(t_i, x_i, y_i, z_i)Δ + z_i ΔB)|².

    Nothing is shot forward, so it survives horizons at which `deep-bsde` fails. An update covers
    one time step and is cheap, but each of the N steps needs a hundred or more of them. It is for
    decoupled equations without a control.
    """

    citation: ClassVar[str] = """@article{hure2020deep,
  author = {Hur{\\'e}, C{\\^o}me and Pham, Huy{\\^e}n and Warin, Xavier},
  title = {Deep backward schemes for high-dimensional nonlinear {PDEs}},
  journal = {Mathematics of Computation},
  volume = {89},
  number = {324},
  pages = {1547--1579},
  year = {2020}
}"""
    learns_y: ClassVar[bool] = True
    search_space: ClassVar = {"lr": NetworkSolver.search_space["lr"]}

    updates: int = 36_000
    batch: int = 1000
    variant: Literal[1, 2] = Field(1, description="1: z is a network; 2: z is σᵀ∇y")

    def skip(self, system: System) -> str | None:
        if system.k > 0 or system.m == 0:
            return "it solves backward equations without a control"
        if system.coupled:
            return "it needs x before y and z are known, and this system is coupled"
        if self.seconds is None and self.updates < system.steps:
            return f"it needs an update for each of the {system.steps} steps at the least"
        return None

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        from fbsde_torch.backward import one_step_gradient
        from fbsde_torch.game import Game

        with Game(self, system, session) as game:
            xp, weights = game.xp, game.follower
            states = _states(system, session)
            table = np.tile(xp.to_numpy(weights.values), (system.steps, 1))
            ahead = weights.values.clone()
            pace, later_share = 0 * ahead, min(0.5, _LATER_RATE / system.steps)
            width = game.networks.architecture.follower_width
            later_share *= min(1, _FULL_RATE_WIDTH / width) ** 1.5

            def batch(step: int) -> Sequence[Array]:
                half = (self.batch + 1) // 2 if self.antithetic else self.batch
                x = states[step, session.rng.integers(states.shape[1], size=half)]
                noise = session.rng.normal(0, system.dt**0.5, (half, system.d))
                if self.antithetic:
                    x, noise = np.concatenate([x, x]), np.concatenate([noise, -noise])
                return [xp.asarray(part) for part in (system.times[step : step + 2], x, noise)]

            def read() -> list[Array]:
                table[: step + 1] = xp.to_numpy(weights.values)
                return [np.zeros(0), table]

            step = system.steps - 1
            last, earlier = (
                game.prepare(one_step_gradient(game, self.variant, at_end), ahead, *batch(0))
                for at_end in (True, False)
            )
            while True:
                yield NetworkPolicy.of(game.networks, system, read)
                due, share = _schedule(system.steps, session.progress)
                if due < step:
                    table[step] = xp.to_numpy(weights.values)
                    if step < system.steps - 1:
                        pace += _PACE_MEMORY * (weights.values - ahead - pace)
                    ahead.copy_(weights.values)
                    # A short fit lags behind its target, and N such lags would add up.
                    weights.values += pace
                    step -= 1
                # An update draws single steps, N of which count as one path.
                session.paths += math.ceil(self.batch / system.steps)
                at_end = step == system.steps - 1
                (gradient,) = (last if at_end else earlier)(ahead, *batch(step))
                rate = self.learning_rates(share)[1]
                weights.descend(gradient, rate if at_end else rate * later_share)


def _states(system: System, session: Session) -> Array:
    """x at every time step, on paths that all updates draw from."""
    paths = min(_STATES, _MOST_STATE_VALUES // (system.steps * max(system.n, system.d)) + 256)
    return simulate_state(NUMPY, system, lambda t, x: x[..., :0], session.noise(paths))[0]


def _schedule(steps: int, progress: float) -> tuple[int, float]:
    """The time step that this share of the budget belongs to, and the share of that step's."""
    first = max(_LAST_STEPS_SHARE, 1 / steps)
    if progress < first:
        return steps - 1, progress / first
    done, share = divmod((progress - first) / (1 - first) * (steps - 1), 1)
    return steps - 2 - int(done), share
