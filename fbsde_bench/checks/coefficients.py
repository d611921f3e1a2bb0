"""A system's coefficients, at points that any training would meet in its first step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fbsde_bench.api import NUMPY, Array, Namespace, System
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.checks.probing import Probe, unmistakable_layout

Point = tuple[Array, Array, Array, Array, Array]
"""t, x, y, z and u, with one row for each path."""


def layout_for(system: System) -> tuple[int, int]:
    return unmistakable_layout({system.n, system.m, system.d, system.k})


def coefficient_probes(system: System, point: Point, xp: Namespace = NUMPY) -> list[Probe]:
    n, m, d = system.n, system.m, system.d
    _, x, y, _, _ = point
    sigma, sigma_symbols = ((n,), "(..., n)") if system.diagonal else ((n, d), "(..., n, d)")
    table: tuple[tuple[str, Arrays, tuple[int, ...], str], ...] = (
        ("drift", point, (n,), "(..., n)"),
        ("diffusion", point, sigma, sigma_symbols),
        ("driver", point, (m,), "(..., m)"),
        ("terminal", (x,), (m,), "(..., m)"),
        ("running_cost", point, (), "(...)"),
        ("terminal_cost", (x,), (), "(...)"),
        ("initial_cost", (y,), (), "(...)"),
    )
    layout = layout_for(system)
    return [
        Probe(name, partial(getattr(system, name), xp), arguments, layout, shape, symbols)
        for name, arguments, shape, symbols in table
    ]


def typical_point(system: System) -> Point:
    """Rows that all differ, yet stay so near x0 that a sound problem is finite there."""
    rng = np.random.default_rng(0)
    rows = int(np.prod(layout_for(system)))
    t = system.times[np.linspace(0, system.steps - 1, rows).astype(int), None]
    start = np.tile(system.x0, (rows, 1))
    z = rng.normal(0, 0.1 * scale_or(system.z_scale, system.d**-0.5), (rows, system.m, system.d))
    u = system._control_of(rng.normal(0, 0.2, (rows, system.k)))

    def y_near(x: Array) -> Array:
        g = _or_zeros(lambda: system.terminal(NUMPY, x.copy()), (rows, system.m))
        return _nudged(g, rng, scale_or(system.y_scale, 1.0))

    point = (t, start, y_near(start), z, u)
    drift = _or_zeros(lambda: system.drift(NUMPY, *(each.copy() for each in point)), start.shape)
    # A component that starts at zero, such as a running total, may be defined on one side only.
    x = _nudged(start, rng, np.where(drift < 0, -1, 1) * scale_or(system.x_scale, 1.0))
    return t, x, y_near(x), z, u


def _nudged(values: Array, rng: np.random.Generator, scale: Array) -> Array:
    """Moved by a few per cent, keeping each sign; a zero moves in the direction of `scale`."""
    relative = values * rng.uniform(0.95, 1.05, values.shape)
    return np.where(values == 0, scale * rng.uniform(0.01, 0.05, values.shape), relative)


def scale_or(scale: Array, default: float) -> Array:
    return default if scale is None else scale


def _or_zeros(compute: Callable[[], Array], shape: tuple[int, ...]) -> Array:
    """A faulty coefficient is reported by its own probe, and must not spoil the others'."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(np.real(compute()), dtype=np.float64)
    except Exception:
        return np.zeros(shape)
    return values if values.shape == shape and np.isfinite(values).all() else np.zeros(shape)
