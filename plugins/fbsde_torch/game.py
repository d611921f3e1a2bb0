"""What the torch solvers share: the two players' weights, their paths and their updates."""

from collections.abc import Iterator, Sequence
from typing import Self

import torch
from torch import Tensor

from fbsde_bench.api import (
    BilevelSolver,
    NetworkPolicy,
    NetworkSolver,
    Paths,
    Session,
    System,
    simulate,
    simulate_state,
)
from fbsde_torch import recorded
from fbsde_torch.arrays import TorchNamespace
from fbsde_torch.denormals import set_flushing
from fbsde_torch.gradients import gradients
from fbsde_torch.optimizer import Weights
from fbsde_torch.recorder.tape import TensorFunction


class Game:
    """The leader's and the follower's weights on one system. Use it in a `with` block."""

    def __init__(self, solver: NetworkSolver, system: System, session: Session) -> None:
        self.xp = TorchNamespace(solver.dtype, solver.device)
        self.system, self._solver, self._session = system, solver, session
        self.networks = solver.networks(system)
        leader, follower = map(self.xp.asarray, self.networks.initial_weights(session.rng))
        self.leader = Weights(leader, solver.leader_optimizer, self.networks.objective_unit)
        self.follower = Weights(follower, solver.follower_optimizer)
        self._pace = 1.0

    def __enter__(self) -> Self:
        self._flushed_before = set_flushing(True)
        return self

    def __exit__(self, *exception: object) -> None:
        set_flushing(self._flushed_before)

    def paths(self, leader: Tensor, follower: Tensor, noise: Tensor, *state: Tensor) -> Paths:
        policy = self.networks.bind(self.xp, leader, follower)
        return simulate(self.xp, self.system, policy, noise, state)

    def noise(self, *batches: int) -> Tensor:
        solver = self._solver
        increments = self._session.noise(*batches, solver.batch, antithetic=solver.antithetic)
        return torch.from_numpy(increments).to(solver.device)

    def example_noise(self, *batches: int) -> Tensor:
        """Noise to record with; it leaves the run's own stream alone."""
        noise: Tensor = self.xp.asarray(Session(self.system, 0).noise(*batches, self._solver.batch))
        return noise

    def prepare(self, function: TensorFunction, *example: Tensor) -> TensorFunction:
        """Turn `function(leader, follower, *inputs)` into a fast function of the inputs alone."""
        weights = (self.leader.values, self.follower.values)
        fast = recorded(function, *weights, *example)
        return lambda *inputs: fast(*weights, *inputs)

    def steady(self, pace: float) -> None:
        """From now on cut outsize gradients, and multiply the leader's default rate by `pace`."""
        self.leader.clips = self.follower.clips = True
        self._pace = 1.0 if self._solver.leader_lr else pace

    def rates(self) -> tuple[float, float]:
        leader, follower = self._solver.learning_rates(self._session.progress)
        return self._pace * leader, follower

    def update(self, leader: Tensor | None = None, follower: Tensor | None = None) -> NetworkPolicy:
        """Move the players against these gradients, and return the new policy."""
        for weights, gradient, rate in zip(
            (self.leader, self.follower), (leader, follower), self.rates(), strict=True
        ):
            if gradient is not None:
                weights.descend(gradient, rate)
        return self.policy()

    def policy(self) -> NetworkPolicy:
        weights = (self.leader.values, self.follower.values)
        return NetworkPolicy.of(
            self.networks, self.system, lambda: [self.xp.to_numpy(vector) for vector in weights]
        )


class Follower:
    """The follower of a bi-level method: it minimises E|y(T) − g(x(T))|² over y0 and z.

    On a decoupled system x and u do not depend on the follower, so the paths for a whole turn
    are simulated in one pass, without gradients.
    """

    def __init__(self, game: Game, solver: BilevelSolver) -> None:
        self._game = game
        self._simulators: dict[int, TensorFunction] = {}
        if game.system.m == 0:
            return
        example = [game.example_noise(1)]
        if not game.system.coupled:
            example = [*self.batches(game.leader.values, game.follower.values, *example)]
            for _, updates in solver._kinds_of_turn(game.system):
                if updates:
                    self._simulator(updates)
        self._gradient = game.prepare(self.gradient, *(part[:, 0] for part in example))

    def batches(self, leader: Tensor, follower: Tensor, noise: Tensor) -> Sequence[Tensor]:
        """The increments, x and u of a decoupled system, from noise `(N, updates, M, d)`."""
        game = self._game
        control = game.networks.bind(game.xp, leader).u
        return noise, *simulate_state(game.xp, game.system, control, noise)

    def gradient(self, leader: Tensor, follower: Tensor, *batch: Tensor) -> Sequence[Tensor]:
        game = self._game
        return gradients(
            lambda phi: game.networks.residual(game.xp, game.paths(leader, phi, *batch).mismatch),
            follower,
        )

    def take_turn(self, updates: int) -> Iterator[NetworkPolicy]:
        if updates == 0:
            return
        noise = self._game.noise(updates)
        parts = (noise,) if self._game.system.coupled else self._simulator(updates)(noise)
        for batch in zip(*(tensor.unbind(1) for tensor in parts), strict=True):
            (gradient,) = self._gradient(*batch)
            yield self._game.update(follower=gradient)

    def _simulator(self, updates: int) -> TensorFunction:
        game = self._game
        if updates not in self._simulators:
            self._simulators[updates] = game.prepare(self.batches, game.example_noise(updates))
        return self._simulators[updates]
