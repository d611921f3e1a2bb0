"""What the methods that correct for z need to know of a system: what reads what, and how much."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from fbsde_bench.api import Array, Namespace, System
from fbsde_torch.gradients import gradients


def has_costs(xp: Namespace, system: System) -> bool:
    """Whether f or h reads any of its arguments."""
    t, *rest = _start(xp, system)
    x, y, z, u = (part.requires_grad_() for part in rest)
    costs = system.running_cost(xp, t, x, y, z, u), system.terminal_cost(xp, x)
    return any(cost.requires_grad for cost in costs)


def can_tilt(xp: Namespace, system: System) -> bool:
    """Whether the adjoint is a multiple of the stochastic exponential of an l_z that is there."""
    simple = system.m == 1 and system.k > 0 and not (system.coupled or has_costs(xp, system))
    return simple and driver_reads_z(xp, system)


def driver_reads_z(xp: Namespace, system: System) -> bool:
    t, x, y, z, u = _start(xp, system)
    return bool(system.driver(xp, t, x, y, z.requires_grad_(), u).requires_grad)


def diffusion_echoes(xp: Namespace, system: System) -> bool:
    """Whether σ reads both u and z, so that what a control does to z comes back through σ."""
    t, x, y, z, u = _start(xp, system)
    moving = [(z.clone().requires_grad_(), u), (z, u.clone().requires_grad_())]
    return all(system.diffusion(xp, t, x, y, *pair).requires_grad for pair in moving)


def jacobians(function: Callable[..., Tensor], rows: int, *inputs: Tensor) -> Sequence[Tensor]:
    """Of a function `(N, M, rows)` that treats each path alone: `(N, M, rows, ...)` each."""
    by_row = [
        gradients(lambda *leaves, row=row: function(*leaves)[..., row].sum(), *inputs)
        for row in range(rows)
    ]
    return [torch.stack(column, dim=2) for column in zip(*by_row, strict=True)]


def following_sigma(
    xp: Namespace, system: System, z: Tensor, sigma: Tensor, x_scale: Array, y_scale: Array
) -> Array:
    """z, but moving as pσ when differentiated, where p is the slope of y in x that explains z.

    It cancels the noise that a control in the diffusion puts on y(t, x) and g(x).
    """
    if not sigma.requires_grad:
        return z
    x_scale = xp.asarray(np.full(system.n, x_scale))
    sigma = sigma / (x_scale if system.diagonal else x_scale[:, None])
    fixed, change, known = sigma.detach(), sigma - sigma.detach(), z.detach()
    # The ridge keeps the slope near its typical size where σ vanishes.
    typical = known / xp.asarray(20 * np.full(system.m, y_scale)[:, None])
    ridge = typical.square().sum(dim=(-2, -1), keepdim=True) + 1e-30
    if system.diagonal:
        fixed, change = fixed[..., None, :], change[..., None, :]
        return z + known * fixed / (fixed.square() + ridge) * change
    size = fixed.square().sum(dim=(-2, -1), keepdim=True)
    if system.n == 1:
        return z + (known * fixed).sum(dim=-1, keepdim=True) / (size + ridge) * change
    gram = fixed @ fixed.mT + (ridge + 1e-5 * size) * xp.asarray(np.eye(system.n))
    slope = xp.linalg.solve(gram, fixed @ known.mT).mT
    return z + slope @ change


def _start(xp: Namespace, system: System) -> list[Tensor]:
    ones = [np.ones(shape) for shape in (system.m, (system.m, system.d), system.k)]
    return [xp.asarray(part[None]) for part in (np.zeros(1), system.x0, *ones)]
