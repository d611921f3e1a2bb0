"""Han, Jentzen and E's deep BSDE method."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from fbsde_bench.api import (
    Array,
    NetworkPolicy,
    NetworkSolver,
    Policy,
    Session,
    System,
    simulate,
)


class DeepBsde(NetworkSolver):
    """Shoot y forward with a network for z at each time step (Han, Jentzen and E, 2018).

    It minimises E|y(T) − g(x(T))|² over y0 and all N networks at once. This is the usual baseline
    for an equation without a control; on a coupled one it is the method of Han and Long (2020).
    Shooting fails where the horizon is long or the driver strong; `dbdp` does not shoot.
    """

    citation: ClassVar[str] = """@article{han2018solving,
  author = {Han, Jiequn and Jentzen, Arnulf and E, Weinan},
  title = {Solving high-dimensional partial differential equations using deep learning},
  journal = {Proceedings of the National Academy of Sciences},
  volume = {115},
  number = {34},
  pages = {8505--8510},
  year = {2018}
}"""
    search_space: ClassVar = {"lr": NetworkSolver.search_space["lr"]}

    def skip(self, system: System) -> str | None:
        if system.k > 0 or system.m == 0:
            return "it solves backward equations without a control"
        return None

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        import torch

        from fbsde_torch.game import Game
        from fbsde_torch.gradients import gradients
        from fbsde_torch.optimizer import Weights

        def z_of(weights: Array, t: Array, x: Array) -> Array:
            z = networks.bind(xp, game.leader.values, weights).z
            assert z is not None
            return z(t, x)

        def residual(flat: Array, noise: Array) -> Array:
            table = flat.reshape(system.steps, -1)
            first, rows = networks.bind(xp, game.leader.values, table[0]), iter(table.unbind())

            def z(t: Array, x: Array) -> Array:
                # A coupled system asks for one step after another, and any other for all at once.
                return z_of(next(rows), t, x) if system.coupled else torch.vmap(z_of)(table, t, x)

            paths = simulate(xp, system, Policy(first.u, first.y0, z), noise)
            return networks.residual(xp, paths.mismatch)

        def gradient(leader: Array, unused: Array, flat: Array, noise: Array) -> Sequence[Array]:
            return gradients(lambda weights: residual(weights, noise), flat)

        def read() -> list[Array]:
            return [np.zeros(0), xp.to_numpy(weights.values).reshape(system.steps, -1)]

        with Game(self, system, session) as game:
            xp, networks = game.xp, game.networks
            start = [networks.initial_weights(session.rng)[1] for _ in range(system.steps)]
            weights = Weights(xp.asarray(np.concatenate(start)), self.follower_optimizer)
            direction = game.prepare(gradient, weights.values, game.example_noise())
            while True:
                yield NetworkPolicy.of(networks, system, read)
                weights.descend(direction(weights.values, game.noise())[0], game.rates()[1])
