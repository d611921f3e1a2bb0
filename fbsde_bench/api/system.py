"""A problem as solvers see it: equations and sizes, with no name and no reference."""

import numpy as np
from numpy.typing import ArrayLike

from fbsde_bench.api.arrays import NUMPY, Array
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.api.problem import Problem
from fbsde_bench.api.timegrid import time_grid


class System:
    """The discretised equations of a problem.

    Attributes:
        n, m, d, k: The lengths of x, y, B and u.
        times: The grid t_0 … t_N, with spacing `dt`.
        sign: 1 or −1, so that `sign * J` is to be minimised.
        blocks: Where each named control block stands in u.
        x_scale, y_scale, z_scale: None, a number, or an array `(n,)`, `(m,)` and `(m, d)`.
        classical: The same problem with m = 0, or None if it has no such form.
    """

    def __init__(self, problem: Problem) -> None:
        structure = problem.structure()
        self.x0 = np.atleast_1d(np.asarray(structure.x0, dtype=np.float64))
        self.controls = dict(structure.controls)
        self.n, self.m, self.d = len(self.x0), structure.m, structure.d
        self.k = 0
        self.blocks: dict[str, slice] = {}
        for name, block in self.controls.items():
            self.blocks[name] = slice(self.k, self.k + block.size)
            self.k += block.size

        self.horizon, self.steps = problem.horizon, problem.steps
        self.dt = self.horizon / self.steps
        self.times = time_grid(self.horizon, self.steps)
        self.sign = 1.0 if structure.sense == "min" else -1.0
        self.coupled = structure.coupled and self.m > 0
        self.diagonal, self.discount = structure.diagonal, structure.discount
        self._validate(structure.sense)
        self.x_scale = _scale("x_scale", structure.x_scale, (self.n,))
        self.y_scale = _scale("y_scale", structure.y_scale, (self.m,))
        self.z_scale = _scale("z_scale", structure.z_scale, (self.m, self.d))

        n, m, start = self.n, self.m, self._start()

        def coefficient(name: str, shape: tuple[int, ...], reads: str = "txyzu") -> Coefficient:
            example = {letter: start[letter] for letter in reads}
            return Coefficient(name, getattr(problem, name), shape, example, self.times)

        self.drift = coefficient("drift", (n,))
        self.diffusion = coefficient("diffusion", (n,) if self.diagonal else (n, self.d))
        self.driver, self.terminal = coefficient("driver", (m,)), coefficient("terminal", (m,), "x")
        self.running_cost = coefficient("running_cost", ())
        self.terminal_cost = coefficient("terminal_cost", (), "x")
        self.initial_cost = coefficient("initial_cost", (), "y")
        self.classical = self if self.m == 0 else _classical_system(problem)

    def _control_of(self, outputs: Array) -> Array:
        """The control `(..., k)` that these raw outputs of a network stand for, on NumPy."""
        blocks = (
            self.controls[name].constrain(NUMPY, outputs[..., at])
            for name, at in self.blocks.items()
        )
        return np.concatenate([np.zeros((*outputs.shape[:-1], 0)), *blocks], axis=-1)

    def _start(self) -> dict[str, Array]:
        y, z, u = np.ones(self.m), np.ones((self.m, self.d)), self._control_of(np.zeros(self.k))
        return {"t": np.zeros(1), "x": self.x0, "y": y, "z": z, "u": u}

    def _validate(self, sense: str) -> None:
        if self.x0.ndim != 1 or self.n == 0 or not np.isfinite(self.x0).all():
            raise ValueError(f"x0 must be a non-empty vector of finite numbers, not {self.x0}")
        if self.d < 1 or self.m < 0:
            raise ValueError(f"a structure needs d ≥ 1 and m ≥ 0, not d = {self.d}, m = {self.m}")
        if sense not in ("min", "max"):
            raise ValueError(f'sense must be "min" or "max", not {sense!r}')
        if self.diagonal and self.n != self.d:
            raise ValueError(f"a diagonal diffusion needs n = d, not n = {self.n}, d = {self.d}")


def _scale(name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """None or a number as it is; anything else as an array of the full shape."""
    if given is None:
        return None
    try:
        values = np.array(given, dtype=np.float64)
        full = np.broadcast_to(values, shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number, or an array that broadcasts to {shape}, not {given!r}"
        ) from None
    if not np.all((values > 0) & (values < np.inf)):
        raise ValueError(f"{name} must be a positive number, several, or None, not {given}")
    return full.copy() if values.ndim else float(values)


def _classical_system(problem: Problem) -> System | None:
    form = problem.classical()
    if form is None:
        return None
    if form.structure().m != 0:
        raise ValueError("classical() must return a problem whose structure has m = 0")
    return System(form)
