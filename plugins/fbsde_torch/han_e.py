"""Han and E's direct method for classical control problems."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from fbsde_bench.api import Array, NetworkSolver, Policy, Session, System


class HanE(NetworkSolver):
    """Descend the expected cost of the problem's classical form (Han and E, 2016).

    There is no y0, no z and no constraint, so where it applies it is the baseline to beat. One
    network serves all time steps, as in the other solvers.
    """

    citation: ClassVar[str] = """@misc{han2016deep,
  author = {Han, Jiequn and E, Weinan},
  title = {Deep learning approximation for stochastic control problems},
  year = {2016},
  note = {NIPS Workshop on Deep Reinforcement Learning}
}"""
    search_space: ClassVar = {"leader_lr": NetworkSolver.search_space["leader_lr"]}
    # The leader's share of 18,000 updates at κ = 19.
    paper_preset: ClassVar[dict[str, Any]] = NetworkSolver.paper_preset | {"updates": 900}

    def skip(self, system: System) -> str | None:
        if system.k == 0:
            return "the problem has no control"
        if system.classical is None:
            return "the problem has no classical form with these parameters"
        return None

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        from fbsde_torch.game import Game
        from fbsde_torch.gradients import gradients

        def cost_gradient(control: Array, unused: Array, noise: Array) -> Sequence[Array]:
            return gradients(
                lambda w: game.system.sign * game.paths(w, unused, noise).objective, control
            )

        if system.classical is None:
            raise ValueError(self.skip(system))
        with Game(self, system.classical, session) as game:
            direction = game.prepare(cost_gradient, game.example_noise())
            yield game.policy()
            while True:
                yield game.update(*direction(game.noise()))
