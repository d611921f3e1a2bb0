"""A one-file plugin in plain NumPy, whose solver's best setting is known."""

import numpy as np

from fbsde_bench.api import Free, Policy, Problem, Range, Solver, Structure


class Pull(Problem):
    """One step from x = 1 at the cost u² + `weight`·x², so the best u is −weight/(1 + weight)."""

    steps: int = 1
    weight: float = 1.0
    sense: str = "min"

    def structure(self):
        controls = {"u": Free(self.dim)}
        x0 = np.ones(self.dim)
        return Structure(x0=x0, d=self.dim, m=0, controls=controls, diagonal=True, sense=self.sense)

    def drift(self, xp, t, x, y, z, u):
        return u

    def diffusion(self, xp, t, x, y, z, u):
        return 0.01 * xp.ones_like(x)

    def running_cost(self, xp, t, x, y, z, u):
        return self._sign() * xp.sum(u * u, axis=-1)

    def terminal_cost(self, xp, x):
        return self._sign() * self.weight * xp.sum(x * x, axis=-1)

    def _sign(self):
        return 1 if self.sense == "min" else -1


class Push(Pull):
    weight: float = 3.0


class Gain(Solver):
    """u = −(gain + shift)·x. Its trials have the gains 1/2, 3/4, 1/4, 3/8, 7/8, and so on."""

    search_space = {"gain": Range(0, 1)}  # noqa: RUF012

    updates: int = 1
    gain: float = 0.1
    shift: float = 0.0
    fails_above: float = 9.0
    applies: bool = True

    def skip(self, system):
        return None if self.applies else "it does not apply"

    def solve(self, system, session):
        gain = self.gain + self.shift if self.gain <= self.fails_above else np.nan
        while True:
            session.noise(1)
            yield Policy(u=lambda t, x: -gain * x)


class Fixed(Gain):
    search_space = {}  # noqa: RUF012
