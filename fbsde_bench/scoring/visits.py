"""The arguments with which a simulation has called each coefficient, and gradients in them."""

from collections.abc import Callable

from fbsde_bench.api import NUMPY, Array, Namespace, Paths, System
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.coefficient import Coefficient
from fbsde_bench.api.euler import step_times
from fbsde_bench.scoring.faults import shown


def visits(system: System, paths: Paths) -> dict[Coefficient, Arrays]:
    """Each has one row for each path and step, earlier steps first. γ is left out."""
    point = step_times(NUMPY, system, paths.u), paths.x[:-1], paths.y[:-1], paths.z, paths.u
    rows = tuple(part.reshape(part.shape[0] * part.shape[1], *part.shape[2:]) for part in point)
    on_the_way = (system.drift, system.diffusion, system.driver, system.running_cost)
    at_the_end = (system.terminal, system.terminal_cost)
    found = dict.fromkeys(on_the_way, rows) | dict.fromkeys(at_the_end, (paths.x[-1],))
    return {each: arguments for each, arguments in found.items() if 0 not in each.shape}


def one_row(coefficient: Coefficient, arguments: Arrays, row: Array) -> str:
    """One path's arguments, for a message."""
    pairs = zip(coefficient.example, arguments, strict=True)
    return shown({name: array[row] for name, array in pairs})


def trained_gradients(
    xp: Namespace,
    system: System,
    coefficient: Coefficient,
    arguments: Arrays,
    loss: Callable[[Arrays], Array],
) -> dict[str, Array]:
    """The framework's gradient of `loss` in each argument that a solver's weights move."""
    sizes = {"t": 0, "x": system.k + system.coupled, "y": system.m, "z": system.m, "u": system.k}
    tensors = dict(zip(coefficient.example, map(xp.asarray, arguments), strict=True))
    if not (names := [name for name in tensors if sizes[name]]):
        return {}

    def of_moving(*moving: Array) -> Array:
        return loss(tuple((tensors | dict(zip(names, moving, strict=True))).values()))

    gradients = xp._gradients(of_moving, tuple(tensors[name] for name in names))
    return dict(zip(names, map(xp.to_numpy, gradients), strict=True))
