"""Whether a problem's coefficients give NumPy's results, and true gradients, in a framework."""

import warnings
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from itertools import chain

import numpy as np

from fbsde_bench.api import NUMPY, Namespace, Problem, System
from fbsde_bench.api.arrays import Arrays
from fbsde_bench.api.coefficient import Coefficient, DetourWarning
from fbsde_bench.api.remedies import IN_GENERAL, CoefficientError
from fbsde_bench.checks.coefficients import coefficient_probes, typical_point
from fbsde_bench.checks.findings import Undecided
from fbsde_bench.checks.gradients import gradient_fault
from fbsde_bench.checks.paths import path_points
from fbsde_bench.checks.probing import Fault
from fbsde_bench.scoring.visits import one_row

_BACKENDS = "fbsde_bench.backends"
_TOLERANCES = {"float64": 1e-8, "float32": 1e-2}
# No training in float32 survives where a coefficient is larger.
_HUGE = 1e12


def backend_names() -> list[str]:
    return sorted(metadata.entry_points(group=_BACKENDS).names)


def same_as_numpy(problem: Problem, backend: str) -> str:
    """This imports the framework, so it belongs in a process of its own."""
    namespace = metadata.entry_points(group=_BACKENDS)[backend].load()
    try:
        spaces = [namespace(dtype, "cpu") for dtype in _TOLERANCES]
    except ImportError as error:
        raise Undecided(f"not checked: {error}") from error
    system = System(problem)
    forms = {"": system}
    if system.classical is not None and system.classical is not system:
        forms["in classical(), "] = system.classical
    detours: dict[str, str] = {}
    for prefix, form in forms.items():
        try:
            for coefficient, arguments in _samples(form):
                if detour := _compare(spaces, form, coefficient, arguments):
                    detours[prefix + coefficient.name] = prefix + detour
        except (CoefficientError, Fault) as fault:
            raise Fault(f"{prefix}{fault}") from fault
    if detours:
        harmless = "results and gradients are right, but XLA, and so bilevel-tf, cannot run this: "
        raise Undecided(harmless + "\n".join(detours.values()))
    return "NumPy's results in float64 and float32, and the gradients of finite differences"


def _samples(system: System) -> Iterator[tuple[Coefficient, Arrays]]:
    """Each coefficient with points at which NumPy finds it finite: near x0 first, then on paths."""
    near = typical_point(system)
    for probe in coefficient_probes(system, near):
        yield getattr(system, probe.name), tuple(probe.folded())
    for t, *others in chain([near], path_points(system)):
        # Both dtypes then see the same state.
        x, y, z, u = (array.astype("float32").astype(float) for array in others)
        for probe in coefficient_probes(system, (t, x, y, z, u)):
            try:
                with np.errstate(all="ignore"):
                    values = probe.function(*map(np.copy, probe.arguments))
            except CoefficientError:
                continue
            usable = (np.abs(values) < _HUGE).all(axis=tuple(range(1, values.ndim)))
            if values.size and usable.any():
                yield getattr(system, probe.name), tuple(array[usable] for array in probe.arguments)


def _require_same_values(xp: Namespace, coefficient: Coefficient, arguments: Arrays) -> None:
    with np.errstate(all="ignore"):
        wanted = coefficient(NUMPY, *map(np.copy, arguments))
    found = xp.to_numpy(coefficient(xp, *map(xp.asarray, arguments)))
    name, tolerance = f"{coefficient.name} in {xp.dtype}", _TOLERANCES[xp.dtype]
    if found.shape != wanted.shape:
        raise Fault(f"{name} has shape {found.shape}, but {wanted.shape} on NumPy; {IN_GENERAL}")
    floor = tolerance * max(np.abs(wanted).max(initial=0), 1e-3)
    if len(wrong := np.argwhere(~np.isclose(found, wanted, tolerance, floor))):
        at = tuple(wrong[0])
        remedy = IN_GENERAL if xp.dtype == "float64" else "avoid huge terms that cancel or overflow"
        raise Fault(
            f"{name} is {found[at]:.6g}, but {wanted[at]:.6g} on NumPy, at "
            f"{one_row(coefficient, arguments, at[0])}; {remedy}"
        )


def _compare(
    spaces: list[Namespace], system: System, coefficient: Coefficient, arguments: Arrays
) -> str:
    """Raises `Fault` on a difference. Returns the warning about a detour that cuts nothing."""
    xp, name = spaces[0], coefficient.name
    fault_of = partial(gradient_fault, xp, system, coefficient, arguments)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DetourWarning)
        for space in spaces:
            _require_same_values(space, coefficient, arguments)
        if arguments[0].ndim > 2:
            return ""
        if fault := fault_of(lambda tensors: coefficient(xp, *tensors)):
            raise Fault(f"{name}: {fault}")
    detour = next((str(each.message) for each in seen if each.category is DetourWarning), "")
    if detour:
        try:
            fault = fault_of(partial(xp._unguarded, coefficient))
        except Exception:
            fault = "the framework cannot differentiate it"
        if fault:
            raise Fault(f"the gradient of {name} is cut: {fault}\n{detour}")
    return detour
