"""All the checks of a plugin, each group in a fresh process."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from fbsde_bench.api import Problem, System
from fbsde_bench.catalog.location import Location
from fbsde_bench.catalog.plugin import Plugin
from fbsde_bench.catalog.space import sobol_points
from fbsde_bench.checks.backends import backend_names, same_as_numpy
from fbsde_bench.checks.findings import Finding, examine
from fbsde_bench.checks.paths import domain_faults
from fbsde_bench.checks.quick import precheck
from fbsde_bench.checks.reference_equations import solves_its_equations
from fbsde_bench.checks.reference_value import earns_its_value, is_not_beaten
from fbsde_bench.checks.solver import solver_findings
from fbsde_bench.checks.statement import statement_findings
from fbsde_bench.errors import ChildError, InputError
from fbsde_bench.isolation.frameworks import loaded_frameworks
from fbsde_bench.isolation.process import call_in_child
from fbsde_bench.planning.resolving import resolve

_TRIALS = 31
_EAGER_IMPORT = "its module imports {}; import a framework only inside a solver's solve()"


def check_plugin(
    plugin: Plugin, parameters: Mapping[str, Any], timeout: float | None
) -> Iterator[Finding]:
    """Findings as they come. Raises `InputError` if the plugin refuses the parameters."""
    location = plugin.location
    if plugin.error:
        yield Finding("loading", "FAIL", f"{plugin.error}\n{plugin.log}".strip())
        return
    (setting,) = resolve([(location, dict(parameters))], probe=False)
    if setting.refusal:
        raise InputError(f"{location.name}: {setting.refusal}")
    if setting.fault:
        yield Finding("loading", "FAIL", f"{setting.fault}\n{setting.log}".strip())
        return

    def in_child(topic: str, checks: Callable[..., list[Finding]], *more: str) -> list[Finding]:
        try:
            # Only those typed, so that a default that is drawn at random shows itself.
            return call_in_child(checks, location, dict(parameters), *more, timeout=timeout)
        except ChildError as error:
            remedy = "; raise --timeout, or look for an endless loop" if error.timed_out else ""
            return [Finding(topic, "FAIL", f"{error}{remedy}\n{error.log}".strip())]

    if location.kind == "solver":
        if fault := plugin.space_error or _refused_trial(plugin, parameters):
            yield Finding("tuning", "FAIL", fault)
        yield from in_child("training", _check_solver)
        return
    basics = in_child("equations", _check_equations)
    yield from basics
    if all(finding.verdict != "FAIL" for finding in basics):
        yield from in_child("reference", _check_reference)
        for backend in backend_names():
            yield from in_child(backend, _check_backend, backend)


def _refused_trial(plugin: Plugin, fixed: Mapping[str, Any]) -> str:
    """Why the solver refuses some point of its own search space; empty if it takes them all."""
    space = {name: values for name, values in plugin.space.items() if name not in fixed}
    requests = [(plugin.location, {**fixed, **point}) for point in sobol_points(space, _TRIALS)]
    for setting in resolve(requests, probe=False) if requests else ():
        if setting.refusal:
            return f"a trial would be refused, so narrow search_space: {setting.refusal}"
    return ""


def reference_findings(problem: Problem) -> list[Finding]:
    if problem.reference() is None:
        return [Finding("reference", "note", "there is none, so runs get no error and no regret")]
    return [
        examine("reference y, z", partial(solves_its_equations, problem)),
        examine("reference value", partial(earns_its_value, problem)),
        examine("reference u", partial(is_not_beaten, problem)),
    ]


def _check_solver(location: Location, parameters: dict[str, Any]) -> list[Finding]:
    solver = location.load().model_validate(parameters)
    notes = [
        Finding("loading", "note", f"{_EAGER_IMPORT.format(name)}, so that `list` stays quick")
        for name in loaded_frameworks()
    ]
    return notes + solver_findings(solver)


def _check_equations(location: Location, parameters: dict[str, Any]) -> list[Finding]:
    problem = location.load().model_validate(parameters)
    faults = precheck(problem) or domain_faults(System(problem))
    faults += [
        f"{_EAGER_IMPORT.format(name)}, or solvers of the other framework may crash on this problem"
        for name in loaded_frameworks()
    ]
    passed = "right shapes, finite values, each path alone, and no false claim of being decoupled"
    return [Finding("equations", "FAIL", fault) for fault in faults] or [
        Finding("equations", "ok", passed)
    ]


def _check_reference(location: Location, parameters: dict[str, Any]) -> list[Finding]:
    problem = location.load().model_validate(parameters)
    return reference_findings(problem) + statement_findings(problem)


def _check_backend(location: Location, parameters: dict[str, Any], backend: str) -> list[Finding]:
    problem = location.load().model_validate(parameters)
    return [examine(backend, partial(same_as_numpy, problem, backend))]
