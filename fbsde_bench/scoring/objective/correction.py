"""The objective from fitted surfaces, corrected to first order for what they miss.

Along each path, a defect is what a step's equations give less what the surface says. The
linearised backward equation carries the defects to time 0, which weighs them by the adjoint
process. What remains is of second order in the error of the fit, and `_audit` estimates it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fbsde_bench.api import NUMPY, Array, Feedback, System
from fbsde_bench.scoring.induction import terminal_values
from fbsde_bench.scoring.objective.estimate import Estimate, PoorFit
from fbsde_bench.scoring.objective.fitting import Fit, Fitter
from fbsde_bench.scoring.sampling import EvaluationNoise
from fbsde_bench.scoring.sizes import BLOWN_UP, initial_slope, pilot_policy, rms, y_size

# Limits of a good fit, as shares of the standard deviation of J over the paths.
_MOST_BIAS, _MOST_NOISE = 0.02, 0.05
_SHARP_ENOUGH = 1e-5
_LEAST_SPREAD = 1e-3
_FEWEST_PATHS, _MANY_STATES = 1024, 16
# By whether the problem is coupled and has many states, to cost less than a training does.
_MOST_PATHS = {(False, False): 12288, (False, True): 8192, (True, False): 3072, (True, True): 2048}
_FEWEST_EFFECTIVE_PATHS = 30
_AUDIT_PATHS = 128


def objective_by_fit(system: System, control: Feedback, *, brief: bool = False) -> Estimate:
    """Raises `PoorFit` where the figure could not be trusted. `brief` takes the fewest paths."""
    fitter = Fitter(system, control)
    *first, last = fitter.warps
    for warp in first:
        with suppress(PoorFit):
            return _objective(fitter.fit(warp), brief)
    return _objective(fitter.fit(last), brief)


def _objective(fit: Fit, brief: bool) -> Estimate:
    system = fit.system
    most = _MOST_PATHS[system.coupled, system.n > _MANY_STATES]
    noise = EvaluationNoise(system, _FEWEST_PATHS if brief else most)
    stored = system.k + (system.m + 1) * (3 * system.d + system.n + 2 * len(fit.surfaces[0].square))
    batches = []
    for batch in noise.batches(stored, _FEWEST_PATHS):
        batches.append(_correct(fit, batch))
        corrected, defects, realised = map(np.concatenate, zip(*batches, strict=True))
        if not np.isfinite(corrected).all():
            raise PoorFit("y is not finite on some paths")
        mean = corrected.mean(axis=0)
        slope = np.append(initial_slope(system, mean[:-1], rms(realised[:, :-1], axis=0)), 1)
        value = system.initial_cost(NUMPY, mean[:-1]) + mean[-1]
        estimate = Estimate.of_paths(value + (corrected - mean) @ slope)
        spread = (realised @ slope).std() + _LEAST_SPREAD * np.abs(mean) @ np.abs(slope)
        if len(corrected) >= _FEWEST_PATHS and estimate.error < _SHARP_ENOUGH * spread:
            break

    few = next(iter(noise))[:, :_AUDIT_PATHS]
    # The limits below grow with the fit, so they would pass one that has exploded.
    size = y_size(system, pilot_policy(system, fit.control), few)
    if np.any((np.abs(mean[:-1]) > BLOWN_UP * size) & (size > 0)):
        raise PoorFit(f"y blows up to {np.abs(mean[:-1]).max():.2g} on its way back")
    errors = rms(defects[:, :-1], axis=0)
    bias, growth = _audit(fit, errors, few)
    error, bias = estimate.error, bias @ np.abs(slope)
    if growth * _FEWEST_EFFECTIVE_PATHS > len(defects):
        # The paths that decide the mean are too rare to have been drawn.
        error = max(error, errors @ np.abs(slope[:-1]) * np.sqrt(growth / len(defects)))
    if not bias <= _MOST_BIAS * spread:
        raise PoorFit(f"what the fit misses could bias it by {bias:.2g}")
    if not error <= _MOST_NOISE * spread:
        raise PoorFit(f"rare paths carry so much weight that its error would be {error:.2g}")
    return replace(estimate, error=float(np.hypot(error, bias)))


def _correct(fit: Fit, noise: Array) -> tuple[Array, Array, Array]:
    """For each path: (y0, cost) corrected, the plain sum of defects, and what the path realises."""
    walked = list(fit.walk(noise))
    values = realised = terminal_values(fit.system, walked[-1][1])
    error = defects = np.zeros_like(values)
    for (step, _, expected), increment in zip(walked[::-1], noise[::-1], strict=True):
        defect = values - expected
        error, defects = step.respond(error + defect, increment), defects + defect
        values, realised = step.values, realised + step.values - step.smoothed.value
    return values + error, defects, realised


def _audit(fit: Fit, errors: Array, noise: Array) -> tuple[Array, float]:
    """The second-order effect of errors of this size on (y0, cost), and the weights' mean square.

    The sum of the defects is about ∫(error of z) dB, which tells the size of z's error.
    """
    system = fit.system
    bias, growth = np.zeros(system.m + 1), 1.0
    if not np.any(errors):
        return bias, growth
    for (step, _, _), increment in zip(fit.walk(noise), noise, strict=True):
        dz = errors[:, None] * increment[:, None] / (system.dt * system.d * system.horizon) ** 0.5
        up, down = (step.image(step.y + sign * errors, step.z + sign * dz)[0] for sign in (1, -1))
        bias += np.abs(np.mean((up + down) / 2 - step.values, axis=0))
        probe = np.zeros_like(step.values)
        probe[:, :-1] = errors
        weights = step.respond(probe, increment) - step.respond(0 * probe, increment)
        weights = weights[:, :-1][:, errors > 0]
        growth *= 1 + np.max(weights.var(axis=0) / np.mean(weights**2, axis=0), initial=0)
    return bias, growth
