"""A control problem with no backward equation."""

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
from fbsde_problems.citations import JI_2020


class ClassicalLq(Problem):
    r"""A linear-quadratic regulator with the control in the diffusion, and m = 0.

    The solution is $u^* = -1.2Kx/(2 + K)$ and $J^* = nK(0)/2$, where $K(T) = 1$ and

    $$-K' = \frac{1}{2} - 0.46K - \frac{(1.2K)^2}{2 + K}.$$

    The regret is a formula of continuous time.
    """

    citation: ClassVar[str] = JI_2020

    dim: int = Field(5, description="Number of states and controls")
    horizon: float = Field(0.1, description="Final time T")

    def structure(self) -> Structure:
        return Structure(x0=np.ones(self.dim), d=1, m=0, controls={"u": Free(self.dim)}, x_scale=1)

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return u - x / 4

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return (x / 5 + u)[..., None]

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return xp.sum(x * x / 4 + u * u, axis=-1)

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return xp.sum(x * x, axis=-1) / 2

    def reference(self) -> Reference:
        # SciPy takes long to import, and listing the problems must be quick.
        from scipy.integrate import solve_ivp

        times = np.linspace(0, self.horizon, self.steps + 1)
        backward = solve_ivp(
            lambda left, k: 0.5 - 0.46 * k - (1.2 * k) ** 2 / (2 + k),
            (0, self.horizon),
            [1.0],
            t_eval=times,
            rtol=1e-11,
            atol=1e-12,
        )
        riccati = backward.y[0, ::-1]

        def u(t: Array, x: Array) -> Array:
            k = np.interp(t, times, riccati)
            return -1.2 * k / (2 + k) * x

        def regret(control: Feedback, noise: Array) -> Array:
            """Completing the square gives E∫(1 + K/2)|u − u*|² dt along the control's own paths."""
            x, chosen = simulate_state(NUMPY, System(self), control, noise)
            gap = ((chosen - u(times[:-1, None, None], x[:-1])) ** 2).sum(axis=-1)
            return (1 + riccati[:-1] / 2) @ gap * self.horizon / self.steps

        return Reference(value=float(self.dim * riccati[0] / 2), u=u, regret=regret)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A linear-quadratic regulator with $n$ states, $n$ controls and one Brownian "
                "motion. The control enters the diffusion as well as the drift. There is no "
                "backward equation, so it tests a solver on an ordinary control problem."
            ),
            equations=(
                r"\text{minimise } J = \mathbb{E}\Bigl[\int_0^T \Bigl(\frac{|x|^2}{4} + "
                r"|u|^2\Bigr)\,dt + \frac{|x(T)|^2}{2}\Bigr]",
                r"dx = \Bigl(u - \frac{x}{4}\Bigr)\,dt + \Bigl(u + \frac{x}{5}\Bigr)\,dB, "
                r"\quad x_j(0) = 1",
            ),
            symbols={"dim": "n", "horizon": "T", "steps": "N"},
            source="Ji, Peng, Peng and Zhang, arXiv:2007.02227.",
        )
