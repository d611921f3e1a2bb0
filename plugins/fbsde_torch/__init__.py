"""Solvers on PyTorch, and what they are built from. torch is imported at the first call."""

from collections.abc import Callable, Iterable
from typing import Any

from fbsde_bench.api import Array, ModelPolicy, Namespace, System

__all__ = ["descent", "model_policy", "namespace", "recorded"]


def namespace(dtype: str = "float32", device: str = "cpu") -> Namespace:
    """`xp` for torch tensors of this dtype, on this device."""
    from fbsde_torch.arrays import TorchNamespace

    return TorchNamespace(dtype, device)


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
        model: The `torch.nn.Module` that holds them all. It is moved to `xp`'s dtype and device.
        u, z, y: One network, which gets t and x side by side as `(paths, 1 + n)`; or a list with
            one for each time step, which gets x `(paths, n)`. A network or function that needs two
            arguments gets t `(paths, 1)` and x. They give k, m·d and m columns.
        y0: A parameter with m entries, or a network that gets x0 `(1, n)`.
        constrain: Whether to map u's output into the problem's control sets.
    """
    from fbsde_torch.model import ModulePolicy

    return ModulePolicy(model, xp, system, u=u, y0=y0, z=z, y=y, constrain=constrain)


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
