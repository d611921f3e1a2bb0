"""A linear-quadratic problem with weights and volatilities of very different sizes."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from fbsde_bench.api import Array, Free, Namespace, Problem, Reference, Statement, Structure
from fbsde_problems.citations import ANDERSSON_OOSTERLEE
from fbsde_problems.riccati import Riccati

_PULLS = (1.0, 2.0, 3.0)
_CENTRES = (-0.2, -0.1, 0.0, 0.0, 0.1, 0.2)
_PUSHES = ((1.0, -1.0), (1.0, 1.0), (0.5, 1.0), (1.0, -1.0), (0.0, -1.0), (0.0, 1.0))


class _Regulator(Problem):
    dim: int = Field(6, description="Number of states; the matrices' six rows repeat")
    horizon: float = Field(0.5, description="Final time T")
    x0: float = Field(0.1, description="First value of each state")
    weight: float = Field(25, ge=0, description="The large weight in R and G; the other is 1")
    sigma_odd: float = Field(0.05, gt=0, description="Volatility of states 1, 3, 5, …")
    sigma_even: float = Field(0.25, gt=0, description="Volatility of states 2, 4, 6, …")

    def _repeat(self, *entries: float) -> Array:
        return np.resize(entries, self.dim)

    @property
    def _b(self) -> Array:
        return np.resize(_PUSHES, (self.dim, 2))

    @property
    def _sigma(self) -> Array:
        return self._repeat(self.sigma_odd, self.sigma_even)

    def _structure(self, m: int, controlled: bool) -> Structure:
        return Structure(
            x0=np.full(self.dim, self.x0),
            d=self.dim,
            m=m,
            controls={"u": Free(2)} if controlled else {},
            coupled=not controlled,
            diagonal=True,
            discount=0,
        )

    def _control(self, xp: Namespace, z: Array, u: Array) -> Array:
        """The control as a row, `(..., 1, 2)`."""
        return u[..., None, :]

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        push = xp.matmul(self._control(xp, z, u), xp.asarray(self._b.T.copy()))[..., 0, :]
        return xp.asarray(self._repeat(*_PULLS)) * (xp.asarray(self._repeat(*_CENTRES)) - x) + push

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.broadcast_to(xp.asarray(self._sigma), x.shape)

    def _cost_rate(self, xp: Namespace, x: Array, z: Array, u: Array) -> Array:
        of_state = xp.sum(xp.asarray(self._repeat(self.weight, 1)) * x * x, axis=-1, keepdims=True)
        return of_state + xp.sum(xp.square(self._control(xp, z, u)), axis=-1)

    def _final_cost(self, xp: Namespace, x: Array) -> Array:
        return xp.sum(xp.asarray(self._repeat(1, self.weight)) * x * x, axis=-1, keepdims=True)


class StiffLq(_Regulator):
    """A regulator with six states and two controls, or the coupled equation that it leads to.

    The solution $y$ is quadratic in $x$. With `form` = "control", the reference is the Riccati
    recursion of the $N$ steps. With `form` = "equation", it is the continuous Riccati equation,
    whose value at the other defaults is 1.459892. There an error in $z$ is magnified by up to 20.
    """

    citation: ClassVar[str] = ANDERSSON_OOSTERLEE

    form: Literal["control", "equation"] = Field(
        "control", description="Whether u is a control, or is replaced by its formula in z"
    )

    def structure(self) -> Structure:
        return self._structure(m=1, controlled=self.form == "control")

    def _control(self, xp: Namespace, z: Array, u: Array) -> Array:
        if self.form == "control":
            return super()._control(xp, z, u)
        return xp.matmul(z, xp.asarray(-self._b / (2 * self._sigma[:, None])))

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return self._cost_rate(xp, x, z, u)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return self._final_cost(xp, x)

    def classical(self) -> Problem | None:
        if self.form != "control":
            return None
        return _Classical(**{name: getattr(self, name) for name in _Regulator.model_fields})

    def reference(self) -> Reference | None:
        pulls = self._repeat(*_PULLS)
        riccati = Riccati(
            motion=np.column_stack([-np.diag(pulls), pulls * self._repeat(*_CENTRES)]),
            push=self._b,
            sigma=self._sigma,
            running=self._repeat(self.weight, 1),
            final=self._repeat(1, self.weight),
        )
        return riccati.n_step(self) if self.form == "control" else riccati.continuous(self)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A regulator with $n$ states and two controls. Each list of coefficients repeats "
                "until it has $n$ entries. In the form “control”, $u$ is chosen freely. In the "
                "form “equation”, the last line replaces $u$, which leaves a coupled equation "
                "with no control. It is hard because the optimal gains are large near $T$, and "
                r"because the equation divides an error in $z_j$ by the small $\sigma_j$ before "
                "it reaches the drift."
            ),
            equations=(
                r"\text{minimise } J = y(0)",
                r"dx_j = \bigl(a_j (c_j - x_j) + p_j u_1 + q_j u_2\bigr)\,dt + \sigma_j\,dB_j, "
                r"\quad x_j(0) = x_0",
                r"-dy = \Bigl(\sum_j R_j x_j^2 + |u|^2\Bigr)\,dt - z \cdot dB, "
                r"\quad y(T) = \sum_j G_j x_j(T)^2",
                r"a = (1, 2, 3), \quad c = (-0.2, -0.1, 0, 0, 0.1, 0.2)",
                r"p = (1, 1, 0.5, 1, 0, 0), \quad q = (-1, 1, 1, -1, -1, 1)",
                r"\sigma = (\sigma_1, \sigma_2), \quad R = (w, 1), \quad G = (1, w)",
                r"\text{in the equation only: } u = -\sum_j \frac{z_j}{2\sigma_j}\,(p_j, q_j)",
            ),
            symbols={
                "dim": "n",
                "horizon": "T",
                "steps": "N",
                "x0": "x_0",
                "weight": "w",
                "sigma_odd": r"\sigma_1",
                "sigma_even": r"\sigma_2",
            },
            source="After Andersson, Andersson and Oosterlee, arXiv:2201.06854.",
        )


class _Classical(_Regulator):
    """The control form as a sum of costs."""

    def structure(self) -> Structure:
        return self._structure(m=0, controlled=True)

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return self._cost_rate(xp, x, z, u)[..., 0]

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return self._final_cost(xp, x)[..., 0]
