"""A recorded function does what the function does, whatever changes between two calls."""

import copy
import time
import types
import warnings
from functools import partial

import numpy as np
import pydantic
import pytest
import torch
from torch import nn

from fbsde_bench.api import NetworkSolver, Session, System
from fbsde_torch import descent, recorded
from tests.samples import built_in

X = torch.linspace(-1, 1, 12, dtype=torch.float64).reshape(4, 3)
RATE = 1.0
replays = pytest.mark.filterwarnings("error::RuntimeWarning")


def network(*middle):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(3, 5), *middle, nn.Tanh(), nn.Linear(5, 1)).double()


def trained(model, wrap, clear_inside=False):
    """Updates with torch's own Adam, a weight and a rate that change, and a clipped gradient."""
    model = copy.deepcopy(model)
    adam = torch.optim.Adam(model.parameters())

    def differentiate(x, weight):
        if clear_inside:
            adam.zero_grad()
        loss = weight * model(x).square().mean()
        loss.backward()
        return {"loss": loss, "nothing": None}

    update, losses = wrap(differentiate, X, 1.0), []
    torch.manual_seed(1)
    for index in range(4):
        adam.param_groups[0]["lr"] = 0.1 / (1 + index)
        if not clear_inside:
            adam.zero_grad()
        losses.append(update(X + index, 1.0 + index)["loss"].item())
        nn.utils.clip_grad_norm_(model.parameters(), 0.5)
        adam.step()
    return losses


def as_written(function, *example):
    return function


@replays
@pytest.mark.parametrize("clear_inside", [False, True])
@pytest.mark.parametrize("middle", [nn.LayerNorm(5), nn.BatchNorm1d(5).eval(), nn.Dropout().eval()])
def test_a_modules_weights_stay_live(middle, clear_inside):
    found, wanted = (
        trained(network(middle), wrap, clear_inside) for wrap in (recorded, as_written)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("middle", "cause"), [(nn.Dropout(), "random"), (nn.BatchNorm1d(5), "in place")]
)
def test_dropout_and_batch_norm_train_as_written(middle, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        found = trained(network(middle), recorded)
    np.testing.assert_allclose(found, trained(network(middle), as_written), rtol=1e-9)


def test_an_update_inside_is_made_at_every_call_and_not_by_recording():
    weight = torch.ones(3, requires_grad=True)

    def update(x):
        with torch.no_grad():
            weight.sub_(x)

    with pytest.warns(RuntimeWarning, match="in place"):
        fast = recorded(update, torch.ones(3))
    fast(torch.ones(3)), fast(torch.ones(3))
    assert weight.tolist() == [-1] * 3


def test_gradients_add_up_over_calls():
    weight = torch.ones(3, dtype=torch.float64, requires_grad=True)
    fast = recorded(lambda x: (x @ weight).sum().backward(), X)
    with pytest.warns(RuntimeWarning, match="adds to the gradients"):
        fast(X), fast(2 * X)
    np.testing.assert_allclose(weight.grad, 3 * X.sum(0))


class Schedule:
    rate = 1.0

    @property
    def factor(self):
        return self.rate

    def __call__(self):
        return self.factor


class Slotted:
    __slots__ = ("rate",)


class Private(pydantic.BaseModel):
    _rate: float = 1.0


def rebound(value):
    def change(new):
        nonlocal value
        value = new

    return lambda: value, partial(change, 2 * value)


def attribute(owner, read=lambda owner: owner.rate, name="rate", given=True):
    if given:
        setattr(owner, name, 1.0)
    return lambda: read(owner), lambda: setattr(owner, name, 2.0)


def item(holder, key, read=None):
    return lambda: (read or (lambda h: h[key]))(holder), lambda: holder.__setitem__(key, 2.0)


def behind_torchs_back():
    tensor = torch.ones(1)
    return lambda: tensor.exp(), lambda: tensor.numpy().fill(2)


def late_threshold():
    session = Session(System(built_in("hjb", dim=1, steps=2)), 0)
    return lambda: 1 + (session.progress > 0.5), lambda: setattr(session, "progress", 0.6)


def mode():
    layer = nn.BatchNorm1d(3).double().eval()
    return lambda: layer(X).detach(), layer.train


def scheduler():
    sgd = torch.optim.SGD([torch.ones(1)], 1.0)
    schedule = torch.optim.lr_scheduler.ExponentialLR(sgd, 2)
    return lambda: schedule.get_last_lr()[0], lambda: (sgd.step(), schedule.step())


def swapped_layer():
    model = network()
    return lambda: model(X).detach(), lambda: model.__setitem__(1, nn.ReLU())


STATES = {
    "number": lambda: rebound(1.0),
    "tensor": lambda: rebound(torch.ones(3)),
    "global": lambda: (lambda: RATE, lambda: globals().update(RATE=RATE + 1)),
    "attribute": lambda: attribute(types.SimpleNamespace()),
    "class default": lambda: attribute(Schedule(), lambda owner: owner(), given=False),
    "slot": lambda: attribute(Slotted()),
    "private": lambda: attribute(Private(), lambda owner: owner._rate, "_rate"),
    "module": lambda: attribute(types.ModuleType("settings")),
    "computed name": lambda: attribute(Schedule(), lambda s, n="ate": getattr(s, f"r{n}")),
    "dict": lambda: item({"rate": 1.0}, "rate"),
    "new key": lambda: item({}, "rate", lambda held: held.get("rate", 1.0)),
    "list": lambda: item([1.0], 0),
    "array": lambda: item(np.ones(2), 0),
    "in place": lambda: item(torch.ones(2), 0, lambda held: held.sum().item()),
    **{make.__name__: make for make in (behind_torchs_back, late_threshold, mode)},
    **{make.__name__: make for make in (scheduler, swapped_layer)},
}


@pytest.mark.parametrize("make", STATES.values(), ids=STATES)
def test_state_that_changes_is_never_frozen(make):
    read, change = make()
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        fast = recorded(lambda x: x * read(), X)
        before = fast(X + 1)
    change()
    with pytest.warns(RuntimeWarning, match=r"reads `.+`, which has changed"):
        after = fast(X + 1)
    assert not torch.equal(before, after)
    np.testing.assert_array_equal(after, (X + 1) * read())


@replays
def test_state_that_is_not_read_or_stays_equal_may_change():
    state = types.SimpleNamespace(rate=2.0, count=0)
    fast = recorded(lambda x: x * state.rate, X)
    state.rate, state.count, state.other = float("2"), 1, 1
    np.testing.assert_array_equal(fast(X), 2 * X)


def test_what_cannot_be_watched_runs_as_written():
    rates, log, deadline = iter([1] * 5 + [2] * 50), [], time.time() + 1e6
    with pytest.warns(RuntimeWarning, match="`rates`"):
        fast = recorded(lambda x: x * next(rates), X)
    assert [fast(X) for _ in range(6)][-1].max() == 2
    with pytest.warns(RuntimeWarning, match="changes `log`"):
        fast = recorded(lambda x: log.append(x.sum()), X)
    fast(X + 1)
    assert log[-1] == pytest.approx(12)
    with pytest.warns(RuntimeWarning, match="`time`"):
        recorded(lambda x: x * (time.time() > deadline), X)


def test_another_shape_runs_as_written():
    fast = recorded(lambda x: x / len(x), X)
    with pytest.warns(RuntimeWarning, match="another shape"):
        np.testing.assert_array_equal(fast(X[:2]), X[:2] / 2)


@pytest.mark.parametrize(
    ("argument", "error", "words"),
    [
        (X, ValueError, r"call backward\(\) inside"),
        (X.clone().requires_grad_(), ValueError, "cannot require a gradient"),
        ([X], TypeError, "not a list"),
    ],
)
def test_misuse_is_refused(argument, error, words):
    model = network()
    with pytest.raises(error, match=words):
        recorded(lambda x: model(x).sum(), argument)


def test_descent_is_adam_with_the_built_in_constants():
    ours, theirs = network(), network()
    *betas, eps = NetworkSolver.adam_constants
    step, adam = descent(ours.parameters()), torch.optim.Adam(theirs.parameters(), 0.1, betas, eps)
    for _ in range(3):
        (ours(X).square().sum() + theirs(X).square().sum()).backward()
        step(0.1), adam.step(), adam.zero_grad()
    np.testing.assert_allclose(ours(X).detach(), theirs(X).detach(), rtol=1e-9)
    assert float("1e-320") > 0, "denormals are still flushed"
