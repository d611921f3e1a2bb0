"""Why weights became NaN, where every coefficient is finite in float64."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbsde_bench.api import NUMPY, Array, Namespace, Paths, System, simulate
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.api.remedies import FINITE_SLOPES
from fbsde_bench.scoring.faults import Diverged
from fbsde_bench.scoring.sizes import constant_control, or_one, pilot_policy, rms, y_size
from fbsde_bench.scoring.visits import one_row, trained_gradients, visits

# Raw outputs near those that training starts from, but for u = 0, which it never meets exactly.
_OUTPUTS = (0.1, 1, -1)
_SCATTER = 0.3


def fault_in_training(system: System, noise: Array, dtype: str) -> Diverged | None:
    """A size that the dtype cannot square, or a gradient that is not finite."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return next(_faults(system, noise, dtype), None)
        except Exception:
            # The run has its status already, and a search for the cause must not take that away.
            return None


def _faults(system: System, noise: Array, dtype: str) -> Iterator[Diverged]:
    limits = np.finfo(dtype)
    for output in _OUTPUTS:
        pilot = pilot_policy(system, constant_control(system, output))
        paths = simulate(NUMPY, system, pilot, noise)
        sizes = y_size(system, pilot, noise) if system.m else np.zeros(0)
        named = [("the cost", rms(paths.cost)), *(("y", size) for size in sizes)]
        for name, size in named if output == _OUTPUTS[0] and dtype == "float32" else []:
            if 0 < size**2 < limits.tiny or limits.max < size**2 < np.inf:
                cause = f"{name} has a size of {size:.2g}, whose square float32 cannot hold"
                yield Diverged(cause, 'change its unit, or set dtype = "float64"')
        visited = visits(system, _scattered(system, paths, sizes))
        # A framework's class exists only once a solver has used it, so none is imported here.
        for framework in Namespace.__subclasses__():
            with framework._in_float64() as xp:
                faults = [_bad_gradient(xp, system, *visit) for visit in visited.items()]
            yield from filter(None, faults)


def _scattered(system: System, paths: Paths, sizes: Array) -> Paths:
    """With y and z as rough as they are in training, and not at the pilot's round values."""
    rng, spread = np.random.default_rng(0), _SCATTER * or_one(sizes)
    z = rng.normal(size=paths.z.shape) * spread[:, None] / (system.horizon * system.d) ** 0.5
    return replace(paths, y=paths.y + rng.normal(size=paths.y.shape) * spread, z=z)


def _bad_gradient(
    xp: Namespace, system: System, coefficient: Coefficient, arguments: Arrays
) -> Diverged | None:
    def finite(array: Array) -> Array:
        return np.isfinite(array).reshape(len(array), -1).all(axis=1)

    def total(tensors: Arrays) -> Array:
        return xp.sum(coefficient(xp, *tensors))

    defined = finite(coefficient(NUMPY, *arguments))
    for name, gradient in trained_gradients(xp, system, coefficient, arguments, total).items():
        if (bad := defined & ~finite(gradient)).any():
            cause = f"`{coefficient.name}` is finite, but its gradient in {name} is not, where "
            return Diverged(cause + one_row(coefficient, arguments, bad.argmax()), FINITE_SLOPES)
    return None
