"""The state's paths, on noise that may be tilted along l_z."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fbsde_bench.api import Namespace, Policy, System
from fbsde_torch.gradients import gradients

# In standard deviations of one step's noise. An early, wild z would throw paths any distance.
_LONGEST_TILT = 1.0


@dataclass(frozen=True)
class Walk:
    """t and x `(N + 1, M, ·)`; u and the Brownian `increments` with their tilt `(N, M, ·)`."""

    t: Tensor
    x: Tensor
    u: Tensor
    increments: Tensor


def walk(
    xp: Namespace,
    system: System,
    policy: Policy,
    noise: Tensor,
    tilted: bool = False,
    counted: Tensor | None = None,
    trace: float = 1,
) -> Walk:
    """The Euler scheme for x, differentiable in the control alone: y and z enter as numbers.

    Args:
        tilted: Add l_z·Δ to each increment; for a scalar y. An average over such paths is one
            weighted by the stochastic exponential of l_z, without that weight's heavy tails.
        counted: `(N, M, 1)`, with 0 at the steps that get neither a tilt nor a gradient.
        trace: The share of the gradient in x that passes each step.
    """
    t = xp.asarray(system.times[:, None, None]).expand(-1, noise.shape[1], 1)
    x = xp.asarray(np.tile(system.x0, (noise.shape[1], 1)))
    y, z = xp.zeros((len(x), system.m)), xp.zeros((len(x), system.m, system.d))
    reads_both = system.coupled or tilted
    if reads_both and policy.y0 is not None:
        y = y + policy.y0.detach()
    rows = []
    for index, (now, increment) in enumerate(zip(t[:-1], noise, strict=True)):
        u = policy.u(now, x)
        if counted is not None:
            u = torch.lerp(u.detach(), u, counted[index])
        if reads_both and policy.z is not None:
            z = policy.z(now, x).detach()
            y = policy.y(now, x).detach() if policy.y else y
        point = (now, x, y, z, u)
        if tilted:
            shift = _tilt(xp, system, point)
            increment = increment + (shift if counted is None else shift * counted[index])
        if reads_both and not policy.y:
            y = y - system.driver(xp, *point).detach() * system.dt + times_noise(z, increment)
        rows.append((x, u, increment))
        centre = x + system.drift(xp, *point) * system.dt
        x = centre + shock(system, system.diffusion(xp, *point), increment)
        x = x if trace == 1 else torch.lerp(x.detach(), x, trace)
    states, controls, increments = zip(*rows, strict=True)
    return Walk(t, torch.stack([*states, x]), torch.stack(controls), torch.stack(increments))


def shock(system: System, sigma: Tensor, increment: Tensor) -> Tensor:
    """σΔB."""
    return sigma * increment if system.diagonal else times_noise(sigma, increment)


def times_noise(matrix: Tensor, increment: Tensor) -> Tensor:
    return (matrix * increment[..., None, :]).sum(dim=-1)


def _tilt(xp: Namespace, system: System, point: tuple[Tensor, ...]) -> Tensor:
    t, x, y, z, u = (part.detach() for part in point)
    (l_z,) = gradients(lambda z: system.driver(xp, t, x, y, z, u).sum(), z)
    slope = l_z[..., 0, :]
    length = torch.linalg.vector_norm(slope, dim=-1, keepdim=True)
    longest = _LONGEST_TILT / system.dt**0.5
    shift: Tensor = slope * (longest * system.dt) / length.clamp(min=longest)
    return shift
