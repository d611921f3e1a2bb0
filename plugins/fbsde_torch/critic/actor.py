"""The actor: the gradient of J = γ(y0) in the control, by the adjoint of the N-step problem.

The adjoint q runs forward from γ'(y0). With H = l, plus on a coupled system the effect that b and
σ have on the next y,

    a_i = q_i (I − H_y Δ)⁻¹,    q_(i+1) = a_i (I + H_z·ΔB_i).

The gradient is that of E[Σ a_i·lΔ + q_N·g] through the paths, with y and z held as numbers.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from fbsde_bench.api import Feedback, Namespace, System
from fbsde_torch.critic.fit import Estimates
from fbsde_torch.gradients import gradients
from fbsde_torch.sensitivity import jacobians
from fbsde_torch.walk import Walk, shock, times_noise

# H_z stands on both sides of its equation if σ reads z. That is a contraction where the system
# is well posed.
_ITERATIONS = 4


def coupled_slopes(
    xp: Namespace, system: System, y_of: Feedback, paths: Walk, seen: Estimates, probe: Tensor
) -> Sequence[Tensor]:
    """H_y and H_z of a coupled system, from a mirrored pair of steps on the `probe` increments."""
    t, x, y, z, u = (part.detach() for part in seen.point)

    def ends(y: Tensor, z: Tensor) -> Tensor:
        centre = x + system.drift(xp, t, x, y, z, u) * system.dt
        kick = shock(system, system.diffusion(xp, t, x, y, z, u), probe)
        return torch.cat([centre + kick, centre - kick], dim=1)

    next_t = paths.t[1:].repeat(1, 2, 1)
    (slopes,) = jacobians(lambda end: y_of(next_t, end), system.m, ends(y, z))
    mean_slopes = torch.add(*slopes.chunk(2, dim=1)) / 2

    def on_next_y(y: Tensor, z: Tensor) -> Tensor:
        return torch.add(*times_noise(slopes, ends(y, z)).chunk(2, dim=1)) / (2 * system.dt)

    def through_z(h_z: Tensor, y: Tensor, z: Tensor) -> Tensor:
        sigma = system.diffusion(xp, t, x, y, z, u)
        implied = mean_slopes * sigma[:, :, None] if system.diagonal else mean_slopes @ sigma
        effect: Tensor = (h_z * implied[:, :, None]).sum(dim=(-2, -1))
        return effect

    of_y, of_z = jacobians(on_next_y, system.m, y, z)
    h_y, h_z = direct_y, direct_z = seen.l_y + of_y, seen.l_z + of_z
    for _ in range(_ITERATIONS):
        of_y, of_z = jacobians(partial(through_z, h_z), system.m, y, z)
        h_y, h_z = direct_y + of_y, direct_z + of_z
    return h_y, h_z


def adjoint(
    xp: Namespace, system: System, y0: Tensor, h_y: Tensor, kicks: Tensor
) -> tuple[Tensor, Tensor]:
    """q `(N + 1, M, m)` and a `(N, M, m)`. `kicks` are H_z·ΔB `(N, M, m, m)`."""
    identity = xp.asarray(np.eye(system.m))
    implicit = identity - h_y * system.dt
    inverse = 1 / implicit if system.m == 1 else xp.linalg.solve(implicit, identity + 0 * h_y)
    (start,) = gradients(lambda y0: system.sign * system.initial_cost(xp, y0), y0)
    rows = [start.expand(h_y.shape[1], -1)]
    for growth in inverse @ (identity + kicks):
        rows.append(_row_times(rows[-1], growth))
    q = torch.stack(rows)
    return q, _row_times(q[:-1], inverse)


def actor_loss(
    system: System,
    paths: Walk,
    seen: Estimates,
    z: Tensor,
    adjoints: tuple[Tensor, Tensor],
    h_z: Tensor,
    trace: float,
) -> Tensor:
    """For each step and path. `z` is the critic's, moving with σ.

    Written with the errors of each step, the sum keeps its mean, and its gradient loses all the
    noise that the critic explains. With a `trace` under 1, the critic's slope stands in for the
    share of the gradient that the walk holds back.
    """
    (q, a), y = adjoints, seen.y[:-1]
    error = seen.next_y / trace - y + seen.driver * system.dt - times_noise(z, paths.increments)
    of_z = (h_z * z[:, :, None]).sum(dim=(-2, -1)) * system.dt
    loss: Tensor = (q[1:] * error + (a - q[:-1]) * y + a * of_z).sum(dim=-1, keepdim=True)
    return loss


def _row_times(row: Tensor, matrix: Tensor) -> Tensor:
    return (row[..., None] * matrix).sum(dim=-2)
