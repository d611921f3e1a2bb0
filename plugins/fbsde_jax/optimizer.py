"""One vector of weights with its optimiser."""

from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from fbsde_bench.api import Array, NetworkSolver


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Weights:
    """Weights that move against given gradients, by the same rule as in the torch solvers.

    Attributes:
        counts: How many gradients were taken, and how many were skipped.
    """

    values: Array
    mean: Array
    square: Array
    counts: Array
    optimizer: str = field(metadata={"static": True})
    unit: float = field(metadata={"static": True})

    @classmethod
    def at(cls, values: Array, optimizer: str, unit: float = 1) -> Self:
        """Gradients are measured in this `unit`."""
        if optimizer not in ("adam", "sgd"):
            raise ValueError(f'the optimizer must be "adam" or "sgd", not {optimizer!r}')
        mean, square = (np.zeros(values.shape, values.dtype) for _ in range(2))
        return cls(values, mean, square, np.zeros(2, np.int32), optimizer, unit)

    def descend(self, gradient: Array, rate: Array) -> Self:
        """A gradient that is not finite changes nothing, unless there have been too many."""
        direction = gradient = gradient / self.unit
        finite = jnp.isfinite(jnp.vdot(gradient, gradient))
        taken, skipped = self.counts.astype(gradient.dtype)
        mean, square = self.mean, self.square
        if self.optimizer == "adam":
            beta1, beta2, epsilon = NetworkSolver.adam_constants
            mean = jnp.where(finite, beta1 * mean + (1 - beta1) * gradient, mean)
            square = jnp.where(finite, beta2 * square + (1 - beta2) * gradient**2, square)
            rate = rate / (1 - beta1 ** (taken + 1))
            direction = mean / (jnp.sqrt(square / (1 - beta2 ** (taken + 1))) + epsilon)
        instead = jnp.where(NetworkSolver.may_skip(skipped, taken), 0, jnp.nan)
        move = jnp.where(finite, rate * direction, instead).astype(self.values.dtype)
        counts = self.counts + jnp.stack([finite, ~finite])
        return replace(self, values=self.values - move, mean=mean, square=square, counts=counts)
