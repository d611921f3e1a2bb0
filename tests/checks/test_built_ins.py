from functools import partial

import numpy as np
import pytest

from fbsde_bench.checks import precheck
from fbsde_bench.checks.backends import backend_names, same_as_numpy
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.findings import examine
from fbsde_bench.checks.solver import solver_findings
from fbsde_bench.isolation.process import call_in_child
from fbsde_bench.runner.checking import reference_findings
from tests import on_jax
from tests.checks.support import built_in, failures, findings_on_two_steps, spoilt

quick_compiler = on_jax.quick_compiler

PROBLEMS = {
    f"{name}{label}": cls(**parameters)
    for name, cls in built_in("problem").items()
    for label, parameters in (("", {}), (" at dim = 1", {"dim": 1}))
} | {form: Easy(form=form) for form in ("recursive", "classical", "uncontrolled")}
# Drifts that are sound on NumPy and not in a framework, with the words of the fault.
NUMPY_ONLY = {
    "is cut": lambda self, xp, t, x, y, z, u: u + np.sin(x),
    "on NumPy, at t": lambda self, xp, t, x, y, z, u: u + isinstance(x, np.ndarray),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_passes_on_numpy(name):
    assert precheck(PROBLEMS[name]) == []
    assert failures(reference_findings(PROBLEMS[name])) == {}


def findings_on(backend):
    spoilt_ones = {words: spoilt(drift=drift)(dim=2) for words, drift in NUMPY_ONLY.items()}
    return [
        examine(name, partial(same_as_numpy, problem, backend))
        for name, problem in (PROBLEMS | spoilt_ones).items()
    ]


@pytest.mark.parametrize("backend", ["torch", "tensorflow"])
def test_every_problem_passes_in_a_framework_and_numpy_only_code_does_not(backend):
    assert backend in backend_names()
    findings = call_in_child(findings_on, backend)
    assert {finding.topic for finding in findings if finding.verdict == "ok"} == set(PROBLEMS)
    assert set(failures(findings)) == set(NUMPY_ONLY)
    assert all(words in detail and "xp" in detail for words, detail in failures(findings).items())


@pytest.mark.parametrize("name", built_in("solver"))
def test_every_solver_passes(name, request):
    # The default budget of dbdp is made for hundreds of time steps.
    solver = built_in("solver")[name](**{"updates": 1000} if name == "dbdp" else {})
    if name.endswith("-jax"):
        request.getfixturevalue("quick_compiler")
        request.addfinalizer(lambda: on_jax.jax.config.update("jax_enable_x64", False))
    if name.endswith("-tf"):
        request.getfixturevalue("quick_xla")
        findings = call_in_child(findings_on_two_steps, solver)
    else:
        findings = solver_findings(solver)
    controls = "note" if name in ("dbdp", "deep-bsde") else "ok"
    assert [finding.verdict for finding in findings] == ["ok", controls, *["ok"] * 3], findings
