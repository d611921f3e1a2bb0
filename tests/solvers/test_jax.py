"""bilevel-jax is bilevel-torch, number for number."""

import sys

import numpy as np
import pytest
import torch

from fbsde_bench.api import Session, System
from fbsde_bench.catalog.fingerprint import read_code
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.isolation.process import call_in_child
from fbsde_jax import compiled, namespace, trainable
from fbsde_jax.bilevel import BilevelJax
from fbsde_torch.bilevel import BilevelTorch
from fbsde_torch.optimizer import Weights
from tests.on_jax import (  # noqa: F401
    LARGE,
    jax,
    outputs_at_each_yield,
    quick_compiler,
    quickly,
    restore_64_bit_mode,
    train_through_a_detour,
)
from tests.samples import General, Scalar
from tests.solvers.support import PARITY_CASES, SMALL, lively_inputs
from tests.solvers.test_gradients import losses_and_gradients, set_up

CASES = {
    "coupled": (General(), {"batch_norm": True}),
    # With so many paths, layers work on transposes.
    "many paths": (General(coupled=False), {"shared_width": 2, "batch": 200}),
}


@pytest.mark.parametrize("case", CASES)
def test_losses_and_gradients_are_torchs(case):
    from fbsde_jax.game import Game

    problem, settings = CASES[case]
    solver, system = BilevelJax(**SMALL | settings), System(problem)
    game = Game(solver, system, Session(system, 0))

    def measure(leader, follower, noise):
        upper = jax.value_and_grad(game.leader_loss)(leader, follower, noise)
        lower = jax.value_and_grad(game.follower_loss)(follower, leader, noise)
        return upper[0], lower[0], upper[1], lower[1]

    with jax.enable_x64(True):
        found = quickly(measure, *lively_inputs(problem, solver))
    wanted = losses_and_gradients(*set_up(problem, **settings))
    for ours, (name, theirs) in zip(found, wanted.items(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10, rtol=0, equal_nan=False, err_msg=name)


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize("case", ["paper", "no-control", "no-y"])
def test_each_yield_is_torchs_and_nothing_is_compiled_after_the_first(case, monkeypatch):
    problem, settings = PARITY_CASES[case]
    found = outputs_at_each_yield(
        problem,
        BilevelJax(**SMALL | settings),
        on_first_yield=lambda: monkeypatch.delattr("fbsde_jax.game.compile_for"),
    )
    wanted = outputs_at_each_yield(problem, BilevelTorch(**SMALL | settings))
    np.testing.assert_allclose(found, wanted, atol=1e-10, rtol=0, equal_nan=False)
    assert not jax.config.jax_enable_x64


def test_a_turn_that_first_comes_late_is_compiled_in_set_up(monkeypatch):
    from fbsde_jax.game import Game

    system, sizes = System(General()), set()
    monkeypatch.setattr(Game, "update_leader", lambda game: None)
    monkeypatch.setattr(Game, "update_follower", lambda game, size: iter([sizes.add(size)]))
    Game(BilevelJax(kappa=24.00001), system, Session(system, 0)).compile()
    assert sizes == {20, 4, 5}


@pytest.mark.parametrize("optimizer", ["adam", "sgd"])
def test_bad_batches_are_skipped_as_in_torch(optimizer):
    ours, theirs = (
        trainable(namespace().ones(2), optimizer, 4),
        Weights(torch.ones(2), optimizer, 4),
    )
    step = compiled(type(ours).descend, ours, np.ones(2, np.float32), 0.1)
    for slope in (np.nan, 1, np.inf, -2, 1e30, 3, np.nan, 4, np.nan):
        assert np.isfinite(ours.values).all()
        ours = step(ours, np.float32([1, slope]), 0.1)
        theirs.descend(torch.tensor([1.0, slope]), 0.1)
        np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-5)
    assert np.isnan(ours.values).all()


def test_the_versions_of_jax_enter_the_fingerprint():
    versions = read_code(Catalog().locate("solver", "bilevel-jax")).versions
    assert versions["jax"] == jax.__version__ and "jaxlib" in versions and "torch" not in versions


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_run_computes_on_one_thread_and_a_large_detour_does_not_block_it(monkeypatch):
    monkeypatch.delenv("PJRT_NPROC", raising=False)
    threads, outputs = call_in_child(train_through_a_detour, threads=1, timeout=300)
    assert threads == 1
    wanted = outputs_at_each_yield(Scalar(), BilevelTorch(**LARGE))
    np.testing.assert_allclose(outputs, wanted, atol=1e-7, rtol=0, equal_nan=False)
