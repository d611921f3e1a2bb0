"""The checks of a problem that are cheap enough to run before every training."""

import difflib
import inspect
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from fbsde_bench.api import Problem, Reference, Structure, System
from fbsde_bench.api.remedies import CoefficientError, located
from fbsde_bench.checks.coefficients import Point, coefficient_probes, layout_for, typical_point
from fbsde_bench.checks.exact_time import require_exact_time
from fbsde_bench.checks.paths import path_points
from fbsde_bench.checks.probing import Fault, Probe
from fbsde_bench.checks.randomness import random_constants, random_structure
from fbsde_bench.checks.structure import require_true_claims

# A reference may come from a quadrature or an iteration that depends a little on the batch.
_REFERENCE_TOLERANCE = 1e-6
_WITH_DEFAULTS = ("driver", "terminal", "running_cost", "terminal_cost", "initial_cost")


def precheck(problem: Problem) -> list[str]:
    """The faults in a problem's shapes, values and claims, each with its remedy. NumPy only."""
    try:
        if not isinstance(problem.structure(), Structure):
            return ["structure() must return a Structure"]
        if faults := random_structure(problem):
            return faults
        system = System(problem)
        point = typical_point(system)
    except Exception as error:
        return [f"structure() or classical() is at fault: {located(error)}"]
    if faults := [*_misspellings(problem), *_equation_faults(system, point)]:
        return faults
    on_paths = path_points(system)
    first = next(on_paths)
    faults = list(_faults_on_paths(system, chain([first], on_paths)))
    if faults := faults or random_constants(problem, first):
        return faults
    return [*_classical_faults(system), *_reference_faults(problem, system, point)]


def _misspellings(problem: Problem) -> Iterator[str]:
    """A misspelt coefficient is never called, and its default would silently stand in."""
    cls = type(problem)
    left_out = [name for name in _WITH_DEFAULTS if getattr(cls, name) is getattr(Problem, name)]
    own = {name: value for base in cls.__mro__ for name, value in vars(base).items()}
    for name, value in own.items():
        if inspect.isfunction(value) and not name.startswith("_") and not hasattr(Problem, name):
            for meant in difflib.get_close_matches(name, left_out, n=1, cutoff=0.82):
                yield f"{name} is never called; rename it {meant}, or _{name} if it is private"


def _equation_faults(system: System, point: Point) -> Iterator[str]:
    for probe in coefficient_probes(system, point):
        try:
            probe.verified()
            require_true_claims(system, probe)
        except Fault as fault:
            yield str(fault)


def _faults_on_paths(system: System, points: Iterable[Point]) -> Iterator[str]:
    """What shows only at some times, or far from x0."""
    faults: dict[str, str] = {}
    for point in points:
        for probe in coefficient_probes(system, point):
            try:
                probe.verify_again()
                require_true_claims(system, probe)
                require_exact_time(getattr(system, probe.name), probe.arguments)
            except Fault as fault:
                faults.setdefault(probe.name, str(fault))
            except CoefficientError:
                # Training may never come here; if it does, it stops with this error.
                continue
    yield from faults.values()


def _classical_faults(system: System) -> Iterator[str]:
    form = system.classical
    if form is None or form is system:
        return
    for name in ("horizon", "steps", "d", "sign", "controls", "x0"):
        ours, theirs = getattr(system, name), getattr(form, name)
        if name == "controls":
            ours, theirs = list(ours.items()), list(theirs.items())
        if not (np.array_equal(ours, theirs) if name == "x0" else ours == theirs):
            label = "sense" if name == "sign" else name
            yield f"classical() has another {label} than the problem; pass it the same parameters"
    faults = list(_equation_faults(form, typical_point(form)))
    for fault in faults or _faults_on_paths(form, path_points(form)):
        yield f"in classical(), {fault}"


def _reference_faults(problem: Problem, system: System, point: Point) -> Iterator[str]:
    try:
        reference = problem.reference()
    except Exception as error:
        yield f"reference() raised {located(error)}"
        return
    if reference is None:
        return
    if not isinstance(reference, Reference):
        yield "reference() must return a Reference or None, as in Reference(value=0.5)"
        return
    value = np.asarray(reference.value)
    if value.shape != () or value.dtype.kind not in "fiu" or not np.isfinite(value):
        yield f"the reference's value must be one finite number, not {reference.value!r}"
    if reference.kind not in ("n-step", "continuous"):
        yield f'the reference\'s kind must be "n-step" or "continuous", not {reference.kind!r}'
    if not set(reference.unique or ()) <= set(system.controls):
        yield f"the reference's unique must be a tuple of names from {tuple(system.controls)}"
    for name, function, shape, symbols in (
        ("u", reference.u, (system.k,), "(..., k)"),
        ("y", reference.y, (system.m,), "(..., m)"),
        ("z", reference.z, (system.m, system.d), "(..., m, d)"),
    ):
        if function is not None:
            label = f"the reference's {name}"
            try:
                probe = Probe(label, function, point[:2], layout_for(system), shape, symbols)
                probe.verified(_REFERENCE_TOLERANCE)
            except Fault as fault:
                yield str(fault)
