"""Typical sizes of each coordinate of x, y and z, so that networks work with numbers near one.

Every estimate changes with the problem's units as the thing that it measures does.
"""

from dataclasses import dataclass

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array
from fbsde_bench.api.solver import Session
from fbsde_bench.api.system import System
from fbsde_bench.networks.pilot import Pilot, run_pilot

_PATHS = 128
# A network output that shows the noise which a control brings in, as zero may not.
_MODEST_OUTPUT = 0.5
_MOST_DOUBLINGS = 12
# Noise this much louder crosses the barriers that a control could cross.
_LOUDER = 2.5
# With more Brownian motions than this, the columns of z share a scale: each needs a simulation.
_MOST_COLUMNS = 16


@dataclass(frozen=True)
class Scales:
    """Of x `(n,)`, y `(m,)`, z `(m, d)` and the objective J.

    `z_gain` is how far z moves, in its scale, for one unit of the control networks' output.
    """

    x: Array
    y: Array
    z: Array
    objective: float
    z_gain: float


def typical_scales(system: System) -> Scales:
    """The scales that the problem declares; the others from paths under constant controls."""
    noise = Session(system, 0).noise(_PATHS)
    start = system.terminal(NUMPY, system.x0)
    with np.errstate(all="ignore"):
        declared = (system.x_scale, system.y_scale, system.z_scale)
        outputs = np.zeros(system.k)
        pilots = [run_pilot(system, outputs, noise)]
        if system.k:
            undeclared = any(scale is None for scale in declared)
            outputs = _promising_outputs(system, noise) if undeclared else outputs + _MODEST_OUTPUT
            pilots.append(run_pilot(system, outputs, noise))
        x, y, z = declared
        if y is None:
            y = _largest([_size(pilot.y0 - start) for pilot in pilots], start)
        y = np.broadcast_to(y, (system.m,))
        if z is None:
            z = _volatility(system, pilots, y) * _column_shares(system, outputs, noise)
            z = _tamed(system, outputs, noise, y, z)
        if x is None:
            trials = [_trial_z(system, z)] if system.coupled else []
            wanderers = [run_pilot(system, outputs, noise, trial) for trial in trials]
            x = _reach(system, pilots + wanderers, run_pilot(system, outputs, _LOUDER * noise))
        steps = system.initial_cost(NUMPY, start + np.diag(y)) - system.initial_cost(NUMPY, start)
        sizes = [*np.abs(steps), *(pilot.cost.std() for pilot in pilots)]
        objective = float(_largest(sizes, pilots[0].cost.mean()))
        z = np.broadcast_to(z, (system.m, system.d))
        added = np.abs(_volatility(system, pilots[-1:], y) - _volatility(system, pilots[:1], y))
        gains = added[:, 0] / _size(z.T) / np.abs(outputs).max(initial=_MODEST_OUTPUT)
    return Scales(np.broadcast_to(x, (system.n,)), y, z, objective, float(gains.max(initial=0)))


def _promising_outputs(system: System, noise: Array) -> Array:
    """How far the objective draws a constant control, to a factor of two."""

    def loss(outputs: Array) -> Array:
        pilot = run_pilot(system, outputs[..., None, :], noise[:, None, :16])
        value = pilot.cost.mean(axis=-1) + system.initial_cost(NUMPY, pilot.y0.mean(axis=-2))
        return np.nan_to_num(system.sign * value, nan=np.inf)

    nudges = _MODEST_OUTPUT * np.eye(system.k)
    up, down = loss(nudges), loss(-nudges)
    # A tie must go the same way in all units, whatever the rounding.
    downhill = np.where(up - down > 1e-9 * np.abs(down), -_MODEST_OUTPUT, _MODEST_OUTPUT)
    ladder = 2.0 ** np.arange(_MOST_DOUBLINGS)[:, None] * downhill
    losses = loss(ladder)
    # If it never turns, what holds the control back is z or saturation, which no pilot sees.
    turns = np.flatnonzero(np.diff(losses) > 1e-9 * np.abs(losses[:-1]))
    return ladder[turns[0] if len(turns) else 0]


def _tamed(system: System, outputs: Array, noise: Array, y_scale: Array, z_scale: Array) -> Array:
    """Smaller, if a z of this size would move y0 by more than y0's own scale.

    A network's z is wrong by some share of its scale, and a driver or drift may magnify that.
    """
    factors = np.append(2.0 ** -np.arange(0, 4.5, 0.5), 0)
    trials = factors[:, None, None, None] * _trial_z(system, z_scale)[:16]
    *moved, plain = run_pilot(system, outputs, noise[:, None, :16], trials).y0
    harmless = [np.all(np.mean(np.abs(y0 - plain), axis=0) <= y_scale) for y0 in moved]
    return z_scale * factors[np.argmax(harmless) if any(harmless) else -2]


def _trial_z(system: System, z_scale: Array) -> Array:
    """A modest, constant z for each path."""
    shape = (_PATHS, system.m, system.d)
    return _MODEST_OUTPUT * z_scale * np.random.default_rng(0).normal(size=shape)


def _reach(system: System, pilots: list[Pilot], loud: Pilot) -> Array:
    """How far each coordinate of x moves from x0."""
    travels = [_size(moves) for pilot in pilots for moves in pilot.moves]
    # A quantile, as loud noise has wild tails. For a normal variable this one is the deviation.
    far = np.quantile(np.nan_to_num(np.abs(loud.moves[-1]), nan=np.inf), 0.68, axis=0)
    return _largest([*travels, far / _LOUDER], system.x0)


def _volatility(system: System, pilots: list[Pilot], y_scale: Array) -> Array:
    """The z, equal in all columns, that would give y0 its spread, `(m, 1)`."""
    rates = [_size(pilot.y0, centred=True) / np.sqrt(pilot.memory) for pilot in pilots]
    return _largest([*rates, y_scale / 100 / system.horizon**0.5], 0)[:, None] / system.d**0.5


def _column_shares(system: System, outputs: Array, noise: Array) -> Array:
    """How much each Brownian motion moves y0, against the average one, `(m, d)`."""
    if not (system.m and 1 < system.d <= _MOST_COLUMNS):
        return 1.0
    shifts = np.eye(system.d + 1, system.d)[:, None] * system.dt / (2 * system.horizon**0.5)
    *shifted, plain = run_pilot(system, outputs, noise[:, None, :32] + shifts).y0
    effects = np.stack([_size(y0 - plain) for y0 in shifted], axis=-1)
    shares = effects / np.sqrt(np.mean(effects**2, axis=-1, keepdims=True))
    # Another control may well bring in a noise that this one leaves out.
    return np.nan_to_num(shares, nan=1).clip(min=0.1)


def _size(values: Array, centred: bool = False) -> Array:
    """The root mean square over the paths that stayed finite."""
    finite = np.isfinite(values)
    mean = np.sum(values, axis=0, where=finite) / finite.sum(axis=0) if centred else 0
    return np.sqrt(np.sum((values - mean) ** 2, axis=0, where=finite) / finite.sum(axis=0))


def _largest(sizes: list[Array], level: Array) -> Array:
    """Where all sizes are mere rounding of the `level`, that level; failing that, 1."""
    largest, level = np.nan_to_num(sizes, posinf=0).max(axis=0), np.nan_to_num(np.abs(level))
    return np.where(largest > 1e-10 * level, largest, np.where(level > 0, level, 1.0))
