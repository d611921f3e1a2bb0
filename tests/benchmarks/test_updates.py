"""The cost of an update with the paper's preset: against the literal loop and TensorFlow."""

from statistics import median

import numpy as np
import pytest

from fbsde_bench.api import Session, System
from fbsde_torch.bilevel import BilevelTorch
from tests.benchmarks.literal import Literal
from tests.benchmarks.support import solve, update_ms
from tests.samples import built_in


@pytest.mark.parametrize("dim", [10, 50])
def test_against_the_literal_loop(benchmark, figures, dim):
    problem, solver = built_in("recursive-linear", dim=dim), BilevelTorch(preset="paper")
    system, baseline = System(problem), Literal(problem, solver)
    weights = solver.networks(system).initial_weights(np.random.default_rng(0))
    for ours, theirs in zip(weights, (baseline.leader, baseline.follower), strict=True):
        assert len(ours) == sum(tensor.numel() for tensor in theirs)

    # While the solver is open, denormals are flushed for the literal loop as well.
    tuned, literal = solver.solve(system, Session(system, 0, solver.dtype)), baseline.updates()
    next(tuned)
    first_residual = next(literal)
    pairs = []
    benchmark.pedantic(
        lambda: pairs.append((update_ms(literal, 1), update_ms(tuned, 10))), rounds=10
    )
    assert next(literal) < first_residual / 10
    tuned.close()
    literal_ms, tuned_ms = np.median(pairs, axis=0)
    figures(literal_ms=literal_ms, tuned_ms=tuned_ms, speed_up=median(a / b for a, b in pairs))


@pytest.mark.parametrize("dim", [10, 50])
def test_tensorflow_against_torch(benchmark, figures, dim):
    def both():
        settings = {"dim": dim}, {"preset": "paper", "updates": 2000}
        return [solve("recursive-linear", f"bilevel-{name}", *settings) for name in ("torch", "tf")]

    torch, tf = benchmark.pedantic(both)
    assert tf["value"] == pytest.approx(torch["value"], abs=1e-3)
    figures(
        torch_ms=torch["update_ms"],
        tf_ms=tf["update_ms"],
        ratio=tf["update_ms"] / torch["update_ms"],
        torch_setup_s=torch["setup_seconds"],
        tf_setup_s=tf["setup_seconds"],
        tf_mb=tf["peak_memory_mb"],
    )


@pytest.mark.parametrize("larger", [({"steps": 250}, {}), ({}, {"batch": 320})], ids=str)
def test_ten_times_the_steps_or_the_batch(benchmark, figures, larger):
    def both():
        return [
            solve(
                "recursive-linear",
                "bilevel-torch",
                {"dim": 50} | problem,
                {"preset": "paper", "updates": 200} | solver,
            )
            for problem, solver in (({}, {}), larger)
        ]

    usual, large = benchmark.pedantic(both)
    assert usual["status"] == large["status"] == "ok"
    figures(
        time_ratio=large["update_ms"] / usual["update_ms"],
        usual_mb=usual["peak_memory_mb"],
        large_mb=large["peak_memory_mb"],
    )
