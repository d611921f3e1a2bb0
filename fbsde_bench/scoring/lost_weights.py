"""Why weights became NaN, where every coefficient is finite in float64."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib import metadata

import numpy as np

from fbsde_bench.api import NUMPY, Array, Namespace, Paths, System, simulate
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.scoring.faults import Diverged, shown
from fbsde_bench.scoring.sizes import constant_control, or_one, pilot_policy, rms, y_size
from fbsde_bench.scoring.visits import is_trained_through, visits

BACKENDS = "fbsde_bench.backends"
FINITE_SLOPES = (
    "a root has no slope at zero, and the branch that xp.where or a mask drops must have a finite "
    "slope too, so clip the argument first, as in xp.sqrt(xp.clip(x, min=1e-12))"
)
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
        for xp in _loaded_frameworks():
            for coefficient, arguments in visits(system, _scattered(system, paths, sizes)).items():
                yield from _bad_gradients(xp, system, coefficient, arguments)


def _loaded_frameworks() -> list[Namespace]:
    """The harness imports none, so only the solver can have loaded one."""
    backends = metadata.entry_points(group=BACKENDS)
    return [each.load()("float64", "cpu") for each in backends if each.name in sys.modules]


def _scattered(system: System, paths: Paths, sizes: Array) -> Paths:
    """With y and z as rough as they are in training, and not at the pilot's round values."""
    rng, spread = np.random.default_rng(0), _SCATTER * or_one(sizes)
    z = rng.normal(size=paths.z.shape) * spread[:, None] / (system.horizon * system.d) ** 0.5
    return replace(paths, y=paths.y + rng.normal(size=paths.y.shape) * spread, z=z)


def _bad_gradients(
    xp: Namespace, system: System, coefficient: Coefficient, arguments: Arrays
) -> Iterator[Diverged]:
    def finite(array: Array) -> Array:
        return np.isfinite(array).reshape(len(array), -1).all(axis=1)

    given = dict(zip(coefficient.example, arguments, strict=True))
    tensors = {name: xp.asarray(array) for name, array in given.items()}
    if not (names := [name for name in given if is_trained_through(system, name)]):
        return

    def total(*moving: Array) -> Array:
        return xp.sum(coefficient(xp, **tensors | dict(zip(names, moving, strict=True))))

    defined = finite(coefficient(NUMPY, *arguments))
    gradients = xp._gradients(total, tuple(tensors[name] for name in names))
    for name, gradient in zip(names, gradients, strict=True):
        if (bad := defined & ~finite(xp.to_numpy(gradient))).any():
            at = {key: array[bad.argmax()] for key, array in given.items()}
            cause = f"`{coefficient.name}` is finite, but its gradient in {name} is not, where "
            yield Diverged(cause + shown(at), FINITE_SLOPES)
