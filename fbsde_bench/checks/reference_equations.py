"""Whether a reference's y and z solve the problem's backward equation, point by point."""

import numpy as np

from fbsde_bench.api import NUMPY, Array, Problem
from fbsde_bench.api.euler import next_state
from fbsde_bench.checks.findings import Undecided
from fbsde_bench.checks.probing import Fault
from fbsde_bench.checks.reference_paths import Solved
from fbsde_bench.scoring.sizes import rms

# A true solution's error falls about fourfold from the first to the second; a false one's stays.
_REFINEMENTS = (64, 256)
_STILL_FALLING = 0.5
# Leaves room for a reference that was itself computed numerically.
_NEGLIGIBLE = 1e-4
_TIMES, _PAIRS = 4, 2


def solves_its_equations(problem: Problem) -> str:
    solved = Solved.of(problem)
    system, reference = solved.system, solved.reference
    if system.m == 0:
        raise Undecided("there is no backward equation")
    if missing := solved.lacks("u", "y", *["z"] * system.coupled):
        raise Undecided(f"not checked: the reference gives no {' or '.join(missing)}")
    assert reference.y is not None

    steps = list(solved.walk(_PAIRS))
    chosen = np.unique(np.linspace(0, system.steps - 1, _TIMES).astype(int))
    t, x, y = (np.concatenate([steps[at][0][part] for at in chosen]) for part in range(3))
    last = steps[-1][2]
    wanted = system.terminal(NUMPY, last)
    gap = rms(reference.y(np.full((len(last), 1), system.horizon), last) - wanted)
    if not gap <= _NEGLIGIBLE * (rms(wanted) + rms(y)):
        raise Fault(f"the reference's y(T, x) differs from terminal(x) by {gap:.3g}; mend either")

    coarse, fine = (_local_errors(Solved.of(problem, factor), t, x) for factor in _REFINEMENTS)
    for claim, (error, scale) in fine.items():
        if not error <= max(_STILL_FALLING * coarse[claim][0], _NEGLIGIBLE * scale):
            raise Fault(
                f"the reference breaks {claim} by {error:.3g}, and smaller steps do not help; "
                "compare its formulas with drift, diffusion and driver, and mind the driver's sign"
            )
    return f"y(T) = g, {', '.join(fine)}: all hold as the steps shrink"


def _local_errors(solved: Solved, t: Array, x: Array) -> dict[str, tuple[float, float]]:
    """Each equation's error over one step from these points, and the size of its terms.

    The mean over the 2d increments ±√(dΔ)·e_j is a Gaussian's up to third order, and has no noise.
    """
    system, reference = solved.system, solved.reference
    assert reference.y is not None
    _, _, y, z, u = point = solved.point(t, x)
    reach, later = (system.d * system.dt) ** 0.5, t + system.dt

    def y_after(axis: int, move: float) -> Array:
        assert reference.y is not None
        increment = np.zeros((len(x), system.d))
        increment[:, axis] = move
        return reference.y(later, next_state(NUMPY, system, point, increment))

    up, down = (
        np.stack([y_after(axis, move) for axis in range(system.d)], axis=-1)
        for move in (reach, -reach)
    )
    slope = (up - down) / (2 * reach)
    rate = ((up + down).mean(axis=-1) / 2 - y) / system.dt
    driver = system.driver(NUMPY, t, x, y, z if reference.z else slope, u)
    errors = {}
    if reference.z:
        errors["z = σᵀ∇y"] = rms(z - slope), rms(slope) + 1e-3 * rms(y)
    errors["−dy = l dt − z dB"] = rms(rate + driver), rms(driver) + rms(y) / system.horizon
    return errors
