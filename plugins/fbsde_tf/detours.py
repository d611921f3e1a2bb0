"""Coefficients that take values out of TensorFlow, where a tape would lose their gradient."""

import re
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf

from fbsde_bench.api import Array, Namespace

_CUTTING = {"StopGradient", "PyFunc", "PyFuncStateless", "EagerPyFunc"}
_ASKS_FOR_VALUES = r"symbolic|attribute '_?numpy'|not '?SymbolicTensor"


def find_cut(
    function: Callable[..., Array], arguments: Sequence[Array]
) -> Sequence[traceback.FrameSummary] | None:
    """Where the function leaves TensorFlow, or None. Only a graph shows every way of doing so."""

    def traced() -> Array:
        return function(*(tf.raw_ops.Placeholder(dtype=a.dtype, shape=a.shape) for a in arguments))

    try:
        graph = tf.compat.v1.wrap_function(traced, []).graph
    except Exception as error:
        if not re.search(_ASKS_FOR_VALUES, str(error)):
            # A plain mistake raises here too; what works only on values goes through NumPy.
            function(*arguments)
        return traceback.extract_tb(error.__traceback__)
    return [] if any(operation.type in _CUTTING for operation in graph.get_operations()) else None


def through_numpy(xp: Namespace, coefficient: Any, arguments: Sequence[Array]) -> Array:
    """NumPy's result, with the gradient that finite differences give."""
    examples = list(coefficient.example.items())
    wanted = [at for at, (name, array) in enumerate(examples) if name != "t" and array.size]
    frozen = [tf.stop_gradient(each) for each in arguments]
    found = tf.numpy_function(
        lambda *arrays: coefficient.linearised(arrays, wanted),
        frozen,
        [tf.float64] * (1 + len(wanted)),
    )
    value, *slopes = tf.nest.flatten(found)
    shape = coefficient.result_shape(arguments)
    value = xp.asarray(tf.ensure_shape(value, shape))
    for at, slope in zip(wanted, slopes, strict=True):
        slope = xp.asarray(tf.ensure_shape(slope, (*shape, examples[at][1].size)))
        slope = _first_order_only(coefficient, slope, arguments[at])
        value += coefficient.change(xp, at, slope, arguments[at] - frozen[at])
    return value


def _first_order_only(coefficient: Any, slope: Array, argument: Array) -> Array:
    """A slope that refuses to be differentiated, where a constant would give a silent zero."""
    message = coefficient.no_second_derivatives("TensorFlow")

    def backward(gradient: Array) -> Array:
        unused = tf.debugging.Assert(~tf.reduce_any(tf.abs(gradient) > 0), [message])
        with tf.control_dependencies([unused]):
            return tf.identity(tf.zeros_like(argument))

    return tf.custom_gradient(lambda argument: (tf.identity(slope), backward))(argument)
