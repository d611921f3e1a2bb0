"""Masks, integers and floats: the three kinds of array that `xp` tells apart."""

from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""An array of NumPy, torch, TensorFlow or JAX; they share no static type."""

Arrays: TypeAlias = tuple[Array, ...]
Kind: TypeAlias = Literal["bool", "int", "float"]

PLAIN_DATA = (np.ndarray, np.generic, bool, int, float, list, tuple, range)
"""What belongs to no framework."""

_KINDS: tuple[Kind, ...] = ("bool", "int", "float")


def kind_of(value: Any) -> Kind:
    if isinstance(value, list | tuple | range):
        return widest(*map(kind_of, value)) if value else "float"
    dtype: Any = getattr(value, "dtype", type(value))
    return kind_of_dtype(dtype)


@cache
def kind_of_dtype(dtype: Any) -> Kind:
    """Every framework's dtypes, and Python's types, say their kind in their names."""
    return next((kind for kind in _KINDS if kind in str(dtype)), "float")


def widest(*kinds: Kind) -> Kind:
    return max(kinds, key=_KINDS.index)


def holds_tensors(values: Any) -> bool:
    """Whether this is a framework's array, or a nested list with one in it."""
    if isinstance(values, list | tuple):
        return any(map(holds_tensors, values))
    return not isinstance(values, PLAIN_DATA) and hasattr(values, "dtype")


def as_shape(shape: Any) -> tuple[int, ...]:
    return (int(shape),) if isinstance(shape, int | np.integer) else tuple(shape)
