"""Whether the coefficients bear out what the structure claims: `coupled=False` and `discount`."""

import numpy as np

from fbsde_bench.api import System
from fbsde_bench.checks.probing import Fault, Probe, agree

# Far values too, since a dependence may begin only beyond a threshold.
_FACTORS = (1, -1, 1e4, -1e4)


def require_true_claims(system: System, probe: Probe) -> None:
    with np.errstate(all="ignore"):
        if probe.name in ("drift", "diffusion") and system.m > 0 and not system.coupled:
            _require_decoupled(probe)
        if probe.name == "driver" and system.discount is not None:
            _require_discounted(probe, system.discount)


def _require_decoupled(probe: Probe) -> None:
    t, x, y, z, u = probe.arguments
    claimed = probe.function(t, x, 0 * y, 0 * z, u)
    for factor in _FACTORS:
        for name, of_y, of_z in (("y", factor, 0), ("z", 0, factor), ("y and z", factor, factor)):
            if not agree(probe.function(t, x, of_y * y, of_z * z, u), claimed, tolerance=1e-9):
                raise Fault(
                    f"{probe.name} depends on {name}, but the structure says coupled=False, so "
                    "solvers would pass it zeros; set coupled=True"
                )


def _require_discounted(probe: Probe, discount: float) -> None:
    t, x, y, z, u = probe.arguments
    rest = probe.function(t, x, 0 * y, z, u)
    floor = 1e-12 * np.abs(rest[np.isfinite(rest)]).max(initial=0)
    for factor in _FACTORS:
        found = probe.function(t, x, factor * y, z, u)
        if not agree(found, rest - discount * factor * y, 1e-9, floor):
            raise Fault(
                f"the structure says discount={discount:g}, but driver does not read y only "
                f"through a term {-discount:+g}·y; correct discount, or leave it out"
            )
