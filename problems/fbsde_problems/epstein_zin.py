"""Epstein–Zin utility under ambiguity."""

from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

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
from fbsde_problems.citations import CHEN_EPSTEIN, DUFFIE_EPSTEIN

# The driver is defined for (1 − γ)y > 0 only, and |z| has no derivative at zero.
_SMALLEST_UTILITY = 1e-4
_SMALLEST_SQUARE = 1e-16


class EpsteinZin(Problem):
    r"""Consumption and investment with Epstein–Zin utility and ambiguity about the drift.

    The excess return is split over the $d$ stocks so that their total Sharpe ratio, and with it the
    value, is the same for every $d$. Let

    $$\lambda = \max(|\mu - r|/\sigma - a, 0),
    \quad q = \delta\psi + (1 - \psi)\Bigl(r + \frac{\lambda^2}{2\gamma}\Bigr),$$

    $$H(t) = \frac{\delta^\psi}{q} + \Bigl(1 - \frac{\delta^\psi}{q}\Bigr) e^{-q(T-t)}.$$

    Then the solution is

    $$y = \frac{e^{(1-\gamma)x}}{1 - \gamma}\,H^{(1-\gamma)/(\psi-1)},
    \quad |\pi^*| = \frac{\lambda}{\gamma\sigma}, \quad \rho^* = \frac{\delta^\psi}{H}.$$

    The `control_error` hardly sees consumption, whose rate is about 0.02 against a share of 0.5 in
    the stock. The regret sees both.
    """

    citation: ClassVar[str] = f"{DUFFIE_EPSTEIN}\n\n{CHEN_EPSTEIN}"

    dim: int = Field(1, description="Number of stocks")
    gamma: float = Field(2, gt=0, description="Relative risk aversion; not 1")
    psi: float = Field(1.5, gt=0, description="Elasticity of intertemporal substitution; not 1")
    delta: float = Field(0.08, gt=0, description="Rate of time preference")
    ambiguity: float = Field(0.1, ge=0, description="Doubt about the Sharpe ratio")
    r: float = Field(0.05, description="Interest rate")
    mean_return: float = Field(0.11, description="Expected return of the stock when dim = 1")
    sigma: float = Field(0.2, gt=0, description="Volatility of each stock")

    @field_validator("gamma", "psi")
    @classmethod
    def _not_logarithmic(cls, value: float) -> float:
        if value == 1:
            raise ValueError("must not be 1: the logarithmic limit has another formula")
        return value

    def structure(self) -> Structure:
        return Structure(
            x0=[0.0],
            d=self.dim,
            controls={
                "portfolio": Free(self.dim, self.dim**-0.5),
                "consumption": NonNegative(1, self.delta, strict=True),
            },
            sense="max",
            coupled=False,
            x_scale=self.horizon**0.5,
            y_scale=0.2 / abs(1 - self.gamma),
            z_scale=self.sigma * self.dim**-0.5,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        shares, consumption = u[..., :-1], u[..., -1:]
        excess = (self.mean_return - self.r) / self.dim**0.5
        gains = shares * (excess - self.sigma**2 / 2 * shares)
        return self.r + xp.sum(gains, axis=-1, keepdims=True) - consumption

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.sigma * u[..., None, :-1]

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        power = 1 - 1 / self.psi
        utility = xp.clip((1 - self.gamma) * y, min=_SMALLEST_UTILITY)
        log_ratio = xp.log(u[..., -1:]) + x - xp.log(utility) / (1 - self.gamma)
        doubt = self.ambiguity * xp.sqrt(xp.sum(z * z, axis=-1) + _SMALLEST_SQUARE)
        return self.delta / power * utility * xp.expm1(power * log_ratio) - doubt

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.exp((1 - self.gamma) * x) / (1 - self.gamma)

    def reference(self) -> Reference:
        gamma, psi, excess = self.gamma, self.psi, self.mean_return - self.r
        trusted_sharpe = max(abs(excess) / self.sigma - self.ambiguity, 0)
        q = self.delta * psi + (1 - psi) * (self.r + trusted_sharpe**2 / (2 * gamma))
        share = np.sign(excess) * trusted_sharpe / (gamma * self.sigma * self.dim**0.5)
        shares = np.full(self.dim, share)

        def h(t: Array) -> Array:
            left = self.horizon - t
            return np.exp(-q * left) + self.delta**psi * (-np.expm1(-q * left) / q if q else left)

        def y(t: Array, x: Array) -> Array:
            return np.exp((1 - gamma) * x) / (1 - gamma) * h(t) ** ((1 - gamma) / (psi - 1))

        return Reference(
            value=float(y(0.0, 0.0)),
            u=lambda t, x: np.concatenate([shares + 0 * t, self.delta**psi / h(t)], axis=-1),
            y=y,
            z=lambda t, x: ((1 - gamma) * y(t, x) * self.sigma * shares)[..., None, :],
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "An investor with Epstein–Zin utility $y$ doubts the drift of $d$ independent "
                "stocks. The state $x$ is the logarithm of wealth. The controls are the shares "
                r"$\pi$ of wealth in the stocks, and the rate $\rho > 0$ at which wealth is "
                "consumed. It is hard because the driver is not linear in $y$, and has a kink at "
                "$z = 0$. The floor under $U$ and the tiny term under the root keep the driver "
                "defined and smooth."
            ),
            equations=(
                r"\text{maximise } J = y(0)",
                r"dx = \Bigl(r + \frac{\mu - r}{\sqrt{d}}\sum_j \pi_j - \frac{\sigma^2 "
                r"|\pi|^2}{2} - \rho\Bigr)\,dt + \sigma\pi \cdot dB",
                r"-dy = \Bigl(F - a\sqrt{|z|^2 + 10^{-16}}\Bigr)\,dt - z \cdot dB",
                r"F = \frac{\delta U}{1 - 1/\psi}\biggl[\left(\frac{\rho "
                r"e^x}{U^{1/(1-\gamma)}}\right)^{1 - 1/\psi} - 1\biggr]",
                r"U = \max\bigl((1 - \gamma)y, 10^{-4}\bigr)",
                r"x(0) = 0, \quad y(T) = \frac{e^{(1-\gamma)x(T)}}{1 - \gamma}",
            ),
            symbols={
                "dim": "d",
                "horizon": "T",
                "steps": "N",
                "gamma": r"\gamma",
                "psi": r"\psi",
                "delta": r"\delta",
                "ambiguity": "a",
                "r": "r",
                "mean_return": r"\mu",
                "sigma": r"\sigma",
            },
            source=(
                "The aggregator of Duffie and Epstein (1992), with the ambiguity of Chen and "
                "Epstein (2002)."
            ),
        )
