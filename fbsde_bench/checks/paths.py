"""Points at every time step, where paths go under a range of controls."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from fbsde_bench.api import NUMPY, Array, System
from fbsde_bench.api.remedies import CoefficientError
from fbsde_bench.checks.coefficients import Point, coefficient_probes, scale_or

# A path's raw network output for every control: none, as training starts, up to a large one.
_PUSHES = np.array([0, 0, 0, 0, 0.5, -0.5, 1, -1, 2, -2, 3, -3])
# On a finer grid, times share the states of this many longer steps.
_MOST_STEPS = 64
_MOST_PLAIN_STEPS = 1000
_MOST_ROWS = 4096
_FLOATS_AT_ONCE = 2**20
_OUT_OF_RANGE = 1e6


def path_points(system: System) -> Iterator[Point]:
    """Rows in blocks that fit in memory. Every time of the grid has some."""
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        visited = [np.stack(part) for part in zip(*_walk(system, _PUSHES, rng), strict=True)]
    each_time = min(len(_PUSHES), max(1, _MOST_ROWS // system.steps))
    rows = np.arange(system.steps * each_time)
    step, path = rows // each_time, rows % len(_PUSHES)
    stage = step * len(visited[0]) // system.steps
    size = max(len(_PUSHES), _FLOATS_AT_ONCE // ((system.n + system.m) * system.d + system.k))
    for start in range(0, len(rows), size):
        block = slice(start, start + size)
        x, y, z, u = (part[stage[block], path[block]] for part in visited[1:])
        # Off x0 and other round numbers, where rounding could put a threshold on either side.
        yield system.times[step[block], None], x * rng.uniform(0.999, 1.001, x.shape), y, z, u


def domain_faults(system: System) -> list[str]:
    """Where the paths on which every training starts leave a coefficient's domain."""
    if system.coupled:
        # There the paths hang on y and z, of which nothing is known yet.
        return []
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        points = list(islice(_walk(system, np.zeros(64), rng, jitter=0), _MOST_PLAIN_STEPS))
    for point in points:
        for probe in coefficient_probes(system, point)[:2]:
            try:
                with np.errstate(all="ignore"):
                    undefined = np.argwhere(np.isnan(probe.function(*point)))
            except CoefficientError as error:
                return [str(error)]
            if len(undefined):
                t, x = point[0][undefined[0, 0], 0], point[1][undefined[0, 0]]
                state = np.array2string(x, precision=3, threshold=6)
                return [
                    f"{probe.name} is NaN at t = {t:g}, x = {state}, where Euler steps lead; keep "
                    "the arguments of log, sqrt and powers inside their domains, as in "
                    "xp.sqrt(xp.clip(x, min=1e-12))"
                ]
    return []


def _walk(
    system: System, pushes: Array, rng: np.random.Generator, jitter: float = 0.3
) -> Iterator[Point]:
    """y stays near g(x) and z near its scale, so that no unstable shooting throws them off."""
    paths, m, d = len(pushes), system.m, system.d
    # Every other control pushes the opposite way on half of the paths.
    signs = np.where(np.arange(paths)[:, None] // 2 % 2 & np.arange(system.k) % 2, -1, 1)
    stages = min(system.steps, _MOST_STEPS) if jitter else system.steps
    dt, x = system.horizon / stages, np.tile(system.x0, (paths, 1))
    reach = _OUT_OF_RANGE * (np.abs(system.x0) + scale_or(system.x_scale, 1.0))
    for stage in range(stages):
        u = system._control_of(pushes[:, None] * signs + rng.normal(0, jitter, (paths, system.k)))
        spread = jitter * (1 + np.abs(pushes[:, None]))
        y = _finite(partial(system.terminal, NUMPY, x.copy()), (paths, m))
        y = y + spread * rng.normal(size=y.shape) * scale_or(system.y_scale, 1.0)
        z = spread[..., None] * rng.normal(size=(paths, m, d)) * scale_or(system.z_scale, d**-0.5)
        point = (np.full((paths, 1), system.times[stage * system.steps // stages]), x, y, z, u)
        if stage and stage == stages - 1 and jitter:
            # The last rows also stand for x(T), which g and h read.
            point = (point[0], _stepped(system, point, dt, reach, rng), y, z, u)
        yield point
        x = _stepped(system, point, dt, reach, rng)


def _stepped(
    system: System, point: Point, dt: float, reach: Array, rng: np.random.Generator
) -> Array:
    """A path that would leave all bounds, or a coefficient's domain, stays where it is."""
    x = point[1]
    drift, sigma = (
        _finite(partial(each, NUMPY, *map(np.copy, point)), (len(x), *each.shape))
        for each in (system.drift, system.diffusion)
    )
    increment = rng.normal(0, dt**0.5, (len(x), system.d))
    shock = sigma * increment if system.diagonal else (sigma @ increment[..., None])[..., 0]
    moved = x + drift * dt + shock
    return np.where((np.abs(moved) < reach).all(axis=-1, keepdims=True), moved, x)


def _finite(compute: Callable[[], Array], shape: tuple[int, ...]) -> Array:
    try:
        return np.nan_to_num(np.broadcast_to(compute(), shape).astype(float), posinf=0, neginf=0)
    except ValueError:
        return np.zeros(shape)
