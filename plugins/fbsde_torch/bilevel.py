"""The bi-level method of Ji, Peng, Peng and Zhang, as published."""

from collections.abc import Iterator, Sequence

from fbsde_bench.api import Array, BilevelSolver, Policy, Session, System, leader_loss


class BilevelTorch(BilevelSolver):
    """The bi-level method as published (Algorithm 1 of arXiv:2204.05796), on PyTorch.

    The leader improves the control on the integral form of J, with y0 and z frozen. Then the
    follower makes κ updates of y0 and z to meet the terminal condition.

    The leader never sees how z answers the control. Where that matters, the method converges to
    a wrong control while its own diagnostics look perfect; `bilevel-implicit` does not.
    """

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        from fbsde_torch.game import Follower, Game
        from fbsde_torch.gradients import gradients

        def leader_gradient(leader: Array, frozen: Array, noise: Array) -> Sequence[Array]:
            return gradients(
                lambda w: leader_loss(game.xp, system, game.paths(w, frozen, noise)), leader
            )

        with Game(self, system, session) as game:
            follower = Follower(game, self)
            direction = game.prepare(leader_gradient, game.example_noise())
            yield game.policy()
            for leader_updates, follower_updates in self.turns(system):
                if leader_updates:
                    yield game.update(*direction(game.noise()))
                yield from follower.take_turn(follower_updates)
