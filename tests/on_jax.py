"""What the tests on JAX share."""

from itertools import islice
from pathlib import Path

import pytest

from fbsde_bench.api import Session, System
from fbsde_jax import namespace
from tests.solvers.support import final_outputs

jax = pytest.importorskip("jax")
# Without the slow passes, which only make the code faster.
QUICK = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@pytest.fixture(autouse=True)
def restore_64_bit_mode():
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def quick_compiler(monkeypatch):
    from fbsde_jax import compiler

    options = compiler._known_options() | QUICK
    monkeypatch.setattr(compiler, "_known_options", lambda: options)


def quickly(function, *arguments):
    return jax.jit(function).lower(*arguments).compile(QUICK)(*arguments)


def outputs_at_each_yield(problem, solver, on_first_yield=lambda: None):
    system = System(problem)
    session, outputs = Session(system, 1, solver.dtype), []
    for updates, policy in enumerate(islice(solver.solve(system, session), solver.updates + 1)):
        if updates == 0:
            on_first_yield()
        outputs.append([session.paths, *final_outputs(problem, policy)])
        session.progress = updates / solver.updates
    return outputs


def threads_that_compute():
    namespace().ones(2).block_until_ready()
    return sum("XLAEigen" in name.read_text() for name in Path("/proc/self/task").glob("*/comm"))
