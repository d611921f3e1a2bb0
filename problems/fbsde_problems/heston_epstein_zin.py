"""Epstein–Zin utility with stochastic volatility."""

import math
from functools import lru_cache
from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from fbsde_bench.api import (
    NUMPY,
    Array,
    Free,
    Namespace,
    NonNegative,
    Reference,
    Statement,
    Structure,
)
from fbsde_problems.citations import KRAFT_SEIFRIED_STEFFENSEN
from fbsde_problems.in_time import solve_backward, time_by_time
from fbsde_problems.one_size import OneSize

# As a share of the mean variance. The root has no derivative at zero.
_SMALLEST_VARIANCE = 1e-6
_QUADRATURE_NODES = 48


class HestonEpsteinZin(OneSize):
    r"""Consumption and investment with Epstein–Zin utility and Heston's stochastic variance.

    There is a reference only where $\psi = 2 - \gamma + (1-\gamma)^2\rho^2/\gamma$. If you change
    `gamma` or `rho`, set `psi` to match. With $k = \gamma/(\gamma + (1-\gamma)\rho^2)$, let $A$ and
    $C$ be zero at $T$ and solve

    $$-C' = \frac{(1-\gamma)\lambda^2}{2\gamma k}
    + \Bigl(\frac{(1-\gamma)\lambda\beta\rho}{\gamma} - \kappa\Bigr)C
    + \frac{\beta^2 C^2}{2},$$

    $$-A' = \frac{1-\gamma}{k}\Bigl(r - \frac{\delta}{1 - 1/\psi}\Bigr) + \kappa v_0 C.$$

    With $H = e^{A + Cv}$ and $h(t, v) = H(t, v) + \delta^\psi\int_t^T H(s, v)\,ds$, the solution is

    $$y = x + \frac{k\ln h}{1-\gamma},
    \quad \pi^* = \frac{\lambda + \beta\rho k\,\partial_v h/h}{\gamma},
    \quad q^* = \frac{\delta^\psi}{h}.$$

    The `control_error` mostly sees the share in the stock, which is about 1.6 against a consumption
    rate of 0.15 to 0.73.
    """

    citation: ClassVar[str] = KRAFT_SEIFRIED_STEFFENSEN

    steps: int = Field(50, description="Number of Euler steps N")
    gamma: float = Field(2, gt=0, description="Relative risk aversion")
    psi: float = Field(0.125, gt=0, description="Elasticity of intertemporal substitution; not 1")
    delta: float = Field(0.08, gt=0, description="Rate of time preference")
    r: float = Field(0.05, description="Interest rate")
    sharpe: float = Field(0.47, description="Sharpe ratio of the stock at the mean variance")
    mean_variance: float = Field(0.0225, gt=0, description="Mean and first value of the variance")
    kappa: float = Field(5, ge=0, description="Speed at which the variance returns to its mean")
    beta: float = Field(0.25, ge=0, description="Volatility of the variance")
    rho: float = Field(-0.5, ge=-1, le=1, description="Correlation of the stock and the variance")

    @field_validator("psi")
    @classmethod
    def _not_logarithmic(cls, value: float) -> float:
        if value == 1:
            raise ValueError("must not be 1: the logarithmic limit has another driver")
        return value

    def structure(self) -> Structure:
        # The mean of 1/(1 + T − t), the rate that spreads wealth evenly and leaves a bequest.
        even_rate = math.log1p(self.horizon) / self.horizon
        return Structure(
            x0=[0.0, self.mean_variance],
            d=2,
            controls={"share": Free(1), "consumption": NonNegative(1, even_rate, strict=True)},
            sense="max",
            coupled=False,
        )

    @property
    def _premium(self) -> float:
        return self.sharpe / math.sqrt(self.mean_variance)

    def _variance(self, xp: Namespace, x: Array) -> Array:
        return xp.clip(x[..., 1:], min=_SMALLEST_VARIANCE * self.mean_variance)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        v, share, consumption = self._variance(xp, x), u[..., :1], u[..., 1:]
        growth = self.r + share * v * (self._premium - share / 2) - consumption
        return xp.concat([growth, self.kappa * (self.mean_variance - v)], axis=-1)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        stock = xp.asarray([[1.0, 0.0], [0.0, 0.0]])
        factor = [[0.0, 0.0], [self.beta * self.rho, self.beta * math.sqrt(1 - self.rho**2)]]
        loadings = u[..., None, :1] * stock + xp.asarray(factor)
        return xp.sqrt(self._variance(xp, x))[..., None] * loadings

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        power = 1 - 1 / self.psi
        felicity = self.delta / power * xp.expm1(power * (xp.log(u[..., 1:]) + x[..., :1] - y))
        return felicity - (self.gamma - 1) / 2 * xp.sum(z * z, axis=-1)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return x[..., :1]

    def reference(self) -> Reference | None:
        gamma, tolerance, cross = self.gamma, 1 - self.gamma, self.beta * self.rho
        solvable_psi = 2 - gamma + (tolerance * self.rho) ** 2 / gamma
        if gamma == 1 or not math.isclose(self.psi, solvable_psi, rel_tol=1e-9):
            return None
        k, premium = gamma / (gamma + tolerance * self.rho**2), self._premium
        source = tolerance * premium**2 / (2 * gamma * k)
        pull = self.kappa - tolerance * premium * cross / gamma
        growth = tolerance * (self.r - self.delta / (1 - 1 / self.psi)) / k

        def rate(w: Array) -> list[float]:
            b = w[1]
            return [
                growth + self.kappa * self.mean_variance * b,
                source - pull * b + (self.beta * b) ** 2 / 2,
            ]

        if (exponents := solve_backward(rate, [0, 0], self.horizon)) is None:
            return None
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        nodes, patience = (1 + nodes) / 2, self.delta**self.psi

        @lru_cache(maxsize=1024)
        def terms(time: float) -> tuple[Array, Array, Array]:
            """h = Σ weight·e^(a+bv). Squaring the nodes crowds them near T, where C moves fast."""
            left = max(self.horizon - time, 0)
            a, b = exponents(self.horizon - left * np.append(nodes**2, 1)[:, None]).T
            return np.append(patience * left * nodes * weights, 1), a, b

        @time_by_time
        def log_h_and_slope(time: float, x: Array) -> Array:
            weight, a, b = terms(time)
            powers = a + b * x[:, 1:]
            largest = powers.max(axis=-1)
            scaled = np.exp(powers - largest[:, None])
            h = scaled @ weight
            return np.column_stack([largest + np.log(h), scaled @ (weight * b) / h])

        def u(t: Array, x: Array) -> Array:
            log_h, slope = np.split(log_h_and_slope(t, x), 2, axis=-1)
            share = (premium + cross * k * slope) / gamma
            return np.concatenate([share, patience * np.exp(-log_h)], axis=-1)

        def y(t: Array, x: Array) -> Array:
            return x[..., :1] + k / tolerance * log_h_and_slope(t, x)[..., :1]

        def z(t: Array, x: Array) -> Array:
            sigma = self.diffusion(NUMPY, t, x, None, None, u(t, x))
            y_v = k / tolerance * log_h_and_slope(t, x)[..., None, 1:]
            return sigma[..., :1, :] + y_v * sigma[..., 1:, :]

        value = y(np.zeros(1), np.array([0, self.mean_variance]))[0]
        return Reference(value=float(value), u=u, y=y, z=z)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "An investor with Epstein–Zin utility holds a stock whose variance $v$ follows "
                "Heston's model. The states are $v$ and the logarithm $x$ of wealth, and $y$ is "
                r"the logarithm of the certainty equivalent. The controls are the share $\pi$ of "
                "wealth in the stock, and the rate $q > 0$ at which wealth is consumed. An Euler "
                "step can take $v$ below zero, so the coefficients read $w$ in its place. It is "
                r"hard because the driver is exponential in $y$, at the rate $1/\psi - 1$, so a "
                "$y$ that is simulated forward from a poor guess explodes."
            ),
            equations=(
                r"\text{maximise } J = y(0)",
                r"dx = \Bigl(r + \pi\lambda w - \frac{\pi^2 w}{2} - q\Bigr)\,dt + "
                r"\pi\sqrt{w}\,dB_1",
                r"dv = \kappa(v_0 - w)\,dt + \beta\sqrt{w}\,\Bigl(\rho\,dB_1 + "
                r"\sqrt{1 - \rho^2}\,dB_2\Bigr)",
                r"-dy = \biggl(\delta\,\frac{(q e^{x-y})^{1 - 1/\psi} - 1}{1 - 1/\psi} - "
                r"\frac{\gamma - 1}{2}\,|z|^2\biggr)\,dt - z \cdot dB",
                r"x(0) = 0, \quad v(0) = v_0, \quad y(T) = x(T)",
                r"w = \max(v, 10^{-6}\,v_0), \quad \lambda = S/\sqrt{v_0}",
            ),
            symbols={
                "horizon": "T",
                "steps": "N",
                "gamma": r"\gamma",
                "psi": r"\psi",
                "delta": r"\delta",
                "r": "r",
                "sharpe": "S",
                "mean_variance": "v_0",
                "kappa": r"\kappa",
                "beta": r"\beta",
                "rho": r"\rho",
            },
            source="After Kraft, Seifried and Steffensen (2013).",
        )
