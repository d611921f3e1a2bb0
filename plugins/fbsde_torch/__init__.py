"""Solvers on PyTorch, and what they are built from. torch is imported at the first call."""

from collections.abc import Callable, Iterable
from typing import Any

from fbsde_bench.api import Array, Namespace

__all__ = ["descent", "namespace", "recorded"]


def namespace(dtype: str = "float32", device: str = "cpu") -> Namespace:
    """`xp` for torch tensors of this dtype, on this device."""
    from fbsde_torch.arrays import TorchNamespace

    return TorchNamespace(dtype, device)


def recorded(function: Callable[..., Any], *example: Array) -> Callable[..., Any]:
    """A faster `function`, which replays the tensor operations of a call on the example.

    The function takes tensors; numbers and NumPy arrays arrive as tensors. It may read weights
    from its closure, call `backward()`, and return tensors, which come back detached. Recording
    calls it a few times.

    Pass as an argument whatever else changes between calls. If the function reads something that
    has changed, or does what a replay cannot repeat, it runs as written, with a `RuntimeWarning`.
    """
    from fbsde_torch.recorder.guarded import Recorded

    return Recorded(function, example)


def descent(
    weights: Iterable[Array], optimizer: str = "adam", unit: float = 1
) -> Callable[[float], None]:
    """The built-in solvers' optimiser, "adam" or "sgd", as a function of the learning rate.

    Each call moves the weights against their `grad`, measured in this `unit`, and clears it. A
    weight without a gradient counts as one with zero, unless none has any. A rare gradient that is
    not finite is passed over.
    """
    from fbsde_torch.optimizer import Descent

    return Descent(weights, optimizer, unit)
