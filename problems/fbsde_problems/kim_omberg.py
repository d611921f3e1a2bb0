"""A portfolio problem with a Sharpe ratio that returns to its mean."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import NUMPY, Array, Feedback, Free, Namespace, Reference, Statement, Structure
from fbsde_problems.citations import KIM_OMBERG
from fbsde_problems.in_time import solve_backward
from fbsde_problems.one_size import OneSize
from fbsde_problems.risk import certainty_equivalent


class KimOmberg(OneSize):
    r"""Investment over a long horizon, with a Sharpe ratio that returns to its mean.

    The solution is $y = x + A + D\lambda + C\lambda^2/2$ and
    $\pi^* = (\lambda + p(D + C\lambda))/(\gamma\sigma)$. Here $p = (1-\gamma)\rho s$ and
    $w = (1-\gamma)s^2$, and $A$, $C$ and $D$ are zero at $T$ and solve

    $$-C' = (1 + pC)^2/\gamma - 2\kappa C + wC^2,$$

    $$-D' = (1 + pC)pD/\gamma - \kappa D + \kappa\lambda_0 C + wDC,$$

    $$-A' = r + (pD)^2/(2\gamma) + \kappa\lambda_0 D + (s^2 C + wD^2)/2.$$

    There is no reference where $C$ explodes, as it can for $\gamma < 1$. The problem has a
    classical form in continuous time only, which is to maximise the mean of
    $e^{(1-\gamma)x(T)}/(1-\gamma)$.

    The regret is a formula of continuous time. At the start, the optimal control of the $N$ steps
    is 0.7% below the continuous one.
    """

    citation: ClassVar[str] = KIM_OMBERG

    horizon: float = Field(60, description="Final time T, in months")
    steps: int = Field(60, description="Number of Euler steps N")
    gamma: float = Field(5, gt=0, description="Relative risk aversion")
    r: float = Field(0.0014, description="Interest rate")
    sigma: float = Field(0.0436, gt=0, description="Volatility of the stock")
    mean_sharpe: float = Field(0.0788, description="Mean and first value of the Sharpe ratio")
    kappa: float = Field(0.0226, ge=0, description="Speed at which the ratio returns to its mean")
    sharpe_sigma: float = Field(0.0189, ge=0, description="Volatility s of the ratio")
    rho: float = Field(-0.935, ge=-1, le=1, description="Correlation of the stock and the ratio")

    def structure(self) -> Structure:
        return Structure(
            x0=[0.0, self.mean_sharpe],
            d=2,
            controls={"share": Free(1)},
            sense="max",
            coupled=False,
            discount=0,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        exposure, sharpe = self.sigma * u, x[..., 1:]
        growth = self.r + exposure * (sharpe - exposure / 2)
        return xp.concat([growth, self.kappa * (self.mean_sharpe - sharpe)], axis=-1)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        factor = self.sharpe_sigma * np.array([[0, 0], [self.rho, math.sqrt(1 - self.rho**2)]])
        return u[..., None] * xp.asarray([[self.sigma, 0.0], [0.0, 0.0]]) + xp.asarray(factor)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return (1 - self.gamma) / 2 * xp.sum(z * z, axis=-1)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return x[..., :1]

    def reference(self) -> Reference | None:
        gamma, kappa, s = self.gamma, self.kappa, self.sharpe_sigma
        p, w, inflow = (1 - gamma) * self.rho * s, (1 - gamma) * s**2, kappa * self.mean_sharpe

        def rate(coefficients: Array) -> list[float]:
            _, b, c = coefficients
            return [
                self.r + (p * b) ** 2 / (2 * gamma) + inflow * b + (s**2 * c + w * b**2) / 2,
                (1 + p * c) * p * b / gamma - kappa * b + inflow * c + w * b * c,
                (1 + p * c) ** 2 / gamma - 2 * kappa * c + w * c**2,
            ]

        if (coefficients := solve_backward(rate, [0, 0, 0], self.horizon)) is None:
            return None

        def y(t: Array, x: Array) -> Array:
            a, b, c = np.split(coefficients(t), 3, axis=-1)
            return x[..., :1] + a + x[..., 1:] * (b + c * x[..., 1:] / 2)

        def slope(t: Array, x: Array) -> Array:
            _, b, c = np.split(coefficients(t), 3, axis=-1)
            return b + c * x[..., 1:]

        def u(t: Array, x: Array) -> Array:
            return (x[..., 1:] + p * slope(t, x)) / (gamma * self.sigma)

        def z(t: Array, x: Array) -> Array:
            sigma = self.diffusion(NUMPY, t, x, None, None, u(t, x))
            return sigma[..., :1, :] + slope(t, x)[..., None] * sigma[..., 1:, :]

        return Reference(
            value=float(y(np.zeros(1), np.array([0, self.mean_sharpe]))[0]),
            u=u,
            y=y,
            z=z,
            regret=lambda control, noise: self._regret(u, slope, control, noise),
        )

    def _regret(self, best: Feedback, slope: Feedback, control: Feedback, noise: Array) -> Array:
        """ln E exp((γ−1)∫γσ²(π − π*)²/2 dt)/(γ−1), where B has the drift (1−γ)σᵀ∇y.

        That is exact in continuous time; the Euler scheme takes the integral.
        """
        dt, paths = self.horizon / self.steps, noise.shape[1]
        x, loss = np.tile([0, self.mean_sharpe], (paths, 1)), np.zeros(paths)
        for step, increment in enumerate(noise):
            t = np.full((paths, 1), step * dt)
            u = control(t, x)
            loss += self.gamma / 2 * (self.sigma * (u - best(t, x))[:, 0]) ** 2 * dt
            sigma = self.diffusion(NUMPY, t, x, None, None, u)
            tilt = (1 - self.gamma) * (sigma[:, 0] + slope(t, x) * sigma[:, 1])
            shock = np.einsum("pnd,pd->pn", sigma, increment + tilt * dt)
            x = x + self.drift(NUMPY, t, x, None, None, u) * dt + shock
        return certainty_equivalent(loss, self.gamma - 1)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                r"An investor holds a stock whose Sharpe ratio $\lambda$ returns to its mean. "
                r"Time is in months. The states are $\lambda$ and the logarithm $x$ of wealth, "
                "and $y$ is the logarithm of the certainty equivalent of final wealth. The "
                r"control is the share $\pi$ of wealth in the stock. It is hard because at the "
                "default parameters nearly half of the first optimal share hedges changes in "
                r"$\lambda$, which pays only over many steps, and because the two states differ "
                "widely in size."
            ),
            equations=(
                r"\text{maximise } J = y(0)",
                r"dx = \Bigl(r + \pi\sigma\lambda - \frac{\pi^2\sigma^2}{2}\Bigr)\,dt + "
                r"\pi\sigma\,dB_1, "
                r"\quad x(0) = 0",
                r"d\lambda = \kappa(\lambda_0 - \lambda)\,dt + s\Bigl(\rho\,dB_1 + \sqrt{1 - "
                r"\rho^2}\,dB_2\Bigr), "
                r"\quad \lambda(0) = \lambda_0",
                r"-dy = \frac{1 - \gamma}{2}\,|z|^2\,dt - z \cdot dB, \quad y(T) = x(T)",
            ),
            symbols={
                "horizon": "T",
                "steps": "N",
                "gamma": r"\gamma",
                "r": "r",
                "sigma": r"\sigma",
                "mean_sharpe": r"\lambda_0",
                "kappa": r"\kappa",
                "sharpe_sigma": "s",
                "rho": r"\rho",
            },
            source="After Kim and Omberg (1996).",
        )
