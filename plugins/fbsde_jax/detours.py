"""Coefficients that ask for values, which JAX does not have while it traces."""

import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.experimental.buffer_callback import buffer_callback

from fbsde_bench.api import Array, Namespace

_ASKS_FOR_VALUES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


def find_cut(jitted: Any, arguments: Sequence[Array]) -> Sequence[traceback.FrameSummary] | None:
    """Where the function leaves JAX, or None. A plain mistake raises."""
    try:
        jitted.trace(*arguments)
    except _ASKS_FOR_VALUES as error:
        return traceback.extract_tb(error.__traceback__)
    return None


def through_numpy(xp: Namespace, coefficient: Any) -> Callable[..., Array]:
    """A function with NumPy's result, and with the gradient that finite differences give."""
    examples = list(coefficient.example.items())

    def linearised(wanted: list[int], *arguments: Array) -> Any:
        def fill(context: Any, results: Any, *given: Any) -> None:
            found = coefficient.linearised([np.asarray(each).copy() for each in given], wanted)
            for result, values in zip(results, found, strict=True):
                np.asarray(result)[...] = values

        shape = coefficient.result_shape(arguments)
        shapes = [shape, *((*shape, examples[at][1].size) for at in wanted)]
        results = [np.empty(each, xp.dtype) for each in shapes]
        # Not pure_callback, whose copies wait for XLA's only thread, and drop float64 there.
        return buffer_callback(fill, results, vmap_method="sequential")(*arguments)

    def with_tangent(arguments: Sequence[Array], moves: Sequence[Array]) -> tuple[Array, Array]:
        wanted = [
            at
            for at, (_, example) in enumerate(examples)
            if example.size and not isinstance(moves[at], SymbolicZero)
        ]
        first_order_only = jax.custom_jvp(partial(linearised, wanted))
        first_order_only.defjvp(refuse)
        value, *slopes = first_order_only(*arguments)
        pairs = zip(wanted, slopes, strict=True)
        changes = (coefficient.change(xp, at, slope, moves[at]) for at, slope in pairs)
        return value, sum(changes, start=xp.zeros(value.shape))

    def refuse(*_: Any) -> Any:
        raise ValueError(coefficient.no_second_derivatives("JAX"))

    function = jax.custom_jvp(lambda *arguments: linearised([], *arguments)[0])
    function.defjvp(with_tangent, symbolic_zeros=True)
    return function
