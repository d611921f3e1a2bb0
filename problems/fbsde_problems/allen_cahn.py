"""A reaction–diffusion equation."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import HAN_JENTZEN_E


class AllenCahn(Problem):
    """The Allen–Cahn equation; no control.

    The reference is a published value, so it exists for $d = 100$ and $T = 0.3$ only.
    """

    citation: ClassVar[str] = HAN_JENTZEN_E

    dim: int = Field(100, description="Number of states")
    horizon: float = Field(0.3, description="Final time T")
    steps: int = Field(20, description="Number of Euler steps N")

    def structure(self) -> Structure:
        return Structure(x0=np.zeros(self.dim), d=self.dim, coupled=False, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return 2**0.5 * xp.ones_like(x)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return y - y * y * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return 1 / (2 + 0.4 * xp.sum(x * x, axis=-1, keepdims=True))

    def reference(self) -> Reference | None:
        return Reference(value=0.052802) if (self.dim, self.horizon) == (100, 0.3) else None

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "The Allen–Cahn equation of reaction and diffusion in $d$ dimensions, written as "
                "a backward equation. There is no control. It tests a solver on a driver that is "
                "cubic in $y$."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx = \sqrt{2}\,dB, \quad x(0) = 0",
                r"-dy = (y - y^3)\,dt - z \cdot dB, \quad y(T) = \frac{1}{2 + 0.4\,|x(T)|^2}",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N"},
            source="Han, Jentzen and E (2018).",
        )
