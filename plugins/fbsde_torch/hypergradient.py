"""The hypergradient of the implicit bi-level method, J_w − E[λ·r_w], and its multiplier λ."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fbsde_bench.api import Paths, Policy, simulate
from fbsde_torch.game import Follower, Game
from fbsde_torch.gradients import gradients
from fbsde_torch.sensitivity import following_sigma
from fbsde_torch.walk import walk


def learned_hypergradient(
    game: Game, leader: Tensor, follower: Tensor, v: Tensor, noise: Tensor
) -> Sequence[Tensor]:
    """With λ = r_φ v. Also gives J_φ − E[λ·r_φ], which is zero when v solves its system."""
    # With λ in the unit of J over y, v is of the same size in all units.
    unit = game.xp.asarray(game.networks.objective_scale / np.square(game.networks.y_scale))

    def lagrangian(w: Tensor, phi: Tensor) -> Tensor:
        paths = game.paths(w, phi, noise)
        return _lagrangian(game, paths, unit * _jacobian_times(paths.mismatch, phi, v))

    return gradients(lagrangian, leader, follower)


def adjoint_hypergradient(
    game: Game, leader: Tensor, follower: Tensor, noise: Tensor, tilted: bool = False
) -> Sequence[Tensor]:
    """With λ in closed form; for a decoupled system with m ≤ 1.

    λ is a product of N random factors, so at a long horizon a few paths carry all its weight.
    Noise that is `tilted` along l_z draws just those paths, and takes the place of the factors.
    """
    xp, system = game.xp, game.system

    def lagrangian(w: Tensor) -> Tensor:
        policy = game.networks.bind(xp, w, follower)
        drawn = walk(xp, system, policy, noise, tilted)
        state = (drawn.x, drawn.u)
        paths = simulate(xp, system, policy, drawn.increments, state)
        if system.m == 0:
            return _lagrangian(game, paths, 0)
        point = (drawn.t[:-1], paths.x[:-1], paths.y[:-1], paths.z, paths.u)
        multiplier = _adjoint(game, paths, point, 0 * noise if tilted else noise)
        # The Lagrangian is stationary in z, so moving z keeps the gradient's mean.
        scales = game.networks.x_scale, game.networks.y_scale
        z = following_sigma(xp, system, paths.z, system.diffusion(xp, *point), *scales)
        moving = Policy(policy.u, policy.y0, lambda t, x: z)
        return _lagrangian(game, simulate(xp, system, moving, drawn.increments, state), multiplier)

    return gradients(lagrangian, leader)


def _lagrangian(game: Game, paths: Paths, multiplier: Tensor | int) -> Tensor:
    constraint = (multiplier * paths.mismatch).sum(dim=-1).mean()
    lagrangian: Tensor = game.system.sign * paths.objective - constraint
    return lagrangian


def _jacobian_times(outputs: Tensor, inputs: Tensor, vector: Tensor) -> Tensor:
    """A Jacobian-vector product as the transpose of a backward pass; it carries no gradient.

    The first pass is linear in `probe`, so a tape drops it as unused.
    """
    probe = torch.zeros_like(outputs, requires_grad=True)
    (pulled_back,) = torch.autograd.grad(outputs, inputs, probe, create_graph=True)
    return torch.autograd.grad(pulled_back, probe, vector, retain_graph=True)[0]


def _adjoint(game: Game, paths: Paths, point: Sequence[Tensor], noise: Tensor) -> Tensor:
    """The λ that makes the Lagrangian stationary in y0 and in every adapted z.

    It is ±q_N, where q_0 = γ'(y0), q̄_i = (q_i + f_y Δ)/(1 − l_y Δ) and
    q_(i+1) = q̄_i + (f_z + q̄_i l_z)·ΔB_i: without f, the stochastic exponential of (l_y, l_z).
    """
    xp, system = game.xp, game.system
    t, x, y, z, u = (part.detach() for part in point)
    l_y, l_z = gradients(lambda y, z: system.driver(xp, t, x, y, z, u).sum(), y, z)
    f_y, f_z = gradients(lambda y, z: system.running_cost(xp, t, x, y, z, u).sum(), y, z)

    increments = noise[..., None, :]
    growth = (1 + (l_z * increments).sum(dim=-1)) / (1 - l_y * system.dt)
    source = growth * f_y * system.dt + (f_z * increments).sum(dim=-1)
    # The follower's y0 lags behind the control, and a nonlinear γ would turn that lag into an
    # oscillation. The weighted mismatch is the lag, to first order.
    lag = (growth.prod(dim=0) * paths.mismatch.detach()).mean(dim=0)
    (q,) = gradients(lambda y0: system.initial_cost(xp, y0), y[0, 0] - lag)
    for factor, term in zip(growth, source, strict=True):
        q = term + factor * q
    return system.sign * q


class TiltedFollower(Follower):
    """A follower that trains on the leader's tilted paths, and leaves the mean mismatch to y0.

    A change of z also shifts the mean of y(T), by l_z·T. At a long horizon the published follower
    bends z to mend an error of y0, and the leader takes that z at its word.
    """

    def gradient(self, leader: Tensor, follower: Tensor, *batch: Tensor) -> Sequence[Tensor]:
        game = self._game

        def loss(phi: Tensor) -> Tensor:
            paths = game.paths(leader, phi, *batch)
            mean, y0 = paths.mismatch.mean(dim=0), paths.y[0, 0]
            level = mean.detach() + y0 - y0.detach()
            residual: Tensor = game.networks.residual(game.xp, paths.mismatch - mean + level)
            return residual

        return gradients(loss, follower)

    def batches(self, leader: Tensor, follower: Tensor, noise: Tensor) -> Sequence[Tensor]:
        game = self._game
        policy = game.networks.bind(game.xp, leader, follower)
        drawn = walk(game.xp, game.system, policy, noise.flatten(1, 2), tilted=True)
        parts = (drawn.increments, drawn.x, drawn.u)
        return [torch.unflatten(part, 1, noise.shape[1:3]) for part in parts]
