"""A user's own model as a policy: trained, scored and stored."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import fbsde_bench as fb
from examples.own_model import OwnModel
from fbsde_bench.api import NUMPY, NetworkPolicy, Session, System, simulate
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.policies import policy_values, require_admissible
from fbsde_bench.execution.training import _with_policy
from fbsde_bench.isolation.process import call_in_child
from fbsde_torch import model_policy, namespace
from tests.networks import keras_side
from tests.plugins_authoring.support import Shell
from tests.samples import General, built_in

STORED = Path(__file__).with_name("policy_format_2_model")
SYSTEM, xp = System(Easy()), namespace("float64")
STEPS = np.array([[3, 0, 2], [2, 1, 0]])
T, X = SYSTEM.times[STEPS, None], np.random.default_rng(0).normal(2, 2, (2, 3, 1))


class Layer(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def model_with(middle, system=SYSTEM):
    def mlp(inputs, outputs):
        return nn.Sequential(nn.Linear(inputs, 6), middle(), nn.Linear(6, outputs))

    torch.manual_seed(0)
    model, size = nn.Module(), system.m * system.d
    model.u, model.y0 = mlp(1 + system.n, system.k), nn.Parameter(torch.ones(system.m))
    model.z = nn.ModuleList(mlp(system.n, size) for _ in range(system.steps))
    return model


def policy_of(model, system=SYSTEM, xp=xp, **parts):
    parts = {"u": model.u, "y0": model.y0, "z": model.z} | parts
    return model_policy(model, xp, system, **parts)


def reloaded(policy, folder):
    fb.save_policy(policy, folder / "policy.npz")
    return fb.load_policy(folder / "policy.npz")


def test_each_path_gets_its_own_steps_network_and_keeps_to_the_sets():
    model = model_with(nn.Tanh)
    policy = policy_of(model)
    z = policy.z(T, X)
    for at, step in np.ndenumerate(STEPS):
        np.testing.assert_allclose(z[at][0], model.z[step](torch.tensor(X[at])).detach())
    require_admissible(SYSTEM, policy.u(T, 100 * X))
    raw = policy_of(model, constrain=False).u(T, X)
    np.testing.assert_allclose(raw, model.u(torch.tensor(np.concatenate([T, X], -1))).detach())


@pytest.mark.parametrize("problem", [Easy(), General()], ids=["decoupled", "coupled"])
@pytest.mark.parametrize("gives", ["y0", "a network for y0", "y"])
def test_training_sees_the_policy_that_is_scored_and_stored(problem, gives, tmp_path):
    system = System(problem)
    model = model_with(nn.Tanh, system)
    if gives != "y0":
        del model.y0
        model.y0 = nn.Linear(system.n, system.m)
    parts = {"y0": None, "y": lambda t, x: model.y0(x) + t} if gives == "y" else {}
    policy, noise = policy_of(model, system, **parts), Session(system, 0).noise(5)
    paths = simulate(xp, system, policy.trainable, xp.asarray(noise))
    for each in (policy, reloaded(policy, tmp_path)):
        np.testing.assert_allclose(simulate(NUMPY, system, each, noise).y, paths.y.detach())
    paths.residual.backward()
    assert all(weight.grad.any() for weight in model.parameters())


def test_dropout_and_batch_norm_are_on_in_training_only():
    model = model_with(lambda: nn.Sequential(nn.BatchNorm1d(6), nn.Dropout()))
    model.z[1].eval()
    policy = policy_of(model, u=lambda t, x: model.u(torch.cat([t, x], -1)))
    before = policy_values(SYSTEM, policy)
    assert [each.training for each in model.z] == [True, False, True, True]
    simulate(xp, SYSTEM, policy.trainable, xp.asarray(Session(SYSTEM, 0).noise(9)))
    assert not np.allclose(policy_values(SYSTEM, policy)["u"], before["u"])


def slope(x):
    x = x.detach().requires_grad_()
    return torch.autograd.grad(nn.functional.silu(x.tanh()).square().sum(), x)[0]


LAYERS = [
    *(nn.ReLU, nn.GELU, nn.SiLU, nn.ELU, nn.SELU, nn.CELU, nn.Mish, nn.Softplus, nn.Softsign),
    *(nn.LeakyReLU, nn.PReLU, nn.ReLU6, nn.Hardswish, nn.Sigmoid, nn.LogSigmoid, nn.Dropout),
    lambda: nn.Sequential(nn.ReLU(inplace=True), nn.GELU("tanh"), nn.LogSoftmax(-1)),
    lambda: nn.Sequential(nn.LayerNorm(6), nn.BatchNorm1d(6), nn.RMSNorm(6)),
    lambda: nn.utils.parametrizations.weight_norm(nn.Linear(6, 6)),
    lambda: Layer(lambda x: x + torch.cat([x[:, 3:].sin(), x[..., [2, 0, 0]].cos()], -1)),
    lambda: Layer(lambda x: torch.where(x > 0, 1 - x**2, x.clamp(min=-1)) / x.norm(dim=1)[:, None]),
    lambda: Layer(lambda x: torch.einsum("bi,bj->bij", x, x).mean(1) - x.max(1, True).values),
    lambda: Layer(lambda x: torch.stack(x.chunk(2, 1), -1).flatten(1).cumsum(1) * (x < 1).float()),
    lambda: nn.Sequential(Layer(lambda x: (x[:, 0] > 0).long()), nn.Embedding(2, 6)),
    lambda: Layer(slope),
]


@pytest.mark.parametrize("middle", LAYERS)
def test_a_stored_model_gives_its_values_on_any_batch(middle, tmp_path):
    policy = policy_of(model_with(middle))
    stored, x = reloaded(policy, tmp_path), np.linspace(-30, 30, 300)[:, None]
    for name in "uz":
        for point in ((T, X), (0.25, x), (0, [1.0])):
            found, wanted = (getattr(each, name)(*point) for each in (stored, policy))
            np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x if x.max() < 100 else 0 * x, "reads values outside torch"),
        (lambda x: x + 0 * torch.rand(6), "random numbers"),
        (lambda x: x.sort().values, "torch's sort"),
        (lambda x: x - x.mean(0), "gives other values"),
    ],
)
def test_what_cannot_be_stored_says_why_and_costs_no_record(function, cause, tmp_path):
    policy = policy_of(model_with(lambda: Layer(function)))
    with pytest.raises(ValueError, match=cause):
        fb.save_policy(policy, tmp_path / "policy.npz")
    assert not list(tmp_path.iterdir())
    finished = _with_policy("the record", policy)
    assert (finished.record, finished.policy) == ("the record", b"")
    assert cause in finished.why_no_policy


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"z": [nn.Linear(1, 2)] * 3}, "3 networks, but the problem has 4"),
        ({"u": nn.Linear(1, 5).double()}, r"u fails on the arguments \(\[t, x\]\)"),
        ({"u": nn.Linear(2, 4).double()}, r"shape \(2, 4\), and not \(2, 5\)"),
        ({"u": None}, "needs u"),
        ({"y0": None}, "one of y0 and y"),
        ({"y0": torch.zeros(2)}, r"must have \(m,\)"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(parts, words):
    with pytest.raises(ValueError, match=words):
        policy_of(model_with(nn.Tanh), **parts)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_example_learns_and_its_policy_loads_without_torch(tmp_path):
    solution = fb.solve(built_in("robust-portfolio", dim=2, steps=3), OwnModel(updates=300))
    assert max(solution.scores.regret, solution.scores.residual) < 0.01
    fb.save_policy(solution.policy, tmp_path / "own.npz")
    script = """import sys
from fbsde_bench.networks.policy import load_policy
print(load_policy("own.npz").z(0.5, [2]).tolist())
assert "torch" not in sys.modules"""
    found = json.loads(Shell(tmp_path).python("-c", script))
    np.testing.assert_allclose(found, solution.policy.z(0.5, [2]), rtol=1e-5)


def test_a_stored_model_of_format_2_still_gives_its_values():
    policy = fb.load_policy(STORED.with_suffix(".npz"))
    stored = json.loads(STORED.with_suffix(".json").read_text())
    for name in "uz":
        np.testing.assert_allclose(getattr(policy, name)(stored["t"], stored["x"]), stored[name])
    with pytest.raises(ValueError, match=r"fbsde_bench\.load_policy"):
        NetworkPolicy.load(STORED.with_suffix(".npz"))


@pytest.mark.parametrize(
    "step", [["save", "made", {"value": 1}], ["exp", {"value": 1}, {"value": 0}], ["exp", {}], []]
)
def test_a_file_can_call_nothing_but_the_listed_operations(step, tmp_path):
    model = {"n": 1, "dt": 1, "y0": None, "programs": {"u": [[step]]}}
    np.savez(tmp_path / "bad.npz", description=json.dumps({"format": 2, "model": model}))
    with pytest.raises(ValueError, match="damaged"):
        fb.load_policy(tmp_path / "bad.npz")


def test_a_keras_model_is_trained_scored_and_stored(tmp_path, quick_xla):
    call_in_child(keras_side.check_all, tmp_path)
