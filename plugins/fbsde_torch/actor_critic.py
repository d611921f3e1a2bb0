"""An actor-critic method, which never shoots y forward."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import NetworkSolver, Policy, Range, Session, System

_EXPLORING_SHARE = 0.8


class ActorCritic(NetworkSolver):
    """Learn y(t, x) and z(t, x) from each step's error, and the control from their gradient.

    The equations read the critic's y and z, so no error in y0 is blown up over the horizon. The
    critic moves towards the errors δ_i = y_(i+1) − y_i + lΔ − zΔB that lie ahead on each path.
    The actor descends J through the paths, with the critic cancelling most of their noise.

    Use it where the horizon is long or the driver strong. It takes any system. An update costs
    about half as much again as one of `penalty`.

    Source: made for this benchmark; the critic is temporal-difference learning with a trace.
    """

    learns_y: ClassVar[bool] = True
    search_space = NetworkSolver.search_space | {"trace": Range(0.005, 1, log=True)}

    trace: float = Field(
        0.07, gt=0, le=1, description="Weight that the critic gives an error a whole horizon ahead"
    )
    explore: bool = Field(True, description="Start some paths behind the drift's barriers")

    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        from fbsde_torch.critic.exploration import LOUDER, counted_steps
        from fbsde_torch.critic.learner import Learner
        from fbsde_torch.critic.retreat import Retreat
        from fbsde_torch.game import Game
        from fbsde_torch.optimizer import Weights

        with Game(self, system, session) as game:
            xp, learner = game.xp, Learner(game, session.rng, self.explore)
            costs = Weights(learner.cost_start, self.follower_optimizer)
            costs.clips = True
            game.steady(learner.pace)
            everywhere = xp.asarray(np.ones((system.steps, self.batch, 1)))
            example = (costs.values, game.example_noise(), everywhere, xp.asarray([0.9, 0.8]))
            directions = game.prepare(learner.gradients, *example)
            players = (game.leader, game.follower, costs)
            retreat = Retreat([weights.values for weights in players])
            peak_rate = self.follower_lr or self.lr
            yield game.policy()
            while True:
                noise, counted = game.noise(), everywhere
                if learner.explores and session.progress < _EXPLORING_SHARE:
                    counted = xp.asarray(counted_steps(session.rng, system.steps, self.batch))
                    noise = noise * (LOUDER - (LOUDER - 1) * counted)
                # y's trace rises to 1, where an error of the network no longer biases y0.
                traces = self.trace ** (np.array([1 - session.progress, 1]) / system.steps)
                gradients = directions(costs.values, noise, counted, xp.asarray(traces))
                actor, critic = game.rates()
                share = min(1.0, retreat.pace(gradients) * peak_rate / critic) if critic else 0.0
                rates = (actor, critic, critic)
                for weights, gradient, rate in zip(players, gradients, rates, strict=True):
                    weights.descend(gradient, share * rate)
                yield game.policy()
