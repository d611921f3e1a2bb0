"""Whether a framework's gradient of a coefficient is the one that finite differences give."""

from collections.abc import Callable

import numpy as np

from fbsde_bench.api import NUMPY, Array, Namespace, System
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.api.differences import step_sizes
from fbsde_bench.api.remedies import FINITE_SLOPES
from fbsde_bench.scoring.visits import one_row, trained_gradients

_TOLERANCE = 1e-4
# What rounding may leave in a difference of two results, relative to their size.
_ROUNDING = 1e-12


def gradient_fault(
    xp: Namespace,
    system: System,
    coefficient: Coefficient,
    arguments: Arrays,
    evaluate: Callable[[Arrays], Array],
) -> str:
    """Where the gradient of `evaluate` is wrong, or "". Each path tests one random direction."""
    rng, rows = np.random.default_rng(0), len(arguments[0])
    weights = rng.normal(size=(rows, *coefficient.shape))

    def per_row(array: Array) -> Array:
        return array.sum(axis=tuple(range(1, array.ndim)))

    def value(at: int, move: Array) -> Array:
        moved = [array + (move if index == at else 0) for index, array in enumerate(arguments)]
        return weights * coefficient(NUMPY, *moved)

    def loss(tensors: Arrays) -> Array:
        return xp.sum(evaluate(tensors) * xp.asarray(weights))

    for name, gradient in trained_gradients(xp, system, coefficient, arguments, loss).items():
        at = list(coefficient.example).index(name)
        move = step_sizes(arguments[at], 1) * rng.normal(size=arguments[at].shape)
        with np.errstate(all="ignore"):
            centre = value(at, 0)
            ahead, behind = per_row(value(at, move) - centre), per_row(centre - value(at, -move))
            found, wanted = per_row(gradient * move), (ahead + behind) / 2
            # At a kink or a jump the sides differ, and anything between them will do.
            slack = np.abs(ahead - behind) + _TOLERANCE * np.abs(wanted)
            slack += _ROUNDING * (per_row(np.abs(centre)) + np.abs(centre).mean())
            wrong = np.flatnonzero(np.isfinite(slack) & ~(np.abs(found - wanted) <= slack))
        if len(wrong):
            row = wrong[0]
            where = one_row(coefficient, arguments, row)
            if not np.isfinite(found[row]):
                return f"its gradient in {name} is not finite at {where}; {FINITE_SLOPES}"
            size = np.linalg.norm(move[row])
            return (
                f"its gradient in {name} gives a slope of {found[row] / size:.3g} at {where}, but "
                f"finite differences give {wanted[row] / size:.3g}"
            )
    return ""
