"""The two players' weights and their updates, compiled with XLA."""

from collections.abc import Callable, Iterator

import tensorflow as tf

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
from fbsde_tf.arrays import TensorFlowNamespace
from fbsde_tf.optimizer import Weights


def gradient(loss: Callable[[Array], Array], weights: Array) -> Array:
    weights = tf.convert_to_tensor(weights)
    with tf.GradientTape(watch_accessed_variables=False) as tape:
        tape.watch(weights)
        value = loss(weights)
    return tape.gradient(value, weights, unconnected_gradients=tf.UnconnectedGradients.ZERO)


class Game:
    """Leader and follower on one system.

    On a decoupled system x and u do not depend on the follower, so the paths for a whole turn
    are simulated in one pass, without gradients.
    """

    def __init__(self, solver: BilevelSolver, system: System, session: Session) -> None:
        self.xp = TensorFlowNamespace(solver.dtype, solver.device)
        self._solver, self._system, self._session = solver, system, session
        self._networks = solver.networks(system)
        leader, follower = map(self.xp.asarray, self._networks.initial_weights(session.rng))
        with tf.device(self.xp.device_name):
            self.leader = Weights(leader, solver.leader_optimizer, self._networks.objective_unit)
            self.follower = Weights(follower, solver.follower_optimizer)
        self._leader_step, self._follower_step, self._batches = (
            tf.function(function, jit_compile=True, autograph=False)
            for function in (self._move_leader, self._move_follower, self._split_batches)
        )

    def paths(self, leader: Array, follower: Array, noise: Array, *state: Array) -> Paths:
        policy = self._networks.bind(self.xp, leader, follower)
        return simulate(self.xp, self._system, policy, noise, state)

    def compile(self) -> None:
        """Run each kind of update once and undo it, so that compiling is not timed as training."""
        example, batch = Session(self._system, 0, self._solver.dtype), self._solver.batch
        still = self.xp.asarray(0.0)
        with tf.device(self.xp.device_name):
            for leader_updates, follower_updates in self._solver._kinds_of_turn(self._system):
                if leader_updates:
                    self._leader_step(still, example.noise(batch))
                if follower_updates:
                    batches = self._batches(example.noise(follower_updates, batch))
                    self._follower_step(still, *batches[0])
        self.leader.reset()
        self.follower.reset()

    def update_leader(self) -> NetworkPolicy:
        with tf.device(self.xp.device_name):
            self._leader_step(self._rate(0), self._noise())
        return self.policy()

    def update_follower(self, updates: int) -> Iterator[NetworkPolicy]:
        if updates == 0:
            return
        with tf.device(self.xp.device_name):
            batches = self._batches(self._noise(updates))
        for batch in batches:
            with tf.device(self.xp.device_name):
                self._follower_step(self._rate(1), *batch)
            yield self.policy()

    def policy(self) -> NetworkPolicy:
        weights = (self.leader.values, self.follower.values)
        return NetworkPolicy.of(
            self._networks, self._system, lambda: [vector.numpy() for vector in weights]
        )

    def _noise(self, *batches: int) -> Array:
        return self._session.noise(*batches, self._solver.batch, antithetic=self._solver.antithetic)

    def _rate(self, player: int) -> Array:
        rate = self._solver.learning_rates(self._session.progress)[player]
        return tf.constant(rate, self.xp.dtype)

    def _move_leader(self, rate: Array, noise: Array) -> None:
        def loss(w: Array) -> Array:
            return leader_loss(self.xp, self._system, self.paths(w, self.follower.values, noise))

        self.leader.descend(gradient(loss, self.leader.values), rate)

    def _move_follower(self, rate: Array, *batch: Array) -> None:
        def loss(phi: Array) -> Array:
            return self._networks.residual(
                self.xp, self.paths(self.leader.values, phi, *batch).mismatch
            )

        self.follower.descend(gradient(loss, self.follower.values), rate)

    def _split_batches(self, noise: Array) -> list[tuple[Array, ...]]:
        state: tuple[Array, ...] = ()
        if not self._system.coupled:
            control = self._networks.bind(self.xp, self.leader.values).u
            state = simulate_state(self.xp, self._system, control, noise)
        return list(zip(*(tf.unstack(array, axis=1) for array in (noise, *state)), strict=True))
