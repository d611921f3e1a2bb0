"""The bi-level method of Ji, Peng, Peng and Zhang, as published."""

from collections.abc import Iterator

from fbsde_bench.api import BilevelSolver, Policy, Session, System
from fbsde_jax import _require_jax


class BilevelJax(BilevelSolver):
    """The bi-level method as published (Algorithm 1 of arXiv:2204.05796), on JAX.

    It is `bilevel-torch` with quicker updates: for one seed the two start from the same weights
    and draw the same noise. XLA compiles the updates, which adds some seconds of set-up. It needs
    the extra `jax`.
    """

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        _require_jax()
        from fbsde_jax.game import Game

        game = Game(self, system, session)
        game.compile()
        yield game.policy()
        for leader_updates, follower_updates in self.turns(system):
            if leader_updates:
                yield game.update_leader()
            yield from game.update_follower(follower_updates)
