"""A user's own networks as a policy. A subclass for each framework says how they are called."""

import inspect
import json
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array, Namespace
from fbsde_bench.api.euler import simulate, simulate_state
from fbsde_bench.api.problem import Feedback
from fbsde_bench.api.solver import Policy, Session
from fbsde_bench.api.system import System
from fbsde_bench.networks.feedback import by_step, easy
from fbsde_bench.networks.program import ROWS, Writer
from fbsde_bench.networks.stored import ProgramPolicy, StorablePolicy

# A stored policy computes in float64, where the model may round in float32.
_TOLERANCE = {"float32": 1e-3, "float64": 1e-8}
_PATHS_TO_COMPARE = 8


@dataclass(frozen=True)
class _Network:
    """`reads` is "t, x" for two arguments, "[t, x]" for the two side by side, or "x"."""

    name: str
    function: Callable[..., Array]
    reads: str
    shape: tuple[int, ...]


class ModelPolicy(StorablePolicy):
    """Your own networks as a policy on NumPy arrays, which always reads their present weights.

    Make one with `model_policy` of `fbsde_torch` or `fbsde_tf`.

    Attributes:
        trainable: The same policy on the framework's tensors, for `simulate`.
    """

    def __init__(
        self, xp: Namespace, system: System, u: Any, y0: Any, z: Any, y: Any, constrain: bool
    ) -> None:
        self._xp, self._system, self._constrain = xp, system, constrain
        if system.m == 0:
            y0 = z = y = None
        if system.k and u is None:
            raise ValueError(f"the problem has {system.k} controls, so the policy needs u")
        if (y0 is not None) + (y is not None) != (z is not None):
            raise ValueError("give z with one of y0 and y, or none of the three")
        self._y0 = y0
        self._networks = {
            name: self._listed(name, given, shape)
            for name, given, shape in (
                ("u", u if system.k else lambda t, x: x[:, :0], (system.k,)),
                ("z", z, (system.m, system.d)),
                ("y", y, (system.m,)),
            )
            if given is not None
        }
        self._try_each_network()
        self.trainable: Policy = _Trainable(self)
        self.u, self.z, self.y = (self._on_numpy(name) for name in "uzy")

    @abstractmethod
    def _call(self, network: Callable[..., Array], inputs: Sequence[Array], train: bool) -> Array:
        """Unless it is to `train`, dropout is off and batch norm uses its running statistics."""

    @abstractmethod
    def _translate(self, function: Feedback, writer: Any) -> Any:
        """Do to the `Writer`'s t and x what the function does to tensors, or raise `ValueError`."""

    def _by_step(self, functions: Sequence[Feedback], t: Array, x: Array) -> Array:
        return by_step(self._xp, functions, self._system.dt, t, x)

    @property
    def y0(self) -> Array | None:  # type: ignore[override]
        if self.y is not None:
            return self.y(0, self._system.x0)
        return None if self._y0 is None else self._xp.to_numpy(self._start(train=False))

    def to_bytes(self) -> bytes:
        system, arrays = self._system, dict[str, Array]()
        programs: dict[str, list[Any]] = {name: [] for name in self._networks}
        for name, networks in self._networks.items():
            for step, network in enumerate(networks):
                t, x = np.full((ROWS, 1), system.times[step]), np.tile(system.x0, (ROWS, 1))
                writer = Writer(t, x, arrays)
                try:
                    result = self._translate(partial(self._apply, network, False), writer)
                except Exception as error:
                    raise ValueError(f"{network.name} cannot be stored, since {error}") from error
                programs[name].append(writer.program(result).steps)
        y0 = None if self.y0 is None else self.y0.tolist()
        model = {"n": system.n, "dt": system.dt, "y0": y0, "programs": programs}
        stored = ProgramPolicy(json.loads(json.dumps(model)), arrays)
        self._require_the_same(stored)
        return stored.to_bytes()

    def _listed(self, name: str, given: Any, shape: tuple[int, ...]) -> list[_Network]:
        steps = self._system.steps
        each_step = isinstance(given, list | tuple)
        if each_step and len(given) not in (steps, steps + (name == "y")):
            raise ValueError(
                f"{name} has {len(given)} networks, but the problem has {steps} time steps; give "
                "one network, or one for each step"
            )
        networks = []
        for step, function in enumerate(given if each_step else [given]):
            label = f"{name}[{step}]" if each_step else name
            if not callable(function):
                raise TypeError(f"{label} must be a network, not a {type(function).__name__}")
            reads = "t, x" if _arguments(function) == 2 else "x" if each_step else "[t, x]"
            networks.append(_Network(label, function, reads, shape))
        return networks

    def _try_each_network(self) -> None:
        """This also builds the layers that wait for their first input."""
        xp, system = self._xp, self._system
        t, x = xp.zeros((2, 1)), xp.asarray(np.tile(system.x0, (2, 1)))
        for network in (each for listed in self._networks.values() for each in listed):
            try:
                self._apply(network, False, t, x)
            except Exception as error:
                raise ValueError(
                    f"{network.name} fails on the arguments ({network.reads}), with 1 column in t "
                    f"and {system.n} in x: {error}. To give it other inputs, pass a function such "
                    "as lambda t, x: network(x)"
                ) from error
        if self._y0 is not None:
            self._start(train=False)

    def _start(self, train: bool) -> Array:
        xp, y0, m = self._xp, self._y0, self._system.m
        if callable(y0):
            y0 = self._call(y0, [xp.asarray(self._system.x0[None])], train)
        y0 = xp.asarray(y0)
        if prod(y0.shape) != m:
            raise ValueError(f"y0 has the shape {tuple(y0.shape)}, but must have (m,) = ({m},)")
        return xp.reshape(y0, (m,))

    def _apply(self, network: _Network, train: bool, t: Array, x: Array) -> Array:
        xp, rows, shape = self._xp, x.shape[0], network.shape
        inputs = [xp.concat([t, x], axis=-1)] if network.reads == "[t, x]" else [x]
        inputs = [t, x] if network.reads == "t, x" else inputs
        values = xp.asarray(self._call(network.function, inputs, train))
        if (found := tuple(values.shape)) != (rows, *shape):
            if found != (rows, prod(shape)) and (found, prod(shape)) != ((rows,), 1):
                raise ValueError(f"it gives the shape {found}, and not {(rows, prod(shape))}")
            values = xp.reshape(values, (rows, *shape))
        if not (network.name[0] == "u" and self._constrain and self._system.k):
            return values
        controls, blocks = self._system.controls, self._system.blocks
        if len(controls) == 1:
            return next(iter(controls.values())).constrain(xp, values)
        parts = [block.constrain(xp, values[:, blocks[name]]) for name, block in controls.items()]
        return xp.concat(parts, axis=-1)

    def _on_tensors(self, name: str, train: bool) -> Any:
        functions = [partial(self._apply, each, train) for each in self._networks.get(name, ())]
        return partial(self._by_step, functions) if functions else None

    def _on_numpy(self, name: str) -> Any:
        xp, function = self._xp, self._on_tensors(name, train=False)

        def call(t: Array, x: Array) -> Array:
            return xp.to_numpy(function(xp.asarray(t), xp.asarray(x)))

        return function and easy(call, self._system.n)

    def _require_the_same(self, stored: Policy) -> None:
        """At every time of the grid, on the policy's own paths and around x0."""
        system, session = self._system, Session(self._system, seed=0)
        shape = (system.steps + 1, _PATHS_TO_COMPARE)
        states = [system.x0 + session.rng.normal(size=(*shape, system.n)) * 0.1]
        if system.m == 0 or self.z is not None or not system.coupled:
            noise = session.noise(_PATHS_TO_COMPARE)
            with np.errstate(all="ignore"):
                states.append(_states(system, self, noise))
        t = np.broadcast_to(system.times[:, None, None], (*shape, 1))
        for name, x in product(self._networks, states):
            live, found = (getattr(policy, name)(t, x) for policy in (self, stored))
            slack = _TOLERANCE[self._xp.dtype] * np.abs(live[np.isfinite(live)]).max(initial=0)
            if not np.allclose(found, live, 0, slack, equal_nan=True):
                raise ValueError(
                    f"{name} cannot be stored, since its stored form gives other values than the "
                    "model; it must treat each path alone, and draw no random numbers"
                )


class _Trainable(Policy):
    """Its y0 is computed at each use, so that the gradient reaches the weights of that moment."""

    def __init__(self, policy: ModelPolicy) -> None:
        self._policy = policy
        self.u, self.z, self.y = (policy._on_tensors(name, train=True) for name in "uzy")

    @property
    def y0(self) -> Array | None:  # type: ignore[override]
        return None if self._policy._y0 is None else self._policy._start(train=True)


def _states(system: System, policy: Policy, noise: Array) -> Array:
    if system.coupled:
        return simulate(NUMPY, system, policy, noise).x
    return simulate_state(NUMPY, system, policy.u, noise)[0]


def _arguments(network: Callable[..., Array]) -> int:
    """How many it needs. A torch module takes those of `forward`, and a Keras layer of `call`."""
    try:
        found = inspect.signature(getattr(network, "forward", getattr(network, "call", network)))
    except (TypeError, ValueError):
        return 1
    return sum(
        each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
        for each in found.parameters.values()
    )
