"""One update of `actor-critic`: a batch of paths, and from it the gradients of all networks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fbsde_bench.api import Policy
from fbsde_torch.critic.actor import actor_loss, adjoint, coupled_slopes
from fbsde_torch.critic.costs import joined, with_costs_in_y
from fbsde_torch.critic.exploration import instability
from fbsde_torch.critic.fit import Estimates, critic_loss, errors_ahead
from fbsde_torch.game import Game
from fbsde_torch.sensitivity import (
    can_tilt,
    diffusion_echoes,
    driver_reads_z,
    following_sigma,
    has_costs,
)
from fbsde_torch.walk import Walk, times_noise, walk

# An actor whose gradient does not wait on the critic may go as fast as the critic.
_FREE_PACE = 4.0
# Any faster, it oscillates with a critic whose z it moves, and which moves σ in turn.
_ECHO_PACE = 0.4


class Learner:
    """The gradients for the leader, the follower, and the networks of the costs still to come.

    Attributes:
        cost_start: The first weights of those last networks; empty if there is no f or h.
        explores: Whether some paths should start behind barriers.
        pace: The factor on the actor's default rate.
    """

    def __init__(self, game: Game, rng: np.random.Generator, may_explore: bool) -> None:
        xp, system, networks = game.xp, game.system, game.networks
        self._xp, self._networks, self._tilted = xp, networks, can_tilt(xp, system)
        self._y_scale = np.full(system.m, networks.y_scale)
        self._cost_networks, self.cost_start = None, xp.zeros((0,))
        if system.k and (system.m == 0 or has_costs(xp, system)):
            scale = networks.objective_scale
            self._cost_networks = replace(
                networks,
                controls={},
                y_start=(float(system.terminal_cost(xp, xp.asarray(system.x0))),),
                y_scale=scale,
                z_scale=scale / (system.horizon * system.d) ** 0.5,
            )
            self.cost_start = xp.asarray(self._cost_networks.initial_weights(rng)[1])
            system, self._y_scale = with_costs_in_y(system), np.append(self._y_scale, scale)
        self._system, rate = system, 0.0
        self.pace = networks.leader_pace
        if not (system.coupled or system.m > 1 or driver_reads_z(xp, system)):
            self.pace = _FREE_PACE
        elif diffusion_echoes(xp, system):
            self.pace *= _ECHO_PACE
        # Only with one y is the best control the same wherever a path has started.
        if may_explore and system.k and system.m == 1:
            policy = self._policy(game.leader.values, game.follower.values, self.cost_start)
            rate = instability(xp, system, policy, game.example_noise())
        self.explores, self._trace = rate > 0, math.exp(-rate * system.dt / 2)

    def gradients(self, *inputs: Tensor) -> Sequence[Tensor]:
        """From the three sets of weights, noise, the steps that count, and two traces."""
        xp, system = self._xp, self._system
        leader, *critics = (
            vector.detach().requires_grad_(len(vector) > 0) for vector in inputs[:3]
        )
        noise, counted, traces = inputs[3:]
        policy = self._policy(leader, *critics)
        mask = counted if self.explores else None
        paths = walk(xp, system, policy, noise, self._tilted, mask, self._trace)
        seen = Estimates.along(xp, system, policy, paths)
        # A power of two, which divides exactly.
        unit = 2 ** np.round(np.log2(self._y_scale))
        weight, unit = xp.asarray(self._y_scale**2 / unit), xp.asarray(unit)
        ahead = errors_ahead(system, paths, seen, traces, unit) * counted[:, None]
        fit = (critic_loss(system, seen, ahead, noise, counted, unit) / weight).sum()
        directions = [_gradient(fit, weights) for weights in critics]
        if system.k == 0:
            return leader.detach(), *directions
        # The critic's y0 lags behind the control, and a nonlinear γ would oscillate with that lag.
        y0 = seen.y[0, 0] + unit * ahead[0, 0].sum(dim=0) / counted[0].sum()
        loss = self._actor_loss(policy, paths, seen, y0, counted)
        return _gradient(loss, leader), *directions

    def _actor_loss(
        self, policy: Policy, paths: Walk, seen: Estimates, y0: Tensor, counted: Tensor
    ) -> Tensor:
        xp, system = self._xp, self._system
        h_y, h_z = seen.l_y, seen.l_z
        if system.coupled and policy.y:
            # Earlier increments of other paths: the adjoint must not know a path's own future.
            probe = paths.increments.roll((1, 1), (0, 1))
            h_y, h_z = coupled_slopes(xp, system, policy.y, paths, seen, probe)
        kicks = 0 * h_y if self._tilted else times_noise(h_z, paths.increments[:, :, None])
        adjoints = adjoint(xp, system, y0, h_y * counted[..., None], kicks * counted[..., None])
        sigma = system.diffusion(xp, *seen.point)
        z = following_sigma(xp, system, seen.z, sigma, self._networks.x_scale, self._y_scale)
        loss = actor_loss(system, paths, seen, z, adjoints, h_z, self._trace)
        return (loss * counted).sum(dim=0).mean()

    def _policy(self, leader: Tensor, follower: Tensor, costs: Tensor) -> Policy:
        policy = self._networks.bind(self._xp, leader, follower)
        if self._cost_networks is None:
            return policy
        return joined(policy, self._cost_networks.bind(self._xp, leader[:0], costs))


def _gradient(loss: Tensor, weights: Tensor) -> Tensor:
    if not (weights.requires_grad and loss.requires_grad):
        return torch.zeros_like(weights)
    return torch.autograd.grad(loss, weights, retain_graph=True, materialize_grads=True)[0]
