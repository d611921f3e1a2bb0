"""A Hamilton–Jacobi–Bellman equation with the control already optimised out."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import HAN_JENTZEN_E


class Hjb(Problem):
    r"""The linear-quadratic-Gaussian HJB equation; no control.

    The Cole–Hopf transform gives the solution

    $$y(t) = -\frac{1}{\lambda}\ln \mathbb{E}\bigl[e^{-\lambda y(T)} \mid x(t)\bigr].$$

    With `lam` = 10 and the other defaults, the value is 4.492929.
    """

    citation: ClassVar[str] = HAN_JENTZEN_E

    dim: int = Field(100, description="Number of states")
    steps: int = Field(20, description="Number of Euler steps N")
    lam: float = Field(1, gt=0, description="Strength λ of the control")

    def structure(self) -> Structure:
        return Structure(
            x0=np.zeros(self.dim), d=self.dim, coupled=False, discount=0, diagonal=True
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return 2**0.5 * xp.ones_like(x)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return -self.lam / 2 * xp.sum(z * z, axis=-1)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.log((1 + xp.sum(x * x, axis=-1, keepdims=True)) / 2)

    def reference(self) -> Reference:
        return Reference(
            value=float(self._solution(np.zeros(1), np.zeros(self.dim))[0][0]),
            y=lambda t, x: self._solution(t, x)[0],
            z=lambda t, x: self._solution(t, x)[1],
        )

    def _solution(self, t: Array, x: Array) -> tuple[Array, Array]:
        """y and z. As a^(−λ) = ∫s^(λ−1)e^(−as) ds/Γ(λ), the mean over x(T) is one integral in s."""
        lam = self.lam
        lowest = -30 - math.log1p(self.dim * self.horizon)
        spacing = 0.25 / math.sqrt(1 + lam)
        log_s = np.arange(lowest, math.log(50 + 5 * lam), spacing)
        s = np.exp(log_s)
        widening = 1 + 4 * (self.horizon - t) * s
        square = np.sum(x * x, axis=-1, keepdims=True)
        exponent = lam * log_s - s - self.dim / 2 * np.log(widening) - s * square / widening
        # Below the lowest node the terms form a geometric series.
        exponent[..., 0] -= math.log(-math.expm1(-lam * spacing))
        largest = exponent.max(axis=-1, keepdims=True)
        weights = np.exp(exponent - largest)
        total = weights.sum(axis=-1, keepdims=True)
        y = -math.log(2) - (largest + np.log(total * spacing) - math.lgamma(lam)) / lam
        slope = (weights * s / widening).sum(axis=-1, keepdims=True) / (lam * total)
        return y, (2 * 2**0.5 * slope * x)[..., None, :]

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "The Hamilton–Jacobi–Bellman equation of a control problem in $d$ dimensions, "
                "from which the control has been optimised out. It tests a solver on a driver "
                r"that is quadratic in $z$. With $\lambda = 1$ and $d = 100$ the test is weak, "
                "since the mean of $y(T)$ alone is within 0.22% of the answer."
            ),
            equations=(
                r"\text{find } J = y(0)",
                r"dx = \sqrt{2}\,dB, \quad x(0) = 0",
                r"-dy = -\frac{\lambda}{2}\,|z|^2\,dt - z \cdot dB, "
                r"\quad y(T) = \ln\Bigl(\frac{1 + |x(T)|^2}{2}\Bigr)",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N", "lam": r"\lambda"},
            source="Han, Jentzen and E (2018).",
        )
