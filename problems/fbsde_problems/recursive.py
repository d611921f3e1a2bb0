"""The two investment–consumption problems of Ji, Peng, Peng and Zhang."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import (
    Array,
    Namespace,
    NonNegative,
    Problem,
    Reference,
    Simplex,
    Statement,
    Structure,
)
from fbsde_problems.citations import JI_2022
from fbsde_problems.discounting import final_discount, step_discount


class _Market(Problem):
    citation: ClassVar[str] = JI_2022

    dim: int = Field(10, description="Number of risky assets")
    r: float = Field(0.03, description="Interest rate")
    mean_return: float = Field(0.05, description="Expected return of each risky asset")
    sigma: float = Field(0.1, ge=0, description="Volatility of each risky asset")
    beta: float = Field(0.05, ge=0, description="Discount rate of utility")
    x0: float = Field(100, gt=0, description="Initial wealth")

    def _structure(self, m: int) -> Structure:
        return Structure(
            x0=[self.x0],
            d=self.dim,
            m=m,
            controls={"portfolio": Simplex(self.dim + 1), "consumption": NonNegative(1)},
            sense="max",
            coupled=False,
            discount=self.beta,
            x_scale=self.x0,
            y_scale=self.horizon,
            z_scale=0.1 * (self.horizon / self.dim) ** 0.5,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        # The weights sum to one, so 1 − π_0 is in the risky assets.
        growth = self.mean_return + (self.r - self.mean_return) * u[..., :1]
        return x * growth - u[..., -1:]

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return (self.sigma * x * u[..., 1:-1])[..., None, :]


class _Recursive(_Market):
    def structure(self) -> Structure:
        return self._structure(m=1)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        consumption = u[..., -1:]
        return consumption - consumption * consumption - self.beta * y

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.exp(-x)

    def reference(self) -> Reference | None:
        if not self._terminal_utility_vanishes():
            return None
        dt = self.horizon / self.steps
        optimum = np.append(np.full(self.dim + 1, 1 / (self.dim + 1)), 0.5)

        def y(t: Array, x: Array) -> Array:
            left = self.horizon - t
            if self.beta == 0:
                return left / 4
            return -np.expm1(-left / dt * np.log1p(self.beta * dt)) / (4 * self.beta)

        return Reference(
            value=float(y(0.0, None)),
            kind="n-step",
            u=lambda t, x: np.tile(optimum, (*x.shape[:-1], 1)),
            y=y,
            z=lambda t, x: np.zeros((*x.shape[:-1], 1, self.dim)),
            unique=("consumption",),
        )

    def _terminal_utility_vanishes(self) -> bool:
        """Whether E[g] is nothing even with all wealth in one asset, at the worse return."""
        worst = min(self.r, self.mean_return) - self.sigma**2 / 2
        shocks, spacing = np.linspace(-10, 10, 201, retstep=True)
        log_growth = worst * self.horizon + self.sigma * self.horizon**0.5 * shocks
        growth = np.exp(np.minimum(log_growth, 50))
        wealth = self.x0 * growth - self.horizon / 2 * np.maximum(growth, 1)
        density = np.exp(-(shocks**2) / 2) * spacing / np.sqrt(2 * np.pi)
        one_step_ruin = self.sigma * (self.horizon / self.steps) ** 0.5 > 1 / 8
        return not one_step_ruin and bool(density @ np.exp(-np.maximum(wealth, 0)) < 1e-10)

    def _discounted(self) -> Problem:
        return _Discounted(**{name: getattr(self, name) for name in _Market.model_fields})


class RecursiveLinear(_Recursive):
    r"""Investment and consumption under a recursive utility with a linear driver.

    While wealth stays far above zero, the terminal utility $e^{-x}$ vanishes. Then $z = 0$, and
    $c = 1/2$ is optimal with any portfolio. With the step $\Delta = T/N$, the value is

    $$y(0) = \frac{1 - (1 + \beta\Delta)^{-N}}{4\beta}.$$

    That is the optimum among strategies that keep wealth non-negative; without this limit the
    terminal utility makes the problem unbounded. There is no reference where wealth can come near
    zero.

    The problem cannot tell a good portfolio from a bad one, and its `control_error` covers
    consumption alone.
    """

    def classical(self) -> Problem:
        return self._discounted()

    def statement(self) -> Statement:
        return _statement(
            "with a linear driver. At the default wealth the terminal utility is next to nothing, "
            "so $c = 1/2$ is optimal with any portfolio.",
            r"(c - c^2 - \beta y)",
            section="4.1",
        )


class RecursiveNonlinear(_Recursive):
    r"""Investment and consumption under a recursive utility that dislikes its own volatility.

    The optimum of `recursive-linear` has $z = 0$, so this problem has the same solution for every
    $\nu$, and the same limits.
    """

    nu: float = Field(10, ge=0, description="Aversion to the volatility of utility")

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return super().driver(xp, t, x, y, z, u) - self.nu / 2 * xp.sum(z * z, axis=-1)

    def classical(self) -> Problem | None:
        return self._discounted() if self.nu == 0 else None

    def statement(self) -> Statement:
        return _statement(
            "and is lowered by its own volatility $z$. At the default wealth the optimum has "
            r"$z = 0$, so $c = 1/2$ is optimal with any portfolio, whatever $\nu$ is.",
            r"\Bigl(c - c^2 - \beta y - \frac{\nu}{2}\,|z|^2\Bigr)",
            section="4.2",
            nu=r"\nu",
        )


def _statement(utility: str, driver: str, section: str, **more_symbols: str) -> Statement:
    return Statement(
        summary=(
            r"An investor splits wealth $x$ between a bond, with the weight $\pi_0$, and $d$ "
            f"stocks, and consumes at the rate $c$. The utility $y$ is recursive, {utility} The "
            "problem tests whether a solver finds that one constant precisely."
        ),
        equations=(
            r"\text{maximise } J = y(0)",
            r"dx = \bigl(x\,(r\pi_0 + \mu(1 - \pi_0)) - c\bigr)\,dt + \sigma "
            r"x\sum_{j=1}^d \pi_j\,dB_j",
            rf"-dy = {driver}\,dt - z \cdot dB",
            r"x(0) = x_0, \quad y(T) = e^{-x(T)}",
            r"c \ge 0, \quad \pi_j \ge 0, \quad \pi_0 + \pi_1 + \cdots + \pi_d = 1",
        ),
        symbols={
            "dim": "d",
            "horizon": "T",
            "steps": "N",
            "r": "r",
            "mean_return": r"\mu",
            "sigma": r"\sigma",
            "beta": r"\beta",
            "x0": "x_0",
        }
        | more_symbols,
        source=f"Ji, Peng, Peng and Zhang, arXiv:2204.05796, section {section}.",
    )


class _Discounted(_Market):
    """The linear utility as a discounted sum. Step i weighs (1 + βΔ)^(−(i+1)), as in the BSDE."""

    def structure(self) -> Structure:
        return self._structure(m=0)

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        consumption = u[..., -1]
        return step_discount(xp, self, self.beta, t[..., 0]) * (consumption - consumption**2)

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return final_discount(self, self.beta) * xp.exp(-x[..., 0])
