"""The evaluation paths, and means over them with their standard errors."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fbsde_bench.api import Array, System

# Training draws from children of a seed's sequence, never from this one.
_EVALUATION_SEED = 2204_05796
_CHUNK_PATHS = 256
_MOST_VALUES_AT_ONCE = 2**23


class EvaluationNoise:
    """Brownian increments in chunks `(steps, paths, d)`, the same at every pass.

    Paths 2i and 2i + 1 are mirror images, which cancels the odd part of the sampling error.
    """

    def __init__(self, system: System, paths: int) -> None:
        self._system, self._paths = system, paths

    def __iter__(self) -> Iterator[Array]:
        system = self._system
        rng = np.random.default_rng(_EVALUATION_SEED)
        for start in range(0, self._paths, _CHUNK_PATHS):
            pairs = min(_CHUNK_PATHS, self._paths - start) // 2
            half = rng.standard_normal((system.steps, pairs, system.d)) * system.dt**0.5
            yield np.stack([half, -half], axis=2).reshape(system.steps, 2 * pairs, system.d)

    def batches(self, width: int, most_paths: int | None = None) -> Iterator[Array]:
        """As many chunks at a time as fit in memory, at `width` numbers for each path and step."""
        count = max(1, _MOST_VALUES_AT_ONCE // (self._system.steps * _CHUNK_PATHS * width))
        count = min(count, -(-(most_paths or self._paths) // _CHUNK_PATHS))
        left = iter(self)
        while batch := list(islice(left, count)):
            yield np.concatenate(batch, axis=1)

    def at_once(self) -> Array:
        """The paths in one array; only the first chunks, if all would take much memory."""
        return next(self.batches(self._system.d))


def first_chunk(system: System) -> Array:
    """A few of the evaluation paths, for tests that need no precision."""
    return next(iter(EvaluationNoise(system, _CHUNK_PATHS)))


def chunks(batch: Array) -> list[Array]:
    """An array `(steps, paths, ...)`, cut into the chunks that its batch was made of."""
    return np.split(batch, range(_CHUNK_PATHS, batch.shape[1], _CHUNK_PATHS), axis=1)


def mean_and_error(per_path: Array) -> tuple[Array, Array]:
    """Mean over the first axis and its standard error. Only whole pairs are independent."""
    pairs = (per_path[0::2] + per_path[1::2]) / 2
    return pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
