"""Let a script's controls and policies take and give what people write by hand."""

from copy import copy
from typing import Any

import numpy as np

from fbsde_bench.api import Array, Feedback, Policy
from fbsde_bench.networks.feedback import as_batch
from fbsde_bench.networks.stored import StorablePolicy


def on_arrays(control: Feedback, k: int) -> Feedback:
    """A hand-written control, which may return a list, integers, or one control for all x."""

    def converted(t: Array, x: Array) -> Array:
        u = np.asarray(control(t, x), dtype=float)
        return np.tile(u, (*x.shape[:-1], 1)) if u.ndim <= 1 and u.size == k else u

    return converted


def easy_to_call(policy: Policy) -> Policy:
    """A copy, of the same class, whose functions also take one t for all x, and lists."""
    if isinstance(policy, StorablePolicy):
        return policy
    functions = {name: _EasyCall(own) for name in "uyz" if callable(own := getattr(policy, name))}
    twin = copy(policy)
    try:
        for name, function in functions.items():
            setattr(twin, name, function)
    except AttributeError:
        # The class makes them read-only, which only a subclass can override.
        kind = type(policy)
        object.__setattr__(twin, "__class__", type(kind.__name__, (kind,), functions))
        vars(twin).update(functions)
    return twin


class _EasyCall:
    def __init__(self, function: Feedback) -> None:
        self._function = function

    def __call__(self, t: Array, x: Array, *more: Any, **options: Any) -> Array:
        if isinstance(x, np.ndarray | list | tuple | float | int):
            t, x = as_batch(t, x)
        return self._function(t, x, *more, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._function, name)
