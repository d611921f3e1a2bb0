"""The loss of one time step of `dbdp`."""

from collections.abc import Sequence

import torch
from torch import Tensor

from fbsde_torch.game import Game
from fbsde_torch.gradients import gradients
from fbsde_torch.recorder.tape import TensorFunction
from fbsde_torch.walk import shock, times_noise


def one_step_gradient(game: Game, variant: int, at_end: bool) -> TensorFunction:
    """Its inputs: the next step's weights, this time and the next, states, and increments."""
    xp, system, networks = game.xp, game.system, game.networks

    def gradient(
        leader: Tensor, follower: Tensor, ahead: Tensor, times: Tensor, x: Tensor, noise: Tensor
    ) -> Sequence[Tensor]:
        t, next_t = (time.expand(len(x), 1) for time in times)
        u = x[:, :0]
        point = (t, x, xp.zeros((len(x), system.m)), xp.zeros((len(x), system.m, system.d)), u)
        sigma = system.diffusion(xp, *point)
        next_x = x + system.drift(xp, *point) * system.dt + shock(system, sigma, noise)
        later = networks.bind(xp, leader, ahead).y
        assert later is not None
        target = system.terminal(xp, next_x) if at_end else later(next_t, next_x)

        def loss(phi: Tensor) -> Tensor:
            policy, leaf = networks.bind(xp, leader, phi), x.detach().requires_grad_(variant == 2)
            assert policy.y is not None and policy.z is not None
            y, z = policy.y(t, leaf), policy.z(t, x)
            copying = 0
            if variant == 2:
                rows = [torch.autograd.grad(c.sum(), leaf, create_graph=True)[0] for c in y.T]
                slope = torch.stack(rows, dim=1)
                own, z = z, slope * sigma[:, None] if system.diagonal else slope @ sigma
                # The network for z only copies σᵀ∇y, so that the policy needs no σ.
                copying = networks.residual(xp, (own - z.detach()).mT * system.dt**0.5)
            step = times_noise(z, noise) - system.driver(xp, t, x, y, z, u) * system.dt
            total: Tensor = networks.residual(xp, y + step - target) + copying
            return total

        return gradients(loss, follower)

    return gradient
