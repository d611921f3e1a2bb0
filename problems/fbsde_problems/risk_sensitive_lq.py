"""A linear-quadratic problem whose state really has many dimensions."""

from dataclasses import dataclass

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
)
from fbsde_problems.in_time import step_at
from fbsde_problems.risk import certainty_equivalent

_VOLATILITY = 0.5


@dataclass(frozen=True)
class _Stage:
    """The N-step solution at one time step, as eigenvalues on x's Fourier modes.

    Attributes:
        gain: K, where u* = −Kx.
        weight: Of |u − u*|² in the cost of a step.
        ahead: Q, where y = xᵀQx/(2n) + c at the next step.
    """

    gain: Array
    weight: Array
    ahead: Array


def _circulant(eigenvalues: Array, x: Array) -> Array:
    return np.fft.irfft(eigenvalues * np.fft.rfft(x), x.shape[-1])


class _Regulator(Problem):
    dim: int = Field(5, description="Number of states, controls and Brownian motions")

    def _structure(self, m: int) -> Structure:
        return Structure(
            x0=np.ones(self.dim),
            d=self.dim,
            m=m,
            controls={"u": Free(self.dim)},
            coupled=False,
            discount=0,
            diagonal=True,
            x_scale=1,
            y_scale=0.5,
            z_scale=_VOLATILITY / self.dim,
        )

    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return xp.roll(x, 1, axis=-1) / 2 - x / 4 + u

    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        return _VOLATILITY * xp.ones_like(x)


class RiskSensitiveLq(_Regulator):
    r"""A regulator that minimises an exponential of its quadratic cost.

    Write the drift as $Ax + u$. The solution is $y = x^\top Px/(2n) + c$ and $u^* = -Px$, where
    $P(T) = I$, $c(T) = 0$ and

    $$-P' = A^\top P + PA - \Bigl(1 - \frac{\theta}{4n}\Bigr)P^2 + I,
    \quad -c' = \frac{\operatorname{tr} P}{8n}.$$

    There is no reference where $P$ explodes before time 0.

    The reference value is this continuous one, so at $N = 25$ a perfect solver's value is 1.6%
    high. Controls are scored against the optimal control of the $N$ steps, so `control_error` and
    `regret` can reach zero. At $N = 25$ that control is 3% from $-Px$, which is more than good
    solvers differ by.
    """

    theta: float = Field(2, description="Risk sensitivity")

    def structure(self) -> Structure:
        return self._structure(m=1)

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        quadratic = xp.mean(x * x + u * u, axis=-1, keepdims=True) / 2
        return quadratic + self.theta / 2 * xp.sum(z * z, axis=-1)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        return xp.mean(x * x, axis=-1, keepdims=True) / 2

    def classical(self) -> Problem | None:
        if self.theta != 0:
            return None
        return _RiskNeutral(dim=self.dim, horizon=self.horizon, steps=self.steps)

    def reference(self) -> Reference | None:
        if np.any(self._riccati(np.linspace(0, self.horizon, 1000))[1] <= 0):
            return None
        stages = self._stages()
        if not all(np.all(stage.weight > 0) for stage in stages):
            return None
        gains = np.stack([stage.gain for stage in stages])

        def u(t: Array, x: Array) -> Array:
            return -_circulant(gains[np.minimum(step_at(self, t[..., 0]), self.steps - 1)], x)

        return Reference(
            value=float(self._y(np.zeros(1), np.ones(self.dim))[0]),
            u=u,
            y=self._y,
            z=lambda t, x: (_VOLATILITY / self.dim * self._times_p(t, x))[..., None, :],
            regret=lambda control, noise: self._regret(stages, control, noise),
        )

    def _stages(self) -> list[_Stage]:
        """Backward induction with z_i = E[y_(i+1) ΔB]/Δ, which keeps y quadratic."""
        dt = self.horizon / self.steps
        shift = np.exp(-2j * np.pi * np.fft.rfftfreq(self.dim))
        free_motion, ahead = 1 + dt * (shift / 2 - 1 / 4), np.ones(len(shift))
        stages = []
        for _ in range(self.steps):
            with_risk = ahead + self.theta * _VOLATILITY**2 * dt * ahead**2 / self.dim
            weight = 1 + dt * with_risk
            stages.append(_Stage(with_risk * free_motion / weight, weight, ahead))
            ahead = dt + with_risk * np.abs(free_motion) ** 2 / weight
        return stages[::-1]

    def _riccati(self, t: Array) -> tuple[Array, Array]:
        """Numerator and denominator of P's eigenvalues `(..., n)`.

        A is circulant, so each Fourier mode has a scalar Riccati equation, solved in closed form.
        """
        rate = np.cos(2 * np.pi * np.arange(self.dim) / self.dim) / 2 - 1 / 4
        gain = 1 - self.theta * _VOLATILITY**2 / self.dim
        left = (self.horizon - t)[..., None]
        angle = np.sqrt(rate**2 + gain + 0j) * left
        cosh, sinh = np.cosh(angle).real, left * np.sinc(1j * angle / np.pi).real
        return cosh + (1 + rate) * sinh, cosh + (gain - rate) * sinh

    def _times_p(self, t: Array, x: Array) -> Array:
        times, at = np.unique(t[..., 0], return_inverse=True)
        eigenvalues = np.divide(*self._riccati(times))[:, : self.dim // 2 + 1]
        return _circulant(eigenvalues[at], x)

    def _y(self, t: Array, x: Array) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(64)
        times, at = np.unique(t[..., 0], return_inverse=True)
        half = (self.horizon - times[:, None]) / 2
        eigenvalues = np.divide(*self._riccati(times[:, None] + half * (1 + nodes)))
        level = _VOLATILITY**2 / 2 * half * (eigenvalues.mean(axis=-1) @ weights)[:, None]
        return np.mean(x * self._times_p(t, x), axis=-1, keepdims=True) / 2 + level[at]

    def _regret(self, stages: list[_Stage], control: Feedback, noise: Array) -> Array:
        """(1/θ) ln E exp(θ∫|u − u*|²/(2n) dt) under a drift tilted by θs²Px/n, in N steps."""
        dt, tilt = self.horizon / self.steps, self.theta * _VOLATILITY**2 / self.dim
        x, loss = np.ones(noise.shape[1:]), np.zeros(noise.shape[1])
        for step, (stage, increment) in enumerate(zip(stages, noise, strict=True)):
            t = np.full((len(x), 1), step * dt)
            u = control(t, x)
            gap = u + _circulant(stage.gain, x)
            loss += np.mean(gap * _circulant(stage.weight, gap), axis=-1) / 2 * dt
            x = x + self.drift(NUMPY, t, x, None, None, u) * dt
            x += tilt * _circulant(stage.ahead, x) * dt + _VOLATILITY * increment
        return certainty_equivalent(loss, self.theta)

    def statement(self) -> Statement:
        return Statement(
            summary=(
                "A regulator with $n$ states on a ring, so that $x_0$ means $x_n$, and a control "
                "for each. The term in $z$ makes $y$ the certainty equivalent of a quadratic "
                r"cost, for a controller with the risk sensitivity $\theta$. It tests a solver on "
                r"a control that depends on many states, and it gets hard as $\theta$ nears $2n$."
            ),
            equations=(
                r"\text{minimise } J = y(0)",
                r"dx_j = \Bigl(\frac{x_{j-1}}{2} - \frac{x_j}{4} + u_j\Bigr)\,dt + "
                r"\frac{1}{2}\,dB_j, "
                r"\quad x_j(0) = 1",
                r"-dy = \Bigl(\frac{|x|^2 + |u|^2}{2n} + \frac{\theta}{2}\,|z|^2\Bigr)\,dt - z "
                r"\cdot dB, "
                r"\quad y(T) = \frac{|x(T)|^2}{2n}",
            ),
            symbols={"dim": "n", "horizon": "T", "steps": "N", "theta": r"\theta"},
            source=(
                "Made for this benchmark, as an instance of the linear-exponential-quadratic "
                "regulator."
            ),
        )


class _RiskNeutral(_Regulator):
    """The case θ = 0."""

    def structure(self) -> Structure:
        return self._structure(m=0)

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        return xp.mean(x * x + u * u, axis=-1) / 2

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        return xp.mean(x * x, axis=-1) / 2
