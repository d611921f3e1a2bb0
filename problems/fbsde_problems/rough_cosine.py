"""An equation whose solution oscillates faster as the dimension grows."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import NUMPY, Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import HURE_PHAM_WARIN


class RoughCosine(Problem):
    r"""An unbounded solution that oscillates quickly; no control.

    The solution is $y = v(t, x)$ and $z = \nabla v/\sqrt{d}$.
    """

    citation: ClassVar[str] = HURE_PHAM_WARIN

    dim: int = Field(5, description="Number of states")
    steps: int = Field(120, description="Number of Euler steps N")
    x0: float = Field(0.5, description="First value of each state")

    def structure(self) -> Structure:
        return Structure(x0=np.full(self.dim, self.x0), d=self.dim, coupled=False, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.broadcast_to(xp.asarray(self.dim**-0.5), x.shape)

    def _angle(self, xp: Namespace, x: Array) -> Array:
        return xp.sum(x * xp.asarray(np.arange(1.0, self.dim + 1)), axis=-1, keepdims=True)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        d, left, angle, below = self.dim, self.horizon - t, self._angle(xp, x), xp.clip(x, max=0.0)
        # The means of −φ'', φ' and φ.
        bend, slope, above = (
            xp.mean(each, axis=-1, keepdims=True)
            for each in (xp.sin(below), xp.cos(below), x - below)
        )
        level, cosine = bend + above, xp.cos(angle)
        v, mean_gradient = left * level + cosine, left * slope / d - (d + 1) / 2 * xp.sin(angle)
        linear = level + left * bend / (2 * d) + (d + 1) * (2 * d + 1) / 12 * cosine
        return linear + (y * (xp.sum(z, axis=-1) / math.sqrt(d) + y) - v * (mean_gradient + v)) / 2

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.cos(self._angle(xp, x))

    def reference(self) -> Reference:
        def y(t: Array, x: Array) -> Array:
            level = np.mean(np.where(x < 0, np.sin(x), x), axis=-1, keepdims=True)
            return (self.horizon - t) * level + self.terminal(NUMPY, x)

        def z(t: Array, x: Array) -> Array:
            gradient = (self.horizon - t) * np.cos(np.minimum(x, 0)) / self.dim
            gradient = gradient - np.arange(1, self.dim + 1) * np.sin(self._angle(NUMPY, x))
            return gradient[..., None, :] / math.sqrt(self.dim)

        return Reference(value=float(y(0.0, np.full(self.dim, self.x0))[0]), y=y, z=z)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "An equation with $d$ states and no control, whose term $k$ is chosen so that "
                "the solution is $y = v(t, x)$. It is hard because $S$ has the variance "
                "$(d + 1)(2d + 1)t/6$, so the paths cross many periods of the cosine, and "
                "because $k$ is large beside $y$."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx = \frac{1}{\sqrt{d}}\,dB, \quad x_j(0) = x_0",
                r"-dy = \biggl(k + \frac{y}{2}\Bigl(y + \frac{1}{\sqrt{d}}\sum_j "
                r"z_j\Bigr)\biggr)\,dt - z \cdot dB, "
                r"\quad y(T) = \cos(S(T))",
                r"k = -\partial_t v - \frac{1}{2d}\sum_j \partial_j^2 v - "
                r"\frac{v}{2}\Bigl(v + \frac{1}{d}\sum_j \partial_j v\Bigr)",
                r"v = \frac{T - t}{d}\sum_j \varphi(x_j) + \cos(S), \quad S = \sum_j j\,x_j",
                r"\varphi(a) = \sin(\min(a, 0)) + \max(a, 0)",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N", "x0": "x_0"},
            source="Huré, Pham and Warin (2020), section 5.2.",
        )
