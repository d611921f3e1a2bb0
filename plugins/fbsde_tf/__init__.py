"""Solvers on TensorFlow. They import it only when they run."""

from typing import Any

from fbsde_bench.api import ModelPolicy, Namespace, System

__all__ = ["model_policy", "namespace"]


def namespace(dtype: str = "float32", device: str = "cpu") -> Namespace:
    """`xp` for TensorFlow tensors of this dtype, on this device."""
    from fbsde_tf.arrays import TensorFlowNamespace

    return TensorFlowNamespace(dtype, device)


def model_policy(
    model: Any,
    xp: Namespace,
    system: System,
    *,
    u: Any = None,
    y0: Any = None,
    z: Any = None,
    y: Any = None,
    constrain: bool = True,
) -> ModelPolicy:
    """Networks of your own as a policy that can be trained, scored and stored.

    Args:
        model: The Keras model that holds them all, or a list of models, built in `xp`'s dtype.
        u, z, y: One network, which gets t and x side by side as `(paths, 1 + n)`; or a list with
            one for each time step, which gets x `(paths, n)`. A network or function that needs two
            arguments gets t `(paths, 1)` and x. They give k, m·d and m columns.
        y0: A variable with m entries, or a network that gets x0 `(1, n)`.
        constrain: Whether to map u's output into the problem's control sets.
    """
    from fbsde_tf.model import KerasPolicy

    return KerasPolicy(model, xp, system, u=u, y0=y0, z=z, y=y, constrain=constrain)
