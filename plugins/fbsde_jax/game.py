"""The two players' weights and their updates, compiled with XLA."""

from collections.abc import Callable, Hashable, Iterator
from copy import copy, deepcopy
from functools import partial
from typing import Any

import jax

from fbsde_bench.api import (
    Array,
    BilevelSolver,
    NetworkPolicy,
    Paths,
    Session,
    System,
    leader_loss,
    simulate,
    simulate_state,
)
from fbsde_jax.arrays import JaxNamespace
from fbsde_jax.compiler import compile_for
from fbsde_jax.optimizer import Weights


class Game:
    """Leader and follower on one system. JAX's 64-bit mode is set only while one of them works.

    On a decoupled system x and u do not depend on the follower, so the paths for a whole turn
    are simulated in one call, without gradients. Each update is a call of its own, since its rate
    depends on the budget that is left, and its time must fall before its own yield.
    """

    def __init__(self, solver: BilevelSolver, system: System, session: Session) -> None:
        self.xp = JaxNamespace(solver.dtype, solver.device)
        self._solver, self._system, self._session = solver, system, session
        self._networks = solver.networks(system)
        self._precision = partial(jax.enable_x64, solver.dtype == "float64")
        self._executables: dict[Hashable, Callable[..., Any]] = {}
        with self._precision():
            leader, follower = map(self.xp.asarray, self._networks.initial_weights(session.rng))
        self.leader = Weights.at(leader, solver.leader_optimizer, self._networks.objective_unit)
        self.follower = Weights.at(follower, solver.follower_optimizer)

    def leader_loss(self, leader: Array, follower: Array, noise: Array) -> Array:
        return leader_loss(self.xp, self._system, self._paths(leader, follower, noise))

    def follower_loss(self, follower: Array, leader: Array, *batch: Array) -> Array:
        return self._networks.residual(self.xp, self._paths(leader, follower, *batch).mismatch)

    def compile(self) -> None:
        """Rehearse each kind of turn on a copy, so that compiling is not timed as training."""
        rehearsal, solver = copy(self), self._solver
        rehearsal._session = Session(self._system, 0, solver.dtype)
        with self._precision():
            rehearsal.leader, rehearsal.follower = deepcopy((self.leader, self.follower))
        for leader_updates, follower_updates in solver._kinds_of_turn(self._system):
            if leader_updates:
                rehearsal.update_leader()
            next(rehearsal.update_follower(follower_updates), None)

    def update_leader(self) -> NetworkPolicy:
        inputs = (self.leader, self.follower.values, self._rate(0), self._noise())
        self.leader = self._call(self._move_leader, 1, *inputs)
        return self.policy()

    def update_follower(self, updates: int) -> Iterator[NetworkPolicy]:
        if updates == 0:
            return
        leader, noise = self.leader.values, self._noise(updates)
        batches: list[tuple[Any, ...]]
        if self._system.coupled:
            batches = [(1, 0, noise[:, [index]]) for index in range(updates)]
        else:
            with self._precision():
                noise = jax.device_put(noise, leader.sharding)
            state = self._call(self._state, updates, leader, noise)
            # Each update picks its batch itself, which saves copying them all.
            batches = [(updates, index, noise, *state) for index in range(updates)]
        for size, *batch in batches:
            inputs = (self.follower, leader, self._rate(1), *batch)
            self.follower = self._call(self._move_follower, size, *inputs)
            yield self.policy()

    def policy(self) -> NetworkPolicy:
        return NetworkPolicy.of(
            self._networks, self._system, lambda: [self.leader.values, self.follower.values]
        )

    def _call(self, method: Callable[..., Any], batches: int, *inputs: Any) -> Any:
        """A method is compiled once for each number of batches in its inputs."""
        kind = (method.__name__, batches)
        with self._precision():
            if kind not in self._executables:
                moves = isinstance(inputs[0], Weights)
                self._executables[kind] = compile_for(method, *inputs, in_place=moves)
            return self._executables[kind](*inputs)

    def _noise(self, *batches: int) -> Array:
        return self._session.noise(*batches, self._solver.batch, antithetic=self._solver.antithetic)

    def _rate(self, player: int) -> float:
        return self._solver.learning_rates(self._session.progress)[player]

    def _paths(self, leader: Array, follower: Array, noise: Array, *state: Array) -> Paths:
        policy = self._networks.bind(self.xp, leader, follower)
        return simulate(self.xp, self._system, policy, noise, state)

    def _state(self, leader: Array, noise: Array) -> tuple[Array, ...]:
        return simulate_state(self.xp, self._system, self._networks.bind(self.xp, leader).u, noise)

    def _move_leader(self, leader: Weights, follower: Array, rate: Array, noise: Array) -> Weights:
        return leader.descend(jax.grad(self.leader_loss)(leader.values, follower, noise), rate)

    def _move_follower(
        self, follower: Weights, leader: Array, rate: Array, index: Array, *batches: Array
    ) -> Weights:
        batch = (array[:, index] for array in batches)
        return follower.descend(jax.grad(self.follower_loss)(follower.values, leader, *batch), rate)
