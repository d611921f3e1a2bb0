"""What the tests on JAX share."""

from itertools import islice
from pathlib import Path

import pytest

from fbsde_bench.api import Session, System
from fbsde_jax.bilevel import BilevelJax
from tests.samples import Scalar
from tests.solvers.support import final_outputs

jax = pytest.importorskip("jax")
# Without the slow passes, which only make the code faster.
QUICK = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
LARGE = {"dtype": "float64", "batch": 8000, "updates": 2, "width": 4}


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


class Detour(Scalar):
    def drift(self, xp, t, x, y, z, u):
        return xp.asarray(xp.to_numpy(u) - xp.to_numpy(x))


def train_through_a_detour():
    """For a process of its own. Gives the number of XLA's threads, and the outputs."""
    from fbsde_jax import compiler

    compiler._OPTIONS |= QUICK
    outputs = outputs_at_each_yield(Detour(), BilevelJax(**LARGE))
    names = [file.read_text() for file in Path("/proc/self/task").glob("*/comm")]
    return sum("XLAEigen" in name for name in names), outputs
