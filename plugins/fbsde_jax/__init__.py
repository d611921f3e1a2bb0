"""Solvers on JAX, and what they are built from. JAX is imported at the first call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fbsde_bench.api import Array, Namespace

if TYPE_CHECKING:
    from fbsde_jax.optimizer import Weights

__all__ = ["compiled", "namespace", "trainable"]


def namespace(dtype: str = "float32", device: str = "cpu") -> Namespace:
    """`xp` for JAX arrays of this dtype, on this device.

    "float64" switches on `jax_enable_x64` for the whole process, since JAX has no float64 without.

    Raises:
        ImportError: JAX is not installed.
    """
    _require_jax()
    import jax

    from fbsde_jax.arrays import JaxNamespace

    if dtype == "float64":
        jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
    return JaxNamespace(dtype, device)


def compiled(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """`jax.jit` with the built-in solver's settings, compiled at once for arguments like these.

    A call returns when its work is done. Arguments of other shapes raise `TypeError`, so no
    compiling is ever timed as training. Pass as an argument whatever changes between calls.
    """
    from fbsde_jax.compiler import compile_for

    return compile_for(function, *example)


def trainable(values: Array, optimizer: str = "adam", unit: float = 1) -> "Weights":
    """A vector of weights with the built-in solvers' optimiser, "adam" or "sgd", as a pytree.

    Its `values` are the weights, and `descend(gradient, rate)` returns its successor. Gradients
    are measured in this `unit`. A rare one that is not finite is passed over.
    """
    from fbsde_jax.optimizer import Weights

    return Weights.at(values, optimizer, unit)


def _require_jax() -> None:
    try:
        # The compiler is in jaxlib, and this import puts its version into fingerprints.
        import jax  # noqa: F401
        import jaxlib  # noqa: F401
    except ImportError as error:
        raise Namespace._missing("JAX", "jax", error) from None
