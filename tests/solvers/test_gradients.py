import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from fbsde_bench.api import NUMPY, Session, System, leader_loss, simulate
from fbsde_torch.bilevel import BilevelTorch
from fbsde_torch.game import Follower, Game
from fbsde_torch.gradients import gradients
from fbsde_torch.hypergradient import adjoint_hypergradient, learned_hypergradient
from tests.samples import General, Scalar, built_in
from tests.solvers.support import PARITY_CASES, SMALL, lively_inputs, trained_outputs


def set_up(problem, coupled=None, **settings):
    solver, system = BilevelTorch(**SMALL | settings), System(problem)
    if coupled:
        system.coupled = True
    game = Game(solver, system, Session(system, 0))
    return game, *map(game.xp.asarray, lively_inputs(problem, solver))


def losses_and_gradients(game, leader, follower, noise):
    def upper(w):
        return leader_loss(game.xp, game.system, game.paths(w, follower, noise))

    def lower(phi):
        return game.networks.residual(game.xp, game.paths(leader, phi, noise).mismatch)

    return {
        "leader_loss": upper(leader),
        "follower_loss": lower(follower),
        "leader_gradient": gradients(upper, leader)[0],
        "follower_gradient": gradients(lower, follower)[0],
    }


@pytest.mark.parametrize("batch_norm", [False, True])
def test_gradients_agree_with_finite_differences_on_the_general_system(batch_norm):
    game, *inputs = set_up(General(), batch_norm=batch_norm)
    found = losses_and_gradients(game, *inputs)
    leader, follower, noise = (tensor.numpy() for tensor in inputs)

    def paths(w, phi):
        return simulate(NUMPY, game.system, game.networks.bind(NUMPY, w, phi), noise)

    rng = np.random.default_rng(0)
    for _ in range(3):
        dw, dphi = (1e-7 * rng.normal(size=vector.shape) for vector in (leader, follower))
        upper = [leader_loss(NUMPY, game.system, paths(leader + s * dw, follower)) for s in (1, -1)]
        lower = [paths(leader, follower + s * dphi).mismatch for s in (1, -1)]
        lower = [game.networks.residual(NUMPY, mismatch) for mismatch in lower]
        assert found["leader_gradient"].numpy() @ dw == pytest.approx(
            np.subtract(*upper) / 2, rel=1e-5, abs=0
        )
        assert found["follower_gradient"].numpy() @ dphi == pytest.approx(
            np.subtract(*lower) / 2, rel=1e-5, abs=0
        )


@pytest.mark.parametrize("batch_norm", [False, True])
@pytest.mark.parametrize(
    "problem", [built_in("recursive-nonlinear", dim=3), General(coupled=False)]
)
def test_tuned_path_has_the_loss_and_gradients_of_the_general_loop(problem, batch_norm):
    settings = {"preset": "paper", "batch_norm": batch_norm}
    tuned, leader, follower, noise = set_up(problem, **settings)
    general = losses_and_gradients(*set_up(problem, coupled=True, **settings))
    for name, value in losses_and_gradients(tuned, leader, follower, noise).items():
        np.testing.assert_allclose(value, general[name], atol=1e-10, rtol=0)

    # A turn's batches are simulated together, and each update is replayed from a tape.
    tuned.leader.values.copy_(leader)
    tuned.follower.values.copy_(follower)
    tuned.noise = lambda updates: torch.stack([noise, -2 * noise], dim=1)
    tuned.update = lambda follower: follower
    first, _ = Follower(tuned, BilevelTorch(kappa=2)).take_turn(2)
    np.testing.assert_allclose(first, general["follower_gradient"], atol=1e-10, rtol=0)


def test_torch_and_tensorflow_agree(tmp_path, pytestconfig, quick_xla):
    command = [sys.executable, "-m", "tests.solvers.tensorflow_side", tmp_path / "tf.npz"]
    subprocess.run(command, check=True, cwd=pytestconfig.rootpath)
    theirs = np.load(tmp_path / "tf.npz")
    np.testing.assert_allclose(theirs["one bad batch"], 0.8, rtol=1e-5)
    assert np.isnan(theirs["many"]).all()
    for case, (problem, settings) in PARITY_CASES.items():
        ours = losses_and_gradients(*set_up(problem, **settings))
        ours["trained"] = trained_outputs(problem, BilevelTorch(**SMALL | settings), 1)
        for name, value in ours.items():
            np.testing.assert_allclose(
                value, theirs[f"{case}.{name}"], atol=1e-10, rtol=0, err_msg=f"{case} {name}"
            )


class TwoStates(Scalar):
    """A second state, with the control in its diffusion too."""

    def structure(self):
        return replace(super().structure(), x0=[0.2, -0.4])

    def diffusion(self, xp, t, x, y, z, u):
        return (0.8 + 0.3 * xp.sin(u + x))[..., None]

    def driver(self, xp, t, x, y, z, u):
        return super().driver(xp, t, x[..., :1] * x[..., 1:], y, z, u)

    def terminal(self, xp, x):
        return xp.sin(x[..., :1]) + x[..., 1:]

    def running_cost(self, xp, t, x, y, z, u):
        return super().running_cost(xp, t, x[..., 1:], y, z, u)


def test_tilted_noise_gives_the_gradient_that_the_weights_give():
    game, leader, follower, _ = set_up(built_in("robust-portfolio", dim=2, nu=1), width=4)
    noise = game.xp.asarray(Session(game.system, 1).noise(4000, antithetic=True))
    weighted, tilted = (
        adjoint_hypergradient(game, leader, follower, noise, tilt)[0] for tilt in (False, True)
    )
    published = losses_and_gradients(game, leader, follower, noise)["leader_gradient"]
    assert (tilted - weighted).norm() < 0.1 * (published - weighted).norm()


@pytest.mark.parametrize(
    ("problem", "learned"),
    [(Scalar(coupled=True), True), (Scalar(), True), (Scalar(), False), (TwoStates(), False)],
)
def test_hypergradient_is_the_derivative_of_the_re_solved_problem(problem, learned):
    """On a binomial tree, y0 and z are unique and the follower can reach a residual of zero."""
    game, leader, follower, _ = set_up(problem, width=12, activation="tanh")
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    noise = game.xp.asarray(signs.T[..., None] * game.system.dt**0.5)

    def jacobian(w, phi):
        return torch.autograd.functional.jacobian(
            lambda p: game.paths(w, p, noise).mismatch[:, 0], phi
        )

    def re_solve(w, phi):
        for _ in range(200):
            mismatch = game.paths(w, phi, noise).mismatch[:, 0]
            if mismatch.abs().max() < 1e-13:
                return phi
            step = torch.linalg.pinv(jacobian(w, phi)) @ mismatch
            phi = phi - step / max(1, step.norm())
        pytest.fail("the follower did not reach a residual of zero")

    def objective(w, phi):
        return game.system.sign * game.paths(w, phi, noise).objective

    follower = re_solve(leader, follower)
    if learned:
        inverse = torch.linalg.pinv(jacobian(leader, follower))
        v = (
            len(signs)
            * game.networks.y_scale**2
            / game.networks.objective_scale
            * inverse
            @ inverse.T
            @ gradients(lambda p: objective(leader, p), follower)[0]
        )
        gradient, shortfall = learned_hypergradient(game, leader, follower, v, noise)
        assert shortfall.abs().max() < 1e-8
    else:
        (gradient,) = adjoint_hypergradient(game, leader, follower, noise)

    published = losses_and_gradients(game, leader, follower, noise)["leader_gradient"]
    assert (published - gradient).norm() > 0.05 * gradient.norm()
    for seed in range(3):
        step = game.xp.asarray(1e-5 * np.random.default_rng(seed).normal(size=leader.shape))
        up, down = (objective(w, re_solve(w, follower)) for w in (leader + step, leader - step))
        assert float(gradient @ step) == pytest.approx(float(up - down) / 2, rel=1e-5, abs=0)
