"""A coupled equation whose diffusion is y itself."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import BENDER_ZHANG


class BenderZhang(Problem):
    """A coupled FBSDE with a known solution; no control.

    The solution is $y = e^{-r(T-t)}S$.
    """

    citation: ClassVar[str] = BENDER_ZHANG

    dim: int = Field(100, description="Number of states")
    steps: int = Field(20, description="Number of Euler steps N")
    r: float = Field(0.1, description="Discount rate")
    sigma: float = Field(0.3, ge=0, description="Volatility for each unit of y")
    amplitude: float = Field(0.1, description="Weight D of each sine")

    def structure(self) -> Structure:
        return Structure(x0=np.full(self.dim, np.pi / 2), d=self.dim, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.broadcast_to(self.sigma * y, x.shape)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        discounted = xp.exp(self.r * (t - self.horizon)) * self.terminal(xp, x)
        return self.sigma**2 / 2 * discounted**3 - self.r * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return self.amplitude * xp.sum(xp.sin(x), axis=-1, keepdims=True)

    def reference(self) -> Reference:
        def weight(t: Array) -> Array:
            return self.amplitude * np.exp(self.r * (t - self.horizon))

        def y(t: Array, x: Array) -> Array:
            return weight(t) * np.sin(x).sum(axis=-1, keepdims=True)

        return Reference(
            value=float(weight(0.0) * self.dim),
            y=y,
            z=lambda t, x: (self.sigma * y(t, x) * weight(t) * np.cos(x))[..., None, :],
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A coupled equation with $d$ states and no control. The diffusion of every state "
                "is proportional to $y$, so an error in $y$ moves the paths on which it is "
                "measured."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx_j = \sigma y\,dB_j, \quad x_j(0) = \pi/2",
                r"-dy = \Bigl(\frac{\sigma^2}{2}\,e^{-3r(T-t)} S^3 - ry\Bigr)\,dt - z \cdot dB, "
                r"\quad y(T) = S(T)",
                r"S = D\sum_j \sin(x_j)",
            ),
            symbols={
                "dim": "d",
                "horizon": "T",
                "steps": "N",
                "r": "r",
                "sigma": r"\sigma",
                "amplitude": "D",
            },
            source="Bender and Zhang (2008).",
        )
