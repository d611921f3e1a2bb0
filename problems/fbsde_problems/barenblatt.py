"""An option-pricing equation with a quadratic payoff."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import RAISSI


class Barenblatt(Problem):
    r"""The Black–Scholes–Barenblatt equation; no control.

    The solution is $y = e^{(r + \sigma^2)(T-t)}|x|^2$.
    """

    citation: ClassVar[str] = RAISSI

    dim: int = Field(100, description="Number of stocks")
    steps: int = Field(20, description="Number of Euler steps N")
    r: float = Field(0.05, description="Interest rate")
    sigma: float = Field(0.4, gt=0, description="Volatility of each stock")

    def structure(self) -> Structure:
        x0 = np.resize([1, 0.5], self.dim)
        return Structure(x0=x0, d=self.dim, coupled=False, discount=self.r, diagonal=True)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.sigma * x

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.r * (xp.sum(z, axis=-1) / self.sigma - y)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.sum(x * x, axis=-1, keepdims=True)

    def reference(self) -> Reference:
        def terms(t: Array, x: Array) -> Array:
            return np.exp((self.r + self.sigma**2) * (self.horizon - t)) * x * x

        return Reference(
            value=float(terms(0.0, self.structure().x0).sum()),
            y=lambda t, x: terms(t, x).sum(axis=-1, keepdims=True),
            z=lambda t, x: 2 * self.sigma * terms(t, x)[..., None, :],
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "The Black–Scholes–Barenblatt equation for the price $y$ of a quadratic payoff "
                "on $d$ stocks. There is no control. It tests a solver on a diffusion that grows "
                "with the state."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx_j = \sigma x_j\,dB_j, \quad x(0) = (1, 0.5, 1, 0.5, \ldots)",
                r"-dy = r\Bigl(\frac{1}{\sigma}\sum_j z_j - y\Bigr)\,dt - z \cdot dB, "
                r"\quad y(T) = |x(T)|^2",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N", "r": "r", "sigma": r"\sigma"},
            source="Raissi, arXiv:1804.07010.",
        )
