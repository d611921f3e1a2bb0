"""The few operators and methods of JAX's arrays that mean something else in NumPy or torch.

JAX's own functions use operators too, and their traces are cached. So a stand-in changes only what
JAX would refuse, a slope at a kink, or the float32 that it makes of a mask.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
from jax.core import Tracer

from fbsde_bench.api import Array, Namespace

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or")
_BINARY = (*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC), "lt", "le", "gt", "ge", "eq", "ne")


def stand_ins(xp: Namespace) -> Iterator[tuple[str, Callable[..., Array]]]:
    def taking_lists(native: Callable[[Array, Any], Array]) -> Callable[[Array, Any], Array]:
        return lambda array, other: native(
            array, jnp.asarray(other) if isinstance(other, list | tuple | range) else other
        )

    def of_floats(function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda array, *more, **options: function(xp.asarray(array), *more, **options)

    for name in _BINARY:
        yield f"__{name}__", taking_lists(getattr(Tracer, f"__{name}__"))
    for name in ("mean", "std", "var"):
        yield name, of_floats(getattr(jnp, name))
    yield "__abs__", lambda array: xp.abs(array)
    yield "clip", lambda array, *bounds, **named: xp.clip(array, *bounds, **named)
