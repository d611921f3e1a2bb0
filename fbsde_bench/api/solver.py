"""What a solver's author writes, and what the harness hands to it."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ModelWrapValidatorHandler, field_validator, model_validator

from fbsde_bench.api.arrays import Array
from fbsde_bench.api.problem import Feedback
from fbsde_bench.api.search import SearchSpace
from fbsde_bench.api.settings import Settings, require_positive
from fbsde_bench.api.system import System

PACE = "_pace"
"""Given beside a solver's parameters, the `pace` of a record that is to be repeated."""


@dataclass
class Policy:
    """A solver's answer. Its functions take t `(..., 1)` and x `(..., n)`.

    Attributes:
        u: The control, `(..., k)`.
        y0: The initial value of y, `(m,)`.
        z: The z process, `(..., m, d)`.
        y: The y process, `(..., m)`. If it is given, y is not shot forward from y0: the equations
            read y(t, x), and y0 is y(0, x0).

    A policy without y0 and z is valued on the problem's classical form.
    """

    u: Feedback
    y0: Array | None = None
    z: Feedback | None = None
    y: Feedback | None = None


class Session:
    """A run's randomness and the state of its budget.

    Attributes:
        rng: A seeded generator for anything but noise, such as initial weights.
        progress: The share of the budget used, from 0 to 1; the harness keeps it current.
        paths: How many paths of noise were drawn.
    """

    def __init__(self, system: System, seed: int, dtype: str = "float64") -> None:
        general, noise = np.random.SeedSequence(seed).spawn(2)
        self.seed = seed
        self.rng = np.random.default_rng(general)
        self.progress = 0.0
        self.paths = 0
        self._noise_rng = np.random.Generator(np.random.SFC64(noise))
        self._system = system
        self._dtype = np.dtype(dtype)

    def noise(self, *paths: int, antithetic: bool = False) -> Array:
        """Fresh Brownian increments, a NumPy array `(steps, *paths, d)`.

        With `antithetic`, the second half of the last axis of paths mirrors the first.
        """
        *batches, batch = paths
        self.paths += int(np.prod(paths))
        drawn = (batch + 1) // 2 if antithetic else batch
        shape = (self._system.steps, *batches, drawn, self._system.d)
        increments = self._noise_rng.standard_normal(shape, dtype=self._dtype)
        increments *= self._system.dt**0.5
        if not antithetic:
            return increments
        return np.concatenate([increments, -increments[..., : batch - drawn, :]], axis=-2)


class Solver(Settings):
    """A method. Import its framework inside `solve`, so that listing solvers stays quick."""

    search_space: ClassVar[SearchSpace] = {}
    """What tuning searches: for a parameter's name, a `Range` or a list of choices."""

    updates: int = Field(2000, description="Budget: optimiser updates of all kinds")
    seconds: float | None = Field(
        None, description="Budget in seconds of training; if given, it replaces `updates`"
    )
    batch: int = Field(64, description="Paths for each update")
    dtype: Literal["float32", "float64"] = Field("float32", description="Precision of training")
    device: str = Field("cpu", description="Where training runs: cpu, cuda, or cuda:1 and so on")

    _pace: Sequence[tuple[int, int]] = ()

    _positive = field_validator("updates", "seconds", "batch")(require_positive)

    @model_validator(mode="wrap")
    @classmethod
    def _take_pace(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not (isinstance(given, dict) and PACE in given):
            return validate(given)
        solver = validate({name: given[name] for name in given if name != PACE})
        solver._pace = given[PACE]
        return solver

    @field_validator("device")
    @classmethod
    def _read_device(cls, device: str) -> str:
        device = device.strip().lower()
        if not re.fullmatch(r"cpu|cuda(:(0|[1-9][0-9]{0,2}))?", device):
            raise ValueError("must be 'cpu' or 'cuda', or name one CUDA device, as 'cuda:1' does")
        return device

    def skip(self, system: System) -> str | None:
        """Why the method does not apply to this system, or None if it does."""
        return None

    @abstractmethod
    def solve(self, system: System, session: Session) -> Iterator[Policy]:
        """Yield a policy on NumPy arrays once set up, and again after each update.

        The harness stops asking when the budget is spent. A policy need stay valid only until
        the next update, so it may read live weights.
        """
