"""The penalty method."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from pydantic import Field

from fbsde_bench.api import Array, BilevelSolver, NetworkSolver, Policy, Range, Session, System


class Penalty(NetworkSolver):
    """Minimise ±J + μ·E|y(T) − g(x(T))|² over all weights at once.

    J takes the parametric y0 (arXiv:2204.05796, section 3.2). The optimum is biased by O(1/μ),
    and a large μ drowns the gradient of J in noise. Each update differentiates the whole path.
    """

    citation: ClassVar[str] = BilevelSolver.citation
    search_space = NetworkSolver.search_space | {"mu": Range(1, 1000, log=True)}

    mu: float = Field(100, gt=0, description="Weight of the terminal condition")

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        from fbsde_torch.game import Game
        from fbsde_torch.gradients import gradients

        def penalised_gradients(leader: Array, follower: Array, noise: Array) -> Sequence[Array]:
            def loss(w: Array, phi: Array) -> Array:
                paths = game.paths(w, phi, noise)
                return system.sign * paths.objective + self.mu * paths.residual

            return gradients(loss, leader, follower)

        with Game(self, system, session) as game:
            directions = game.prepare(penalised_gradients, game.example_noise())
            yield game.policy()
            while True:
                yield game.update(*directions(game.noise()))
