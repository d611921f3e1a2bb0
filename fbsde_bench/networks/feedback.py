"""Functions of t and x: what they accept, and how one is made of a function for each time step."""

from collections.abc import Sequence
from math import prod

import numpy as np

from fbsde_bench.api.arrays import Array, Namespace
from fbsde_bench.api.problem import Feedback


def as_batch(t: Array, x: Array) -> tuple[Array, Array]:
    """t `(..., 1)` and x `(..., n)` from what people pass: lists, or one t for many x."""
    t, x = (each if isinstance(each, np.ndarray) else np.asarray(each, float) for each in (t, x))
    x = np.atleast_1d(x)
    t = t if t.shape[-1:] == (1,) and t.shape != x.shape[:-1] else t[..., None]
    if t.shape[:-1] == x.shape[:-1]:
        return t, x
    try:
        leading = np.broadcast_shapes(t.shape[:-1], x.shape[:-1])
    except ValueError:
        raise ValueError(
            f"t must be one number, or one for each row of x; x has the shape {x.shape}"
        ) from None
    t, x = (np.broadcast_to(each, (*leading, each.shape[-1])).copy() for each in (t, x))
    return t, x


def easy(function: Feedback, n: int) -> Feedback:
    """The function for what people pass, as `as_batch` reads it."""

    def call(t: Array, x: Array) -> Array:
        t, x = as_batch(t, x)
        if x.shape[-1] != n:
            raise ValueError(f"x must have the shape (..., {n}), a row a state, not {x.shape}")
        return function(t, x)

    return call


def nearest_step(t: Array, dt: float, count: int) -> Array:
    """For t `(..., 1)` in NumPy, the nearest of the first `count` times of the grid."""
    return np.rint(t[..., 0] / dt).astype(int).clip(0, count - 1)


def on_rows(xp: Namespace, function: Feedback, t: Array, x: Array) -> Array:
    """Call a function of t `(rows, 1)` and x `(rows, n)` with any leading axes."""
    leading = tuple(x.shape[:-1])
    if tuple(t.shape[:-1]) != leading:
        t = xp.broadcast_to(t, (*leading, 1))
    if len(leading) == 1:
        return function(t, x)
    values = function(*(xp.reshape(each, (prod(leading), each.shape[-1])) for each in (t, x)))
    return xp.reshape(values, (*leading, *values.shape[1:]))


def by_step(xp: Namespace, functions: Sequence[Feedback], dt: float, t: Array, x: Array) -> Array:
    """Give each path to the function of its own time step. They take rows, as in `on_rows`."""

    def call(t: Array, x: Array) -> Array:
        steps = nearest_step(xp.to_numpy(t), dt, len(functions))
        used, sizes = (each.tolist() for each in np.unique(steps, return_counts=True))
        if len(used) < 2:
            return functions[max(used, default=0)](t, x)
        order = np.argsort(steps, kind="stable")
        groups = zip(used, *(xp.split(_taken(xp, a, order), sizes) for a in (t, x)), strict=True)
        values = xp.concat([functions[step](*rows) for step, *rows in groups], axis=0)
        return _taken(xp, values, np.argsort(order))

    return on_rows(xp, functions[0] if len(functions) == 1 else call, t, x)


def _taken(xp: Namespace, rows: Array, order: Array) -> Array:
    in_order = np.array_equal(order, np.arange(len(order)))
    return rows if in_order else xp.take(rows, xp.asarray(order, "int64"), 0)
