"""Steering particles over the barriers of double wells."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fbsde_bench.api import (
    NUMPY,
    Array,
    Feedback,
    Free,
    Namespace,
    Problem,
    Reference,
    Statement,
    Structure,
    System,
    simulate_state,
)
from fbsde_problems.citations import NUSKEN_RICHTER
from fbsde_problems.in_time import step_at, time_by_time
from fbsde_problems.one_well import Well, solved_well


class _Wells(Problem):
    dim: int = Field(10, description="Number of states, controls and Brownian motions")
    steps: int = Field(100, description="Number of Euler steps N")
    deep: int = Field(3, ge=0, description="How many of the first states have a deep well")
    deep_kappa: float = Field(5, ge=0, description="Height of the barrier in a deep well")
    deep_nu: float = Field(3, ge=0, description="Weight of the final cost in a deep well")
    kappa: float = Field(1, ge=0, description="Height of the barrier in the other wells")
    nu: float = Field(1, ge=0, description="Weight of the final cost in the other wells")

    def _each(self, xp: Namespace, deep: float, other: float) -> Array:
        return xp.asarray(np.where(np.arange(self.dim) < self.deep, deep, other))

    def _structure(self, m: int) -> Structure:
        return Structure(
            x0=-np.ones(self.dim),
            d=self.dim,
            m=m,
            controls={"u": Free(self.dim)},
            coupled=False,
            diagonal=True,
            discount=0,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return u - self._each(xp, 4 * self.deep_kappa, 4 * self.kappa) * x * (x * x - 1)

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.ones_like(x)

    def _final_cost(self, xp: Namespace, x: Array) -> Array:
        return xp.sum(self._each(xp, self.deep_nu, self.nu) * xp.square(x - 1), axis=-1)


class DoubleWell(_Wells):
    r"""Particles that start in one well of a potential, and are wanted in the other.

    Each state is a problem of its own, so the reference is the optimum of the $N$ steps, found by
    dynamic programming on a grid. It has $z = -u^*$.

    **Take at least 50 steps,** or in general a step $\Delta = T/N$ with $\kappa_j\Delta \le 0.1$.
    With longer steps the Euler scheme overshoots from one well into the other, and the optimal
    control exploits that: a deep well costs 9.04 at $N = 100$, 9.16 at $N = 50$ and 3.48 at
    $N = 25$. The reference is still the optimum of those steps.

    The Euler step throws a state ever further out once $x_j^2 > 1 + 1/(2\kappa_j\Delta)$. Without
    control, 1% of a deep well's paths explode at $N = 20$, and none of 300,000 did at $N = 30$. A
    control that pushes outward can make them explode at any $N$.
    """

    citation: ClassVar[str] = NUSKEN_RICHTER

    def structure(self) -> Structure:
        return self._structure(m=1)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.sum(u * u, axis=-1, keepdims=True) / 2

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return self._final_cost(xp, x)[..., None]

    def classical(self) -> Problem:
        return _Classical(**self.model_dump())

    def reference(self) -> Reference | None:
        deep = min(self.deep, self.dim)
        kinds = [
            (slice(0, deep), self.deep_kappa, self.deep_nu),
            (slice(deep, self.dim), self.kappa, self.nu),
        ]
        wells = []
        for states, kappa, nu in kinds:
            if states.start == states.stop:
                continue
            if (well := solved_well(kappa, nu, self.horizon, self.steps)) is None:
                return None
            wells.append((states, well))

        @time_by_time
        def y(time: float, x: Array) -> Array:
            step = int(step_at(self, time))
            return sum(well.value(step, x[:, at]).sum(-1, keepdims=True) for at, well in wells)

        @time_by_time
        def u(time: float, x: Array) -> Array:
            step = int(step_at(self, time))
            return np.hstack([well.control(step, x[:, at]) for at, well in wells])

        return Reference(
            value=float(y(np.zeros(1), -np.ones(self.dim))[0]),
            kind="n-step",
            u=u,
            y=y,
            z=lambda t, x: -u(t, x)[..., None, :],
            regret=lambda control, noise: self._regret(wells, control, noise),
        )

    def _regret(self, wells: list[tuple[slice, Well]], control: Feedback, noise: Array) -> Array:
        """The sum of what each step loses, along the control's own paths."""
        x, u = simulate_state(NUMPY, System(self), control, noise)
        return sum(
            well.loss(step, x[step, :, at], u[step, :, at], x[step + 1, :, at]).sum(axis=-1)
            for step in range(self.steps)
            for at, well in wells
        )

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "Each of $n$ particles starts in the left well of the potential "
                r"$\kappa_j (x^2 - 1)^2$, and is wanted in the right one. The control $u_j$ "
                "pushes it, at a quadratic price. It is hard because uncontrolled paths rarely "
                "cross a high barrier, so a solver must explore to see that crossing pays."
            ),
            equations=(
                r"\text{minimise } J = y(0)",
                r"dx_j = \bigl(u_j - 4\kappa_j x_j (x_j^2 - 1)\bigr)\,dt + dB_j, \quad x_j(0) = -1",
                r"-dy = \frac{|u|^2}{2}\,dt - z \cdot dB, \quad y(T) = \sum_j \nu_j (x_j(T) - 1)^2",
                r"(\kappa_j, \nu_j) = (K, V) \text{ for } j \le "
                r"D, \text{ and } (\kappa, \nu) \text{ for the rest}",
            ),
            symbols={
                "dim": "n",
                "horizon": "T",
                "steps": "N",
                "deep": "D",
                "deep_kappa": "K",
                "deep_nu": "V",
                "kappa": r"\kappa",
                "nu": r"\nu",
            },
            source="Nüsken and Richter (2021).",
        )


class _Classical(_Wells):
    """The same problem as a sum of costs."""

    def structure(self) -> Structure:
        return self._structure(m=0)

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return xp.sum(u * u, axis=-1) / 2

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return self._final_cost(xp, x)
