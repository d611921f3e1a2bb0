"""Trained networks as a policy on NumPy arrays."""

from collections.abc import Callable
from functools import cached_property, partial
from os import PathLike
from typing import Any, Self

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array
from fbsde_bench.api.euler import simulate
from fbsde_bench.api.problem import Feedback
from fbsde_bench.api.solver import Policy, Session
from fbsde_bench.api.system import System
from fbsde_bench.networks.feedback import by_step, easy, nearest_step
from fbsde_bench.networks.mlp import batch_moments
from fbsde_bench.networks.policy_file import archive_bytes, describe, described, read_archive
from fbsde_bench.networks.standard import LayerMoments, Networks
from fbsde_bench.networks.stored import ProgramPolicy, StorablePolicy

_CALIBRATION_PATHS = 256


class NetworkPolicy(StorablePolicy):
    """Networks with their weights, evaluated in float64 with NumPy alone.

    Make one with `NetworkPolicy.of` or `NetworkPolicy.load`. Its arrays are read at first use,
    so a policy that nobody looks at costs nothing.
    """

    def __init__(self, networks: Networks, read_arrays: Callable[[], dict[str, Array]]) -> None:
        self._networks, self._read_arrays = networks, read_arrays

    @classmethod
    def of(
        cls, networks: Networks, system: System, read_weights: Callable[[], list[Array]]
    ) -> Self:
        """`read_weights` returns the leader's and the follower's weights as NumPy vectors.

        The follower's may be a matrix, with a row of weights for each time step.
        """

        def read_arrays() -> dict[str, Array]:
            leader, follower = map(NUMPY.to_numpy, read_weights())
            arrays = {"leader": leader, "follower": follower}
            if networks.architecture.batch_norm:
                arrays |= _calibrate(networks, system, leader, follower)
            return arrays

        return cls(networks, read_arrays)

    @property
    def u(self) -> Feedback:  # type: ignore[override]
        return self._bound.u

    @property
    def y0(self) -> Array | None:  # type: ignore[override]
        return self._bound.y0

    @property
    def z(self) -> Feedback | None:  # type: ignore[override]
        return self._bound.z

    @property
    def y(self) -> Feedback | None:  # type: ignore[override]
        return self._bound.y

    def to_bytes(self) -> bytes:
        return archive_bytes({"networks": describe(self._networks)}, self._arrays)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read what `save` wrote. It needs neither a framework nor the problem."""
        policy = load_policy(path)
        if not isinstance(policy, NetworkPolicy):
            raise ValueError(f"{path} holds a model's policy; read it with fbsde_bench.load_policy")
        return cls(policy._networks, policy._read_arrays)

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return self._read_arrays()

    @cached_property
    def _bound(self) -> Policy:
        networks, arrays = self._networks, self._arrays

        def stored_moments(name: str, t: Array, layer: int, values: Array) -> tuple[Array, Array]:
            mean, variance = arrays[f"{name}.{layer}"][:, _step(networks, t)]
            return mean, variance

        bound = _bind(networks, arrays["leader"], arrays["follower"], stored_moments)
        u, z, y = (f and easy(f, len(networks.x0)) for f in (bound.u, bound.z, bound.y))
        assert u is not None
        return Policy(u, bound.y0, z, y)


def load_policy(path: str | PathLike[str]) -> StorablePolicy:
    def build(description: dict[str, Any], arrays: dict[str, Array]) -> StorablePolicy:
        if "model" in description:
            return ProgramPolicy(description["model"], arrays)
        return NetworkPolicy(described(description["networks"]), lambda: arrays)

    return read_archive(path, build)


def _bind(
    networks: Networks, leader: Array, follower: Array, moments: LayerMoments | None = None
) -> Policy:
    if follower.ndim == 1:
        return networks.bind(NUMPY, leader, follower, moments)
    policies = [networks.bind(NUMPY, leader, row, moments) for row in follower]

    def stepwise(name: str) -> Feedback | None:
        functions = [getattr(policy, name) for policy in policies]
        return partial(by_step, NUMPY, functions, _dt(networks)) if functions[0] else None

    return Policy(policies[0].u, policies[0].y0, stepwise("z"), stepwise("y"))


def _dt(networks: Networks) -> float:
    return networks.horizon / networks.steps


def _step(networks: Networks, t: Array) -> Array:
    return nearest_step(t, _dt(networks), networks.steps)


def _calibrate(networks: Networks, system: System, *weights: Array) -> dict[str, Array]:
    """Batch norm's statistics at each time step, fixed so that each path is treated alone."""
    tables: dict[str, Array] = {}

    def record(name: str, t: Array, layer: int, values: Array) -> tuple[Array, Array]:
        moments = batch_moments(NUMPY, layer, values)
        table = tables.setdefault(f"{name}.{layer}", np.zeros((2, system.steps, values.shape[-1])))
        table[:, _step(networks, t)[..., :1]] = moments
        return moments

    noise = Session(system, seed=0).noise(_CALIBRATION_PATHS)
    simulate(NUMPY, system, _bind(networks, weights[0], weights[1], record), noise)
    return tables
