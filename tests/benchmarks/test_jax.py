"""bilevel-jax beside bilevel-torch: the cost of an update, and where that time goes."""

from collections import defaultdict
from statistics import median
from time import process_time

import numpy as np
import pytest

from fbsde_bench.api import Session, System
from fbsde_bench.isolation.process import call_in_child
from fbsde_jax.bilevel import BilevelJax
from fbsde_torch.bilevel import BilevelTorch
from tests.benchmarks.support import TURN, solve, update_ms
from tests.on_jax import jax
from tests.samples import built_in

ROUNDS, PROFILED_TURNS = 30, 10


def matrix_products_ms(updates, folder):
    """For each update. A median for each operation leaves out the waits of a busy machine."""
    options = jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    with jax.profiler.trace(folder, profiler_options=options):
        update_ms(updates, PROFILED_TURNS)
    (file,) = folder.rglob("*.xplane.pb")
    durations = defaultdict(list)
    for plane in jax.profiler.ProfileData.from_file(str(file)).planes:
        for event in (event for line in plane.lines for event in line.events):
            if event.name.startswith("dot"):
                durations[event.name, dict(event.stats)["program_id"]].append(event.duration_ns)
    total = sum(median(each) * len(each) for each in durations.values())
    return total / 1e6 / (PROFILED_TURNS * TURN)


def side_by_side(dim, folder):
    system = System(built_in("recursive-linear", dim=dim))
    solvers = [
        method(preset="paper").solve(system, Session(system, 0, "float32"))
        for method in (BilevelTorch, BilevelJax)
    ]
    for updates in solvers:
        next(updates)
    times = np.array([[update_ms(updates, 2) for updates in solvers] for _ in range(ROUNDS)])
    torch_ms, jax_ms = np.median(times, axis=0)
    session, started = Session(system, 0, "float32"), process_time()
    for _ in range(ROUNDS):
        session.noise(TURN, BilevelJax(preset="paper").batch)
    return {
        "noise_share": 1000 * (process_time() - started) / (ROUNDS * TURN) / jax_ms,
        "matrix_products_share": matrix_products_ms(solvers[1], folder) / jax_ms,
        "torch_ms": torch_ms,
        "jax_ms": jax_ms,
        "speed_up": median(times[:, 0] / times[:, 1]),
    }


@pytest.mark.parametrize("dim", [10, 50])
def test_jax_against_the_recording(benchmark, figures, dim, tmp_path):
    # A child has the threads and the memory settings of a run.
    measured = benchmark.pedantic(call_in_child, (side_by_side, dim, tmp_path))
    assert 0 < measured["matrix_products_share"] < 1
    figures(**measured)


def test_set_up_with_ten_times_the_steps(benchmark, figures):
    def both():
        settings = {"preset": "paper", "updates": 40}
        return [solve("recursive-linear", "bilevel-jax", {"steps": n}, settings) for n in (25, 250)]

    usual, large = benchmark.pedantic(both)
    assert usual["status"] == large["status"] == "ok"
    figures(
        usual_setup_s=usual["setup_seconds"],
        large_setup_s=large["setup_seconds"],
        usual_mb=usual["peak_memory_mb"],
    )
