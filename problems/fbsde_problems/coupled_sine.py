"""A fully-coupled problem, built around a known solution."""

import numpy as np
from pydantic import Field

from fbsde_bench.api import NUMPY, Array, Free, Namespace, Problem, Reference, Statement, Structure


class CoupledSine(Problem):
    """A control problem whose drift and diffusion both read y and z.

    The solution is $y = W$, $z_j = s_j p_j/n$ and $u^* = -p$. There is no exact regret.
    """

    dim: int = Field(5, description="Number of states, controls and Brownian motions")

    def structure(self) -> Structure:
        return Structure(
            x0=np.ones(self.dim),
            d=self.dim,
            controls={"u": Free(self.dim, 0.5)},
            diagonal=True,
            x_scale=1,
            y_scale=0.5,
            z_scale=0.5 / self.dim,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return u + y / 2 - self.dim / 4 * z[..., 0, :]

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return 0.5 + 0.1 * xp.sin(y) + 0.2 * self.dim * z[..., 0, :]

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        q, p, w, s = self._terms(xp, t, x)
        each = u * u + p * (p - w + s * p / 2) + s * s * q
        return xp.mean(each, axis=-1, keepdims=True) / 2 - 0.1 * y - 0.4 * w

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.mean(xp.sin(x), axis=-1, keepdims=True)

    def reference(self) -> Reference:
        def z(t: Array, x: Array) -> Array:
            _, p, _, s = self._terms(NUMPY, t, x)
            return (s * p / self.dim)[..., None, :]

        return Reference(
            value=float(np.exp(-self.horizon / 2) * np.sin(1)),
            u=lambda t, x: -self._terms(NUMPY, t, x)[1],
            y=lambda t, x: self._terms(NUMPY, t, x)[2],
            z=z,
        )

    def _terms(self, xp: Namespace, t: Array, x: Array) -> tuple[Array, Array, Array, Array]:
        decay = xp.exp((t - self.horizon) / 2)
        q, p = decay * xp.sin(x), decay * xp.cos(x)
        w = xp.mean(q, axis=-1, keepdims=True)
        return q, p, w, (0.5 + 0.1 * xp.sin(w)) / (1 - 0.2 * p)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A fully coupled problem with $n$ states and $n$ controls, built around a known "
                "solution. The terms $p$, $q$, $s$ and $W$ are given functions of $t$ and $x$. "
                "It is hard because both the drift and the diffusion read $y$ and $z$."
            ),
            equations=(
                r"\text{minimise } J = y(0)",
                r"dx_j = \Bigl(u_j + \frac{y}{2} - \frac{n z_j}{4}\Bigr)\,dt + (0.5 + "
                r"0.1\sin(y) + 0.2\,n z_j)\,dB_j",
                r"-dy = \Bigl(\frac{|u|^2}{2n} - 0.1\,y - 0.4\,W + F\Bigr)\,dt - z \cdot dB",
                r"x_j(0) = 1, \quad y(T) = \frac{1}{n}\sum_j \sin(x_j(T))",
                r"F = \frac{1}{2n}\sum_j \Bigl(p_j^2 - W p_j + \frac{s_j p_j^2}{2} + s_j^2 "
                r"q_j\Bigr), "
                r"\quad W = \frac{1}{n}\sum_j q_j",
                r"p_j = e^{(t-T)/2}\cos(x_j), \quad q_j = e^{(t-T)/2}\sin(x_j)",
                r"s_j = \frac{0.5 + 0.1\sin(W)}{1 - 0.2\,p_j}",
            ),
            symbols={"dim": "n", "horizon": "T", "steps": "N"},
            source="Made for this benchmark.",
        )
