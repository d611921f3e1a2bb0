"""`xp` for JAX."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp

from fbsde_bench.api import Array, Namespace
from fbsde_jax.compiler import configure
from fbsde_jax.detours import find_cut, through_numpy
from fbsde_jax.library import LIBRARY, relu
from fbsde_jax.operators import stand_ins

# From this many rows on, layers work on transposes, which cancel from one layer to the next.
# Matrix products and sums over a layer are quicker with the long axis last.
_MANY_ROWS = 200
# A layer with so few inputs is a sum of products, which XLA merges with the activation.
_FEW_INPUTS = 3


class JaxNamespace(Namespace):
    """For float64, JAX's 64-bit mode must be on wherever this is used."""

    def __init__(self, dtype: str, device: str) -> None:
        super().__init__(dtype, LIBRARY)
        configure()
        gpu = self._cuda_index(device, "JAX", lambda: len(_cuda_devices()))
        self._device = jax.devices("cpu")[0] if gpu is None else _cuda_devices()[gpu]
        self._compiled: dict[Hashable, tuple[Any, Callable[..., Array]]] = {}

    @classmethod
    @contextmanager
    def _in_float64(cls) -> Iterator[Namespace]:
        with jax.enable_x64(True):
            yield cls("float64", "cpu")

    def _convert(self, values: Any, dtype: str) -> Array:
        held = jax.dtypes.canonicalize_dtype(dtype)
        if dtype == "float64" != held:
            raise RuntimeError("float64 needs JAX's 64-bit mode; leave jax_enable_x64 switched on")
        if isinstance(values, jax.Array):
            return jax.lax.convert_element_type(values, held)
        # Not traced, so that a problem may keep the constant for its next call.
        with jax.ensure_compile_time_eval():
            return jax.device_put(super()._convert(values, held.name).copy(), self._device)

    def _as(self, kind: Any, value: Any) -> Array:
        # Beside a NumPy constant, float32 becomes float64 in JAX's 64-bit mode.
        return self.asarray(value) if kind == "float" else super()._as(kind, value)

    def to_numpy(self, array: Array) -> Array:
        is_traced = isinstance(array, jax.core.Tracer)
        return super().to_numpy(jax.lax.stop_gradient(array) if is_traced else array)

    def erf(self, x: Array) -> Array:
        return jax.lax.erf(self._floats(x))

    def erfc(self, x: Array) -> Array:
        return jax.lax.erfc(self._floats(x))

    def sigmoid(self, x: Array) -> Array:
        return jax.nn.sigmoid(self._floats(x))

    def linear(self, inputs: Array, weight: Array, bias: Array) -> Array:
        if len(inputs) < _MANY_ROWS:
            return inputs @ weight + bias
        if len(weight) > _FEW_INPUTS:
            return (weight.T @ inputs.T + jnp.atleast_2d(bias).T).T
        return sum(map(jnp.outer, weight, inputs.T), start=jnp.atleast_2d(bias).T).T

    def relu(self, array: Array) -> Array:
        return _on_layer(relu, self._floats(array))

    def silu(self, array: Array) -> Array:
        return _on_layer(jax.nn.silu, self._floats(array))

    def softplus(self, array: Array) -> Array:
        return jax.nn.softplus(self._floats(array))

    def softmax(self, array: Array) -> Array:
        array = self._floats(array)
        rows = array.reshape(-1, array.shape[-1])
        if len(rows) < _MANY_ROWS:
            return jax.nn.softmax(array)
        return jax.nn.softmax(rows.T, axis=0).T.reshape(array.shape)

    def split(self, vector: Array, sizes: Sequence[int]) -> Sequence[Array]:
        return jax.lax.split(vector, sizes)

    def scan(
        self, step: Any, carry: tuple[Array, ...], inputs: tuple[Array, ...]
    ) -> tuple[Array, ...]:
        """A real loop, so that compiling takes as long for any number of steps."""
        return tuple(jax.lax.scan(step, carry, inputs)[1])

    def _evaluate(self, coefficient: Any, arguments: tuple[Array, ...]) -> Array:
        """Always compiled: that shows every way of leaving JAX, and beats one call an operation."""
        arguments = tuple(map(self._floats, arguments))
        call = (coefficient, *(each.shape for each in arguments))
        if call not in self._compiled:
            function = jax.jit(lambda *arrays: self._unguarded(coefficient, arrays))
            if (cut := find_cut(function, arguments)) is not None:
                function = jax.jit(through_numpy(self, coefficient))
            self._compiled[call] = cut, function
        cut, evaluate = self._compiled[call]
        if cut is not None:
            coefficient.detour(cut)
        return evaluate(*arguments)

    def _unguarded(self, coefficient: Any, arguments: tuple[Array, ...]) -> Array:
        with self._standing_in(jax.core.Tracer, stand_ins(self)):
            return coefficient.compute(self, *arguments)

    def _gradients(self, loss: Callable[..., Array], arrays: tuple[Array, ...]) -> Sequence[Array]:
        return tuple(jax.grad(lambda moving: loss(*moving))(arrays))


def _on_layer(activation: Callable[[Array], Array], array: Array) -> Array:
    is_transposed = array.ndim == 2 and len(array) >= _MANY_ROWS
    return activation(array.T).T if is_transposed else activation(array)


def _cuda_devices() -> Sequence[Any]:
    try:
        return jax.devices("cuda")
    except RuntimeError:
        return []
