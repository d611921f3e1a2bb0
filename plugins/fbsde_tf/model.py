"""A Keras model as a policy."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import tensorflow as tf

from fbsde_bench.api import Array, Feedback, ModelPolicy, Namespace, System
from fbsde_tf.translation import translate


class KerasPolicy(ModelPolicy):
    def __init__(self, model: Any, xp: Namespace, system: System, **parts: Any) -> None:
        layers = tf.nest.flatten(model)
        if not all(hasattr(layer, "variables") for layer in layers):
            raise TypeError(
                f"the model must be a Keras model, or a list of them, not a {type(model).__name__}"
            )
        super().__init__(xp, system, **parts)
        dtypes = {tf.as_dtype(each.dtype) for layer in layers for each in layer.variables}
        if others := {dtype.name for dtype in dtypes if dtype.is_floating} - {xp.dtype}:
            raise ValueError(
                f"the model has weights in {min(others)}, but the solver's dtype is {xp.dtype}; "
                "call keras.config.set_dtype_policy(self.dtype) before you build it"
            )

    def _call(self, network: Callable[..., Array], inputs: Sequence[Array], train: bool) -> Array:
        # A plain function has no such flag, and the layers that it calls assume False.
        flag = {"training": train} if isinstance(network, tf.keras.layers.Layer) else {}
        return tf.convert_to_tensor(network(*inputs, **flag))

    def _by_step(self, functions: Sequence[Feedback], t: Array, x: Array) -> Array:
        """In a graph t has no values, so each batch of paths must be at one time, or gets NaN."""
        if tf.executing_eagerly() or len(functions) == 1:
            return super()._by_step(functions, t, x)
        t = tf.broadcast_to(t, (*x.shape[:-1], 1))
        if len(x.shape) == 1:
            return self._by_step(functions, t[None], x[None])[0]
        if len(x.shape) > 2:
            return tf.map_fn(
                lambda batch: self._by_step(functions, *batch), (t, x), fn_output_signature=x.dtype
            )
        steps = tf.cast(tf.round(t[:, 0] / self._system.dt), "int32")
        steps = tf.clip_by_value(steps, 0, len(functions) - 1)
        values = tf.switch_case(steps[0], [partial(function, t, x) for function in functions])
        at_one_time = tf.reduce_all(steps == steps[0])
        return values * tf.where(at_one_time, tf.ones((), x.dtype), math.nan)

    def _translate(self, function: Feedback, writer: Any) -> Any:
        return translate(function, self._xp.dtype, writer)
