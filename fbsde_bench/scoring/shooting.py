"""How much an error in y0 grows when y is shot forward from it."""

import numpy as np

from fbsde_bench.api import NUMPY, Array, Paths, Policy, System, simulate
from fbsde_bench.scoring.sizes import NUDGE, or_one, rms

NO_SHOOTING = "use a solver that does not shoot y forward, such as actor-critic or dbdp"
_MOST_AMPLIFICATION = 50


def amplification(
    system: System, policy: Policy, paths: Paths, noise: Array, y_size: Array
) -> float:
    """The typical change of y(T) − g(x(T)) for each unit of y0; 1 if y is not shot."""
    if policy.y is not None:
        return 1.0
    nudge = NUDGE * or_one(np.fmax(y_size, rms(paths.y[:2], axis=(0, 1))))
    moved = Policy(policy.u, policy.y0 + nudge, policy.z)
    nudged = simulate(NUMPY, system, moved, noise, state=(paths.x, paths.u))
    growth = (np.abs(nudged.mismatch - paths.mismatch) / nudge).max(axis=-1)
    return float(np.median(np.where(np.isnan(growth), np.inf, growth)))


def instability(factor: float) -> str | None:
    """What an amplification says against shooting, with the remedy; None if it is harmless."""
    if 1 / _MOST_AMPLIFICATION < factor < _MOST_AMPLIFICATION:
        return None
    if factor < 1:
        effect = f"only {factor:.2g} of an error in y0 shows at T"
    elif np.isfinite(factor):
        effect = f"an error in y0 is {factor:.2g} times as large at T"
    else:
        effect = "y overflows before T"
    return f"shooting is unstable at this horizon, as {effect}: {NO_SHOOTING}"
