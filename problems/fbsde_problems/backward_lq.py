"""Control of a backward equation, with a running cost and a nonlinear γ."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import (
    Array,
    Feedback,
    Free,
    Namespace,
    Problem,
    Reference,
    Statement,
    Structure,
)
from fbsde_problems.citations import LIM_ZHOU


class BackwardLq(Problem):
    r"""Steer a linear BSDE to a small y(0), at a quadratic price for the control.

    With $W = \sum_j x_j/\sqrt{d}$, let

    $$\Gamma = e^{(a - c^2/2)t + cW}, \quad M = e^{aT}(1 + cT),
    \quad K = \int_0^T e^{(2a + c^2)t}\,dt.$$

    Then the solution is

    $$y^*(0) = \frac{M}{1 + HK}, \quad u^* = -H y^*(0)\,\Gamma,
    \quad J^* = \frac{HM^2}{2(1 + HK)}.$$

    The regret is a formula of continuous time.
    """

    citation: ClassVar[str] = LIM_ZHOU

    dim: int = Field(5, description="Number of Brownian motions")
    a: float = Field(0.1, description="Coefficient of y in the driver")
    c: float = Field(0.5, description="Coefficient of z in the driver")
    weight: float = Field(2, ge=0, description="Weight H of y(0)² in the objective")

    def structure(self) -> Structure:
        return Structure(
            x0=np.zeros(self.dim),
            d=self.dim,
            controls={"u": Free(1)},
            coupled=False,
            discount=-self.a,
            diagonal=True,
            x_scale=2 * self.horizon**0.5,
            y_scale=1,
            z_scale=self.dim**-0.5,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.zeros_like(x)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.ones_like(x)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.a * y + u + self.c / self.dim**0.5 * xp.sum(z, axis=-1)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return 1 + xp.sum(x, axis=-1, keepdims=True) / self.dim**0.5

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return u[..., 0] ** 2 / 2

    def initial_cost(self, xp: Namespace, y: Array) -> Array:
        return self.weight / 2 * y[..., 0] ** 2

    def reference(self) -> Reference:
        a, c, horizon, root = self.a, self.c, self.horizon, self.dim**0.5

        def reach(t: Array) -> Array:
            rate = 2 * a + c**2
            return np.expm1(rate * (horizon - t)) / rate if rate else horizon - t

        def adjoint(t: Array, x: Array) -> Array:
            return np.exp((a - c**2 / 2) * t + c * x.sum(axis=-1, keepdims=True) / root)

        uncontrolled = np.exp(a * horizon) * (1 + c * horizon)
        y0 = uncontrolled / (1 + self.weight * reach(0.0))

        def u(t: Array, x: Array) -> Array:
            return -self.weight * y0 * adjoint(t, x)

        def y(t: Array, x: Array) -> Array:
            terminal = 1 + x.sum(axis=-1, keepdims=True) / root + c * (horizon - t)
            return np.exp(a * (horizon - t)) * terminal + reach(t) * u(t, x)

        def z(t: Array, x: Array) -> Array:
            slope = np.exp(a * (horizon - t)) + c * reach(t) * u(t, x)
            return np.repeat(slope / root, self.dim, axis=-1)[..., None, :]

        # At a long horizon the means of Γ and Γ² lie on paths too rare to be drawn. Importance
        # sampling reaches them, by giving W the drifts c and 2c as well.
        drifts = (0, c, 2 * c) if c**2 * horizon > 1 else (0,)

        def density(t: Array, x: Array) -> Array:
            w = x.sum(axis=-1, keepdims=True) / root
            return sum(np.exp(drift * w - drift**2 * t / 2) for drift in drifts)

        def regret(control: Feedback, noise: Array) -> Array:
            """½E∫(u − u*)² dt + (H/2)(E∫Γ(u − u*) dt)², linearised about the second mean."""
            dt, x = horizon / self.steps, np.cumsum(noise, axis=0) - noise
            t = np.arange(self.steps)[:, None, None] * dt + np.zeros_like(x[..., :1])
            shift, effort = np.zeros((2, noise.shape[1]))
            for drift in drifts:
                moved = x + drift * t / root
                gap, weight = control(t, moved) - u(t, moved), dt / density(t, moved)
                shift += (weight * adjoint(t, moved) * gap).sum(axis=(0, 2))
                effort += (weight * gap**2).sum(axis=(0, 2)) / 2
            return effort + self.weight * shift.mean() * (shift - shift.mean() / 2)

        value = float(self.weight * uncontrolled * y0 / 2)
        return Reference(value=value, u=u, y=y, z=z, regret=regret)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A scalar control $u$ steers a linear backward equation towards a small $y(0)$, "
                "at a quadratic price. The state $x$ is a Brownian motion in $d$ dimensions. It "
                "tests whether a solver handles an objective that has a running cost and is not "
                "linear in $y(0)$."
            ),
            equations=(
                r"\text{minimise } J = \mathbb{E}\int_0^T \frac{u^2}{2}\,dt + \frac{H}{2}\,y(0)^2",
                r"dx = dB, \quad x(0) = 0",
                r"-dy = \Bigl(ay + u + \frac{c}{\sqrt{d}}\sum_j z_j\Bigr)\,dt - z \cdot dB",
                r"y(T) = 1 + \frac{1}{\sqrt{d}}\sum_j x_j(T)",
            ),
            symbols={"dim": "d", "horizon": "T", "steps": "N", "a": "a", "c": "c", "weight": "H"},
            source="An instance of the backward linear-quadratic problem of Lim and Zhou (2001).",
        )
