"""JAX's functions, with the slopes that `xp` promises at kinks.

JAX's own `maximum` and `clip` multiply a gradient by zero where these drop it, and so would make
that of sqrt(maximum(x, 0)) NaN.
"""

from collections.abc import Callable
from types import SimpleNamespace

import jax
import jax.numpy as jnp

from fbsde_bench.api import Array


@jax.custom_jvp
def relu(array: Array) -> Array:
    return jnp.maximum(array, 0)


# The slope is read off the result, so that the backward pass need not keep the argument too.
relu.defjvps(lambda move, result, array: jax.lax.select(result > 0, move, jnp.zeros_like(move)))


def _abs(array: Array) -> Array:
    return array * jnp.sign(array)


def _clip(array: Array, low: Array, high: Array) -> Array:
    for bound, is_within in ((low, jnp.greater_equal), (high, jnp.less_equal)):
        if bound is not None:
            array = jnp.where(is_within(array, bound) | jnp.isnan(array), array, bound)
    return array


def _extreme(beats: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    def extreme(first: Array, second: Array) -> Array:
        tie_or_nan = 0.5 * first + 0.5 * second
        other = jnp.where(beats(second, first), second, tie_or_nan)
        return jnp.where(beats(first, second), first, other)

    return extreme


def _searchsorted(edges: Array, values: Array, side: str) -> Array:
    # JAX gives int32, whose quotients are float32 in any mode.
    return jnp.searchsorted(edges, values, side).astype(int)


_OWN = {
    "abs": _abs,
    "clip": _clip,
    "maximum": _extreme(jnp.greater),
    "minimum": _extreme(jnp.less),
    "searchsorted": _searchsorted,
}
LIBRARY = SimpleNamespace(**vars(jnp) | _OWN)
