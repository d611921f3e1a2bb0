import warnings
from functools import partial

import numpy as np
import pytest
import torch

from fbsde_bench.api import Session, System
from fbsde_torch import namespace, recorded
from fbsde_torch.game import Game
from fbsde_torch.gradients import gradients
from fbsde_torch.hypergradient import adjoint_hypergradient, learned_hypergradient
from fbsde_torch.implicit import BilevelImplicit
from tests.samples import General, built_in
from tests.solvers.support import SMALL, lively_inputs

xp = namespace("float64")
EXAMPLE, OTHER = (xp.asarray(np.random.default_rng(seed).normal(size=(3, 4))) for seed in (0, 1))


@pytest.mark.parametrize(
    "function",
    [
        lambda a: xp.maximum(a, 0.2) + xp.minimum(a, a * a),
        lambda a: xp.clip(a, -0.5, 0.5) + xp.clip(a, min=0) * xp.abs(a) * xp.sign(a),
        lambda a: xp.where(a > 0, a, 1.5) + (a > 0.3) * 2.0 + a * (a < 0),
        lambda a: xp.max(a, axis=-1) + xp.min(a, axis=-1) - 3 / xp.sum(a**2, axis=-1),
        lambda a: a @ xp.matrix_transpose(a) + 2 ** xp.mean(a),
        lambda a: xp.concat([xp.roll(a, 1, axis=0), xp.zeros_like(a)], axis=0) * 2 + 1,
        lambda a: xp.log1p(xp.square(a)) + xp.expm1(a) / xp.sqrt(1 + a * a),
        lambda a: a[..., [2, 0, 2]] * a[:, torch.tensor([True, True, False, True])],
        lambda a: a * EXAMPLE[0][torch.searchsorted(xp.asarray([-1, 0, 1]), a.detach())],
        lambda a: torch.linalg.solve(a @ a.T + torch.eye(3), a),
        lambda a: (a * 2).add_(a).mul_(3) + (a + 1).zero_() + xp.ones_like(a).sub_(a),
        lambda a: a * (a + 1).fill_(2),
        lambda a: a[0] @ a.T + (a @ a[1]),
    ],
)
def test_replay_gives_the_gradient_on_new_inputs(function):
    def gradient(a):
        return gradients(lambda a: xp.sum(xp.sin(function(a))), a)

    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        fast = recorded(gradient, EXAMPLE)
    np.testing.assert_allclose(fast(OTHER)[0], gradient(OTHER)[0], atol=1e-12)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_long_function_with_an_inner_gradient_is_recorded():
    def loss(a):
        total, state = 0, a
        for _ in range(10):
            (slope,) = torch.autograd.grad(state.sin().square().sum(), state, create_graph=True)
            length = torch.linalg.vector_norm(slope, dim=-1, keepdim=True)
            weights = (1 + slope / length.clamp(min=1) / 4).cumprod(dim=0)
            state = torch.where(state.detach() > 0, state * weights, state + weights.detach())
            total = total + state.norm() + weights.prod(dim=0).sum()
        return total

    fast = recorded(partial(gradients, loss), EXAMPLE)
    np.testing.assert_allclose(fast(OTHER)[0], gradients(loss, OTHER)[0], rtol=1e-9)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("preset", ["paper", "default"])
@pytest.mark.parametrize("name", ["recursive-nonlinear", "risk-sensitive-lq", "classical-lq"])
def test_the_kernels_for_large_batches_give_the_same_gradients(name, preset):
    problem = built_in(name, dim=12, steps=3)
    solver, system = BilevelImplicit(preset=preset, batch=512, width=100), System(problem)
    game = Game(solver, system, Session(system, 0))
    inputs = tuple(map(game.xp.asarray, lively_inputs(problem, solver)))

    def both(leader, follower, noise):
        def loss(w, phi):
            paths = game.paths(w, phi, noise)
            return paths.objective + paths.residual

        return gradients(loss, leader, follower)

    fast = recorded(both, game.leader.values, game.follower.values, game.example_noise())
    for found, expected in zip(fast(*inputs), both(*inputs), strict=True):
        assert (found - expected).norm() <= 1e-4 * expected.norm()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    [
        "general",
        "recursive-nonlinear",
        "robust-portfolio",
        "epstein-zin",
        "risk-sensitive-lq",
        "backward-lq",
        "coupled-sine",
    ],
)
def test_hypergradients_replay_exactly(name):
    problem = General() if name == "general" else built_in(name, dim=2, steps=4)
    solver, system = BilevelImplicit(**SMALL), System(problem)
    game = Game(solver, system, Session(system, 0))
    leader, follower, noise = map(xp.asarray, lively_inputs(problem, solver))
    start = (game.leader.values, game.follower.values)
    cases = [(learned_hypergradient, [0 * follower], [follower.flip(0)])]
    if not system.coupled:
        cases.append((adjoint_hypergradient, [], []))
    for hypergradient, first_v, v in cases:
        fast = recorded(partial(hypergradient, game), *start, *first_v, game.example_noise())
        inputs = (leader, follower, *v, noise)
        for found, expected in zip(fast(*inputs), hypergradient(game, *inputs), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-10)
