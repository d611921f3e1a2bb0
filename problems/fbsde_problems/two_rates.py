"""Pricing an option when borrowing costs more than lending pays."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from fbsde_bench.api import Array, Box, Feedback, Namespace, Reference, Statement, Structure
from fbsde_problems.citations import BERGMAN
from fbsde_problems.one_size import OneSize
from fbsde_problems.spread_price import Spread, price_and_holding

# As a share of the low strike: a smaller loan is lost in the price's own error.
_SMALLEST_LOAN = 1e-6


class TwoRates(OneSize):
    r"""The price of a call spread under two interest rates, as a choice of the rate.

    The optimal rate $u^*$ is $R$ where the hedge borrows, and $r$ elsewhere. The price then solves

    $$\partial_t y + \frac{\sigma^2 x^2}{2}\,\partial_x^2 y + u^*(x\,\partial_x y - y) = 0.$$

    The reference solves this numerically, and its value is right to about seven digits.

    There is no `control_error`. Where the hedge neither borrows nor lends, as far below $K_1$,
    every rate is as good as any other, so only the regret can judge a control. The regret is a
    formula of continuous time. At the defaults it typically differs from the regret of the $N$
    steps by 2%, and by up to 10% for a nearly optimal control.
    """

    citation: ClassVar[str] = BERGMAN

    horizon: float = Field(0.25, description="Final time T")
    x0: float = Field(100, gt=0, description="First price of the stock")
    mu: float = Field(0.05, description="Expected return of the stock")
    sigma: float = Field(0.2, gt=0, description="Volatility of the stock")
    lending: float = Field(0.01, description="Interest rate on deposits")
    borrowing: float = Field(0.06, description="Interest rate on loans; above the lending rate")
    low_strike: float = Field(95, gt=0, description="Strike K₁ of the call that is bought")
    high_strike: float = Field(105, gt=0, description="Strike K₂ of the two calls that are sold")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.borrowing <= self.lending:
            raise ValueError("borrowing must be greater than lending")
        if self.high_strike <= self.low_strike:
            raise ValueError("high_strike must be greater than low_strike")
        return self

    def structure(self) -> Structure:
        return Structure(
            x0=[self.x0],
            d=1,
            controls={"rate": Box(1, self.lending, self.borrowing)},
            sense="max",
            coupled=False,
            diagonal=True,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.mu * x

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self.sigma * x

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return (u - self.mu) / self.sigma * z[..., 0] - u * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.clip(x - self.low_strike, min=0.0) - 2 * xp.clip(x - self.high_strike, min=0.0)

    def reference(self) -> Reference | None:
        spread = Spread(self.low_strike, self.high_strike, self.sigma, self.lending, self.borrowing)
        if (solution := price_and_holding(spread, self.horizon)) is None:
            return None

        def rate_and_loan(t: Array, x: Array) -> tuple[Array, Array]:
            price, holding = solution(t, x)
            borrows = holding - price > -_SMALLEST_LOAN * self.low_strike
            return np.where(borrows, self.borrowing, self.lending), holding - price

        def regret(control: Feedback, noise: Array) -> Array:
            """E∫(u* − u)·loan dt, where u is both the stock's drift and the discount rate.

            That is exact in continuous time; the Euler scheme takes the integral.
            """
            dt, x = self.horizon / self.steps, np.full(noise.shape[1:], float(self.x0))
            discount, loss = np.ones_like(x), np.zeros_like(x)
            for step, increment in enumerate(noise):
                t = np.full_like(x, step * dt)
                u, (best, loan) = control(t, x), rate_and_loan(t, x)
                discount /= 1 + u * dt
                loss += discount * (best - u) * loan * dt
                x = x * (1 + u * dt + self.sigma * increment)
            return loss[:, 0]

        return Reference(
            value=float(solution(np.zeros(1), np.array([self.x0]))[0][0]),
            u=lambda t, x: rate_and_loan(t, x)[0],
            y=lambda t, x: solution(t, x)[0],
            z=lambda t, x: self.sigma * solution(t, x)[1][..., None],
            unique=(),
            regret=regret,
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "The price $y$ of a call spread on a stock $x$, when borrowing costs more than "
                r"lending pays. The hedge holds $z/\sigma$ in the stock and borrows "
                r"$z/\sigma - y$. The control $u$ is the interest rate, and the price is the "
                "largest that any choice of rates gives. It is hard because the optimal control "
                "jumps between the ends of its interval, and multiplies $y$ and $z$."
            ),
            equations=(
                r"\text{maximise } J = y(0) \text{ over } r \le u \le R",
                r"dx = \mu x\,dt + \sigma x\,dB, \quad x(0) = x_0",
                r"-dy = \Bigl(\frac{u - \mu}{\sigma}\,z - uy\Bigr)\,dt - z\,dB",
                r"y(T) = \max(x(T) - K_1, 0) - 2\max(x(T) - K_2, 0)",
            ),
            symbols={
                "horizon": "T",
                "steps": "N",
                "x0": "x_0",
                "mu": r"\mu",
                "sigma": r"\sigma",
                "lending": "r",
                "borrowing": "R",
                "low_strike": "K_1",
                "high_strike": "K_2",
            },
            source="After Bergman (1995).",
        )
