"""An equation on which shooting fails once the horizon is long."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import HURE_PHAM_WARIN


class LongCosine(Problem):
    r"""A bounded solution under a driver that is quadratic in yz; no control.

    The solution is $y = E\cos S$ and $z_j = -E\sin(S)/\sqrt{d}$.
    """

    citation: ClassVar[str] = HURE_PHAM_WARIN

    dim: int = Field(1, description="Number of states")
    horizon: float = Field(2, description="Final time T")
    steps: int = Field(240, description="Number of Euler steps N")
    x0: float = Field(1, description="First value of each state")
    mu: float = Field(0.2, description="Drift of the sum of the states")

    def structure(self) -> Structure:
        return Structure(x0=np.full(self.dim, self.x0), d=self.dim, coupled=False, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.broadcast_to(xp.asarray(self.mu / self.dim), x.shape)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.broadcast_to(xp.asarray(self.dim**-0.5), x.shape)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        total, size = xp.sum(x, axis=-1, keepdims=True), xp.exp((self.horizon - t) / 2)
        cosine, sine = size * xp.cos(total), size * xp.sin(total)
        known = cosine + self.mu * sine - xp.square(cosine * sine) / 2
        return known + xp.square(y * xp.sum(z, axis=-1)) / (2 * self.dim)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.cos(xp.sum(x, axis=-1, keepdims=True))

    def reference(self) -> Reference:
        def y(t: Array, x: Array) -> Array:
            return np.exp((self.horizon - t) / 2) * np.cos(x.sum(axis=-1, keepdims=True))

        def z(t: Array, x: Array) -> Array:
            slope = -np.exp((self.horizon - t) / 2) * np.sin(x.sum(axis=-1, keepdims=True))
            return slope[..., None] * np.full(self.dim, 1 / math.sqrt(self.dim))

        return Reference(value=float(y(0.0, np.full(self.dim, self.x0))[0]), y=y, z=z)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "An equation with $d$ states and no control, built around the bounded solution "
                r"$y = E\cos(S)$. It is hard because the derivatives of the driver in $y$ and $z$ "
                "grow as $E^3$, so that at $T = 2$ a $y$ that is simulated forward explodes."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx_j = \frac{\mu}{d}\,dt + \frac{1}{\sqrt{d}}\,dB_j, \quad x_j(0) = x_0",
                r"-dy = \biggl(F + \frac{1}{2d}{\Bigl(y\sum_j z_j\Bigr)}^2\biggr)\,dt - z \cdot "
                "dB, "
                r"\quad y(T) = \cos(S(T))",
                r"F = E\,(\cos(S) + \mu\sin(S)) - \frac{1}{2}(E^2\sin(S)\cos(S))^2",
                r"S = \sum_j x_j, \quad E = e^{(T-t)/2}",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N", "x0": "x_0", "mu": r"\mu"},
            source=(
                "Huré, Pham and Warin (2020), section 5.1. The first term of the driver is the "
                "one that their solution satisfies, which is not the printed one."
            ),
        )
