"""Make a policy ready to be run: check its shapes, and choose the form of the problem."""

import contextlib

import numpy as np

from fbsde_bench.api import Array, Feedback, Policy, System
from fbsde_bench.networks.stored import StorablePolicy

# A policy may compute in float32, where the size of the batch changes the rounding.
TOLERANCE = 1e-4


def with_y0(system: System, policy: Policy) -> Policy:
    """The policy with y0 = y(0, x0) if it gives y(t, x)."""
    if policy.y is None:
        return policy
    start = policy.y(np.zeros((1, 1)), system.x0[None])
    _require_shape("y", start, (1, system.m), (1, system.n))
    return Policy(policy.u, start[0], policy.z, policy.y)


def form_for(system: System, policy: Policy) -> System:
    """The system itself, or its classical form for a policy that is only a control."""
    if (policy.y0 is not None or policy.y is not None) and policy.z is not None:
        return system
    if system.classical is None:
        raise ValueError("this problem has no classical form, so the policy needs y0 and z")
    return system.classical


def check_shapes(system: System, policy: Policy) -> None:
    """A wrong shape would broadcast into a wrong score without any error."""
    leading = (2, 3)
    t, x = np.zeros((*leading, 1)), np.tile(system.x0, (*leading, 1))
    _require_shape("u", policy.u(t, x), (*leading, system.k), x.shape)
    if policy.y is not None:
        _require_shape("y", policy.y(t, x), (*leading, system.m), x.shape)
    elif policy.y0 is not None:
        _require_shape("y0", policy.y0, (system.m,), x.shape)
    if policy.z is not None:
        _require_shape("z", policy.z(t, x), (*leading, system.m, system.d), x.shape)
    if fault := one_time_only(system, policy):
        raise ValueError(fault)


def one_time_only(system: System, policy: Policy) -> str:
    """The fault of a policy that takes all paths of a batch to be at one time, or ""."""
    if isinstance(policy, StorablePolicy):
        return ""
    for name in "uzy":
        if (function := getattr(policy, name)) and _needs_one_time(system, function):
            return (
                f"the policy's {name} takes all paths of a batch to be at one time, but t "
                "(..., 1) may differ from path to path; compute each path with its own t, or give "
                "model_policy of fbsde_torch or fbsde_tf a list with a network for each step"
            )
    return ""


def _needs_one_time(system: System, function: Feedback) -> bool:
    """Whether it treats each path alone among others at its time, but not among all times."""
    times = system.times[[0, system.steps // 2, system.steps - 1], None]
    x = system.x0 * (1 + np.arange(3)[:, None] / 100) + np.arange(3)[:, None] / 100

    def call(t: Array, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(function(t.copy(), x.copy()), dtype=float)

    def agree(found: Array, wanted: Array) -> bool:
        floor = TOLERANCE * np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
        return found.shape == wanted.shape and np.allclose(found, wanted, 0, floor, equal_nan=True)

    try:
        apart = np.array([call(np.tile(t, (3, 1)), x)[at] for at, t in enumerate(times)])
        with contextlib.suppress(Exception):
            if agree(call(times, x), apart):
                return False
        alone = [call(t[None], row[None])[0] for t, row in zip(times, x, strict=True)]
    except Exception:
        # That is another fault, which the caller's own use of the policy names.
        return False
    return agree(np.array(alone), apart)


def _require_shape(name: str, array: Array, shape: tuple[int, ...], x: tuple[int, ...]) -> None:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"the policy's {name} must be a NumPy array, not {type(array).__name__}")
    if array.shape != shape:
        raise ValueError(
            f"the policy's {name} has shape {array.shape}, but must have {shape} (x has shape {x})"
        )
