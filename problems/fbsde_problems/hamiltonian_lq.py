"""A fully coupled equation whose y is a vector."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import JI_2020
from fbsde_problems.in_time import solve_backward


class HamiltonianLq(Problem):
    r"""The system that the maximum principle gives for `classical-lq`; no control.

    At the default parameters the regulator is `classical-lq`. The solution is $y = -Kx$ and
    $z = K(K - 2c)x/(2 + K)$, where $K(T) = 1$ and

    $$-K' = \frac{1}{2} - (2a - c^2)K - \frac{(1 + c)^2 K^2}{2 + K}.$$
    """

    citation: ClassVar[str] = JI_2020

    dim: int = Field(5, description="Number of components of x and of y")
    horizon: float = Field(0.1, description="Final time T")
    pull: float = Field(0.25, description="Speed a at which x returns to zero")
    volatility: float = Field(0.2, description="Volatility c for each unit of x")

    def structure(self) -> Structure:
        return Structure(x0=np.ones(self.dim), d=1, m=self.dim, discount=self.pull)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return (y + z[..., 0]) / 2 - self.pull * x

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return ((y + z[..., 0]) / 2 + self.volatility * x)[..., None]

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.volatility * z[..., 0] - x / 2 - self.pull * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return -x

    def reference(self) -> Reference | None:
        a, c = self.pull, self.volatility
        gain = solve_backward(
            lambda k: 0.5 - (2 * a - c**2) * k - ((1 + c) * k) ** 2 / (2 + k), [1], self.horizon
        )
        if gain is None:
            return None

        def z(t: Array, x: Array) -> Array:
            k = gain(t)
            return (k * (k - 2 * c) / (2 + k) * x)[..., None]

        return Reference(
            value=float(-self.dim * gain(np.zeros(1))[0]), y=lambda t, x: -gain(t) * x, z=z
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "The system that the maximum principle gives for a linear-quadratic regulator, "
                "in which $(y + z)/2$ has taken the place of the control. Each of $x$, $y$ and "
                "$z$ has $n$ components, and there is one Brownian motion. It is hard because "
                "$y$ is a vector, and both $y$ and $z$ enter the drift and the diffusion."
            ),
            equations=(
                r"\text{find } J = \sum_j y_j(0)",
                r"dx = \Bigl(\frac{y + z}{2} - ax\Bigr)\,dt + \Bigl(\frac{y + z}{2} + "
                r"cx\Bigr)\,dB, "
                r"\quad x_j(0) = 1",
                r"-dy = \Bigl(cz - \frac{x}{2} - ay\Bigr)\,dt - z\,dB, \quad y(T) = -x(T)",
            ),
            symbols={"dim": "n", "horizon": "T", "steps": "N", "pull": "a", "volatility": "c"},
            source="Ji, Peng, Peng and Zhang, arXiv:2007.02227.",
        )
