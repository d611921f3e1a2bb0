"""A coupled equation with z in the diffusion."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Reference, Statement, Structure
from fbsde_problems.citations import JI_THREE_ALGORITHMS
from fbsde_problems.one_size import OneSize


class SineCosine(OneSize):
    """A scalar equation with y and z in both the drift and the diffusion; no control.

    The solution is $y = s$ and $z = c^2$.
    """

    citation: ClassVar[str] = JI_THREE_ALGORITHMS

    x0: float = Field(1, description="First value of the state")

    def structure(self) -> Structure:
        return Structure(x0=[self.x0], d=1, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.sin(2 * (t + x)) * (y * y + z[..., 0]) / -4

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        angle = t + x
        return xp.cos(angle) * (y * xp.sin(angle) + z[..., 0] + 1) / 2

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return y * z[..., 0] - xp.cos(t + x)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.sin(self.horizon + x)

    def reference(self) -> Reference:
        return Reference(
            value=float(np.sin(self.x0)),
            y=lambda t, x: np.sin(t + x),
            z=lambda t, x: np.cos(t + x)[..., None] ** 2,
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A scalar equation with no control, in which $y$ and $z$ enter both the drift "
                "and the diffusion. It is hard because $z$ is the diffusion times the slope of "
                "$y$, and the diffusion itself reads $z$."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx = -\frac{sc}{2}\,(y^2 + z)\,dt + \frac{c}{2}\,(ys + z + 1)\,dB, "
                r"\quad x(0) = x_0",
                r"-dy = (yz - c)\,dt - z\,dB, \quad y(T) = \sin(T + x(T))",
                r"s = \sin(t + x), \quad c = \cos(t + x)",
            ),
            symbols={"horizon": "T", "steps": "N", "x0": "x_0"},
            source="After Ji, Peng, Peng and Zhang, arXiv:1907.05327.",
        )
