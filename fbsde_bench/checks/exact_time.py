"""Whether the rounding of t could decide on which side of a jump a time of the grid falls."""

from collections.abc import Sequence

import numpy as np

from fbsde_bench.api import NUMPY, Array
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.checks.probing import Fault

# Relative errors in t: a little more than float32 makes, and a hundred times that.
_BLURS = (1e-6, 1e-4)


def require_exact_time(coefficient: Coefficient, arguments: Sequence[Array]) -> None:
    """No jump may hang on the rounding of t. A jump, unlike a slope, ignores the blur's size."""
    if "t" not in coefficient.example:
        return

    t, *others = arguments
    for side in (1, -1):
        jumps = _jumps(coefficient, arguments, side)
        if jumps.any():
            # A barrier that moves with t may cross a path by chance, but not a moved one too.
            jumps &= _jumps(coefficient, [t, *(1.001 * array for array in others)], side)
        if jumps.any():
            time = t[np.flatnonzero(jumps)[0], 0]
            raise Fault(
                f"{coefficient.name} jumps at t = {time:g}, a time of the grid, and rounding would "
                "decide on which side that time falls; compare or round t with operators and xp's "
                "functions before it meets x, as in xp.where(t <= 0.3, a, b), or move the "
                "threshold by half a step"
            )


def _jumps(coefficient: Coefficient, arguments: Sequence[Array], side: int) -> Array:
    """For each row, whether the result jumps as t is blurred to this side."""

    def result(blur: float) -> Array:
        values = coefficient.compute(NUMPY, *map(np.copy, arguments), blur=blur)
        return np.array(values, dtype=float).reshape(len(arguments[0]), -1)

    try:
        with np.errstate(all="ignore"):
            exact = result(0.0)
            near, far = (np.abs(result(side * blur) - exact) for blur in _BLURS)
    except Exception:
        # It takes no t beside the grid's, as a table that ends there does not.
        return np.zeros(len(arguments[0]), dtype=bool)
    least = 1e-6 * np.abs(exact) + 1e-9 * np.abs(exact[np.isfinite(exact)]).max(initial=0)
    return ((near > 0.9 * far) & (far > 0.9 * near) & (near > least)).any(axis=-1)
