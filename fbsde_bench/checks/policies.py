"""Whether a policy has the right shapes, treats each path alone and keeps to the control sets."""

import numpy as np

from fbsde_bench.api import Array, Policy, System
from fbsde_bench.checks.coefficients import layout_for
from fbsde_bench.checks.probing import Fault, Probe
from fbsde_bench.scoring.policies import TOLERANCE, one_time_only


def policy_values(system: System, policy: Policy, spread: float = 1.0) -> dict[str, Array]:
    """u, y0 or y, and z at points within about `spread` of x0. Raises `Fault` on a bad policy."""
    if fault := one_time_only(system, policy):
        raise Fault(fault)
    layout = layout_for(system)
    rows = layout[0] * layout[1]
    t = system.times[np.arange(rows) % system.steps, None]
    x = system.x0 + np.random.default_rng(0).normal(0, spread, (rows, system.n))
    probe = Probe("the policy's u", policy.u, (t, x), layout, (system.k,), "(..., k)")
    values = {"u": _verified(probe)}
    gives_y = policy.y is not None
    if system.m > 0 and (gives_y or policy.y0 is not None) != (policy.z is not None):
        raise Fault("the policy has only one of y0 (or y) and z; give both, or neither")
    if policy.z is None or not (gives_y or policy.y0 is not None):
        if system.classical is None:
            raise Fault("the policy has no y0 and z, and the problem has no classical form")
        return values
    if policy.y is not None:
        # y is read at the final time too.
        times = system.times[-1 - np.arange(rows) % (system.steps + 1), None]
        probe = Probe("the policy's y", policy.y, (times, x), layout, (system.m,), "(..., m)")
        values["y"] = _verified(probe)
    elif isinstance(policy.y0, np.ndarray) and policy.y0.shape == (system.m,):
        values["y0"] = policy.y0.copy()
    else:
        raise Fault(f"the policy's y0 must be a NumPy array of shape (m,) = ({system.m},)")
    probe = Probe("the policy's z", policy.z, (t, x), layout, (system.m, system.d), "(..., m, d)")
    return values | {"z": _verified(probe)}


def _verified(probe: Probe) -> Array:
    try:
        return probe.verified(TOLERANCE)
    except Fault as fault:
        cause, _, _ = str(fault).partition("; ")
        if "mixes paths" not in cause and "differs from call to call" not in cause:
            raise
        raise Fault(
            f"{cause}; take no mean over the batch and draw no random numbers, and put batch norm "
            "and dropout in eval mode, as model_policy of fbsde_torch or fbsde_tf does"
        ) from None


def require_admissible(system: System, u: Array) -> None:
    for name, block in system.controls.items():
        if not block.contains(u[..., system.blocks[name]]):
            raise Fault(
                f"the control {name!r} leaves its set, {block}; pass each block of "
                "system.controls through its constrain(xp, raw)"
            )
