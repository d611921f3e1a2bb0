"""Control sets. Each maps a network's raw output to an admissible control."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps

import numpy as np

from fbsde_bench.api.arrays import Array, Namespace
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.api.kinds import holds_tensors

# Leaves room for controls that were computed in float32.
_TOLERANCE = 1e-5


def _as_a_coefficient(method: Callable[..., Array]) -> Callable[..., Array]:
    """A user's own `constrain` keeps its gradient and NumPy's rules, as coefficients do."""
    # Each holds its block, so no other block can take that id.
    made: dict[int, Coefficient] = {}

    @wraps(method)
    def constrain(block: "ControlSet", xp: Namespace, raw: Array) -> Array:
        if not holds_tensors(raw):
            return method(block, xp, raw)
        if id(block) not in made:
            name, example = f"{type(block).__name__}.constrain", {"raw": np.zeros(block.size)}
            made[id(block)] = Coefficient(name, partial(method, block), (block.size,), example)
        return made[id(block)](xp, raw)

    return constrain


@dataclass(frozen=True)
class ControlSet(ABC):
    """Where a block of `size` controls lives."""

    size: int

    def __init_subclass__(cls) -> None:
        if cls.__module__ != __name__ and "constrain" in vars(cls):
            cls.constrain = _as_a_coefficient(cls.constrain)  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        if self.size < 1:
            raise ValueError(f"a control block needs a size of 1 or more, not {self.size}")

    @abstractmethod
    def constrain(self, xp: Namespace, raw: Array) -> Array:
        """Map any `(..., size)` array into the set; zero goes to a point inside it."""

    @abstractmethod
    def contains(self, u: Array) -> bool:
        """Whether every control in a NumPy array `(..., size)` is in the set."""

    def _underflowed(self, u: Array) -> bool:
        """Whether `u` is outside the set only as `constrain` leaves it when training runs away."""
        return False


@dataclass(frozen=True)
class Free(ControlSet):
    """Any real numbers, typically of size `scale`."""

    scale: float = 1.0

    def constrain(self, xp: Namespace, raw: Array) -> Array:
        return raw if self.scale == 1 else self.scale * raw

    def contains(self, u: Array) -> bool:
        return bool(np.isfinite(u).all())


@dataclass(frozen=True)
class NonNegative(ControlSet):
    """u ≥ 0, typically of size `scale`; u > 0 if `strict`, as a logarithm needs."""

    scale: float = 1.0
    strict: bool = False

    def constrain(self, xp: Namespace, raw: Array) -> Array:
        return self.scale * xp.softplus(raw)

    def contains(self, u: Array) -> bool:
        return bool(np.all(u > 0 if self.strict else u >= 0))

    def _underflowed(self, u: Array) -> bool:
        return self.strict and bool(u.min() == 0)


@dataclass(frozen=True)
class Box(ControlSet):
    """low ≤ u ≤ high in every component."""

    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not -np.inf < self.low < self.high < np.inf:
            raise ValueError(f"a box needs finite low < high, not {self.low} and {self.high}")

    def constrain(self, xp: Namespace, raw: Array) -> Array:
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * xp.tanh(raw)

    def contains(self, u: Array) -> bool:
        slack = _TOLERANCE * (self.high - self.low)
        return bool(np.all((u >= self.low - slack) & (u <= self.high + slack)))


@dataclass(frozen=True)
class Simplex(ControlSet):
    """Non-negative weights that sum to one."""

    def constrain(self, xp: Namespace, raw: Array) -> Array:
        return xp.softmax(raw)

    def contains(self, u: Array) -> bool:
        return bool(np.all(u >= 0) and np.all(np.abs(u.sum(axis=-1) - 1) <= _TOLERANCE))
