"""A portfolio problem with the control in the diffusion and z in the driver."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import (
    Array,
    Free,
    Namespace,
    NonNegative,
    Problem,
    Reference,
    Statement,
    Structure,
)
from fbsde_problems.citations import CHEN_EPSTEIN
from fbsde_problems.discounting import final_discount, step_discount
from fbsde_problems.in_time import step_at


class _LogWealth(Problem):
    dim: int = Field(5, description="Number of risky assets")
    r: float = Field(0.03, description="Interest rate")
    beta: float = Field(0.05, ge=0, description="Discount rate of utility")

    def _sharpe_ratios(self) -> Array:
        return np.linspace(0.6, 0.3, self.dim) * np.sqrt(5 / self.dim)

    def _structure(self, m: int) -> Structure:
        return Structure(
            x0=[0.0],
            d=self.dim,
            m=m,
            controls={
                "exposure": Free(self.dim, self.dim**-0.5),
                "consumption": NonNegative(1, strict=True),
            },
            sense="max",
            coupled=False,
            discount=self.beta,
            x_scale=2 * self.horizon**0.5,
            y_scale=self.horizon,
            z_scale=self.dim**-0.5,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        exposure, consumption = u[..., :-1], u[..., -1:]
        excess = exposure * (xp.asarray(self._sharpe_ratios()) - exposure / 2)
        return self.r + xp.sum(excess, axis=-1, keepdims=True) - consumption

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return u[..., None, :-1]


class RobustPortfolio(_LogWealth):
    r"""Merton's problem with log utility, for an investor who distrusts the model.

    The solution has the form $y = A(t)x + C(t)$, with $v^* = \theta/(1 + \nu A)$ and
    $\rho^* = 1/A$. The reference is the recursion for $A$ and $C$ over the $N$ steps.
    """

    citation: ClassVar[str] = CHEN_EPSTEIN

    nu: float = Field(2, ge=0, description="Aversion to the volatility of utility")

    def structure(self) -> Structure:
        return self._structure(m=1)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return x + xp.log(u[..., -1:]) - self.nu / 2 * xp.sum(z * z, axis=-1) - self.beta * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return x

    def classical(self) -> Problem | None:
        if self.nu != 0:
            return None
        return _Merton(**{name: getattr(self, name) for name in _LogWealth.model_fields})

    def reference(self) -> Reference:
        dt, sharpe = self.horizon / self.steps, self._sharpe_ratios()
        slopes, levels = np.ones(self.steps + 1), np.zeros(self.steps + 1)
        for i in reversed(range(self.steps)):
            a = slopes[i + 1]
            gain = a * (self.r + sharpe @ sharpe / (2 * (1 + self.nu * a))) - 1 - np.log(a)
            slopes[i] = (a + dt) / (1 + self.beta * dt)
            levels[i] = (levels[i + 1] + gain * dt) / (1 + self.beta * dt)

        def next_slope(t: Array) -> Array:
            return slopes[np.minimum(step_at(self, t) + 1, self.steps)]

        def exposure(t: Array) -> Array:
            return sharpe / (1 + self.nu * next_slope(t))

        return Reference(
            value=levels[0],
            kind="n-step",
            u=lambda t, x: np.concatenate([exposure(t), 1 / next_slope(t)], axis=-1),
            y=lambda t, x: slopes[step_at(self, t)] * x + levels[step_at(self, t)],
            z=lambda t, x: (next_slope(t) * exposure(t))[..., None, :],
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "Merton's problem with logarithmic utility, for an investor who distrusts the "
                "model. The state $x$ is the logarithm of wealth. The controls are the exposures "
                r"$v$ to $d$ Brownian motions with the Sharpe ratios $\theta$, and the rate "
                r"$\rho > 0$ at which wealth is consumed. It is hard because more exposure means "
                "a larger $z$, which lowers the utility $y$, so a method must see how $z$ "
                "responds to the control."
            ),
            equations=(
                r"\text{maximise } J = y(0)",
                r"dx = \Bigl(r + v \cdot \theta - \frac{|v|^2}{2} - \rho\Bigr)\,dt + v \cdot dB, "
                r"\quad x(0) = 0",
                r"-dy = \Bigl(x + \ln(\rho) - \beta y - \frac{\nu}{2}\,|z|^2\Bigr)\,dt - z \cdot "
                "dB, "
                r"\quad y(T) = x(T)",
                r"\theta_j = \sqrt{\frac{5}{d}}\,\Bigl(0.6 - 0.3\,\frac{j - 1}{\max(d - "
                r"1, 1)}\Bigr)",
            ),
            symbols={
                "dim": "d",
                "horizon": "T",
                "steps": "N",
                "r": "r",
                "beta": r"\beta",
                "nu": r"\nu",
            },
            source=(
                "Made for this benchmark, with a driver in the spirit of Chen and Epstein (2002)."
            ),
        )


class _Merton(_LogWealth):
    """The case ν = 0 as a discounted sum."""

    def structure(self) -> Structure:
        return self._structure(m=0)

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return step_discount(xp, self, self.beta, t[..., 0]) * (x[..., 0] + xp.log(u[..., -1]))

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return final_discount(self, self.beta) * x[..., 0]
