"""What a tape would freeze runs as written. Each fault here is invisible near the example."""

import copy
import itertools
import pickle
import random

import numpy as np
import pytest
import torch

import fbsde_bench as fb
from fbsde_bench.api import Free, Problem, Structure
from fbsde_torch import namespace, recorded
from fbsde_torch.bilevel import BilevelTorch
from fbsde_torch.gradients import gradients
from fbsde_torch.han_e import HanE

xp = namespace("float64")
NEAR = xp.asarray(np.random.default_rng(0).normal(size=(3, 4)))
FAR = NEAR + 10


def replay_of(function, cause):
    with pytest.warns(RuntimeWarning, match=f"{cause}.*slower"):
        fast = recorded(lambda a: [function(a)], NEAR)
    return lambda a: fast(a)[0]


def mask(values):
    return xp.asarray(np.asarray(values) > 5)


def unless_it_raises(a):
    try:
        return mask(a.numpy())
    except Exception:
        return xp.zeros_like(a)


EXITS = {
    "to_numpy": lambda a: mask(xp.to_numpy(a)),
    "numpy": lambda a: mask((2 * a)[:1].T.numpy().T / 2),
    "asarray": mask,
    "ufunc": lambda a: xp.asarray(np.greater(a, 5)),
    "tolist": lambda a: mask(a.tolist()),
    "item": lambda a: float(a[0, 0].item() > 5),
    "float": lambda a: float(float(a.min()) > 5),
    "bool": lambda a: 1.0 if (a > 5).all() else 0.0,
    "equal": lambda a: float(torch.equal(a, FAR)),
    "dlpack": lambda a: mask(np.from_dlpack(a)),
    "from_dlpack": lambda a: torch.from_dlpack(a) > 5,
    "capsule": lambda a: torch.from_dlpack(torch.to_dlpack(a[1:2])) > 5,
    "list": lambda a: torch.tensor([[entry > 5 for entry in row] for row in a]),
    "new_tensor": lambda a: a.new_tensor([a[0, 0] > 5]),
    "Tensor": lambda a: torch.Tensor([(a > 5).all()]),
    "index": lambda a: xp.asarray([[0, 1]])[0, [(a > 5).all().long()]],
    "data": lambda a: mask(a.data.numpy()),
    "apply": lambda a: a.clone().apply_(lambda entry: entry > 5),
    "text": lambda a: float(f"{(a > 5).all()}" == "True"),
    "pickle": lambda a: pickle.loads(pickle.dumps(a > 5)),
    "deepcopy": lambda a: copy.deepcopy(a > 5),
    "masked": lambda a: len(a[a > 5]) / 12,
    "caught": unless_it_raises,
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("is_far", EXITS.values(), ids=EXITS)
def test_a_value_that_leaves_torch_is_read_anew(is_far):
    run = replay_of(lambda a: a + is_far(a), "reads values")
    np.testing.assert_array_equal(run(FAR), FAR + 1)
    np.testing.assert_array_equal(run(NEAR), NEAR)


class Gate(torch.autograd.Function):
    @staticmethod
    def forward(context, a):
        context.save_for_backward(a)
        return a.clone()

    @staticmethod
    def backward(context, slope):
        return slope * mask(xp.to_numpy(*context.saved_tensors))


def test_a_backward_pass_of_ones_own_runs_as_written():
    run = replay_of(lambda a: gradients(lambda b: Gate.apply(b).sum(), a)[0], "backward pass")
    assert run(FAR).all() and not run(NEAR).any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_constants_may_leave_torch():
    def function(a):
        t = xp.broadcast_to(xp.asarray([[0.0], [0.25], [1.0]]), (3, 1))
        rate = np.interp(xp.to_numpy(t), [0, 1], [2, 6]) + xp.ones_like(a).tolist()
        fixed = np.random.default_rng(0).integers(1, 2)
        return [xp.asarray(rate) * a * t.max().item() * int(fixed) * (1 if t[2] > 0.5 else 0)]

    np.testing.assert_allclose(recorded(function, NEAR)(FAR)[0], FAR.numpy() * [[3], [4], [7]])


@pytest.mark.parametrize(
    "draw",
    [
        lambda: torch.rand(()),
        np.random.default_rng(0).random,
        lambda: xp.asarray(np.random.default_rng().random(4)),
        random.Random(0).random,
        itertools.count().__next__,
    ],
)
def test_what_changes_from_call_to_call_goes_on_changing(draw):
    run = replay_of(lambda a: (a > 5) * xp.asarray(draw()), "random numbers")
    assert not torch.equal(run(FAR), run(FAR))


@pytest.mark.parametrize("draw", [random.random, np.random.random])
def test_a_rare_event_is_not_frozen(draw):
    chance = 0
    run = replay_of(lambda a: a * (draw() < chance), "random")
    chance = 1
    np.testing.assert_array_equal(run(FAR), FAR)


def fills_a_column(a):
    out = xp.zeros_like(a).clone()
    out[..., 0] = a[..., 0] > 5
    return out


def writes_behind_a_view(a):
    b = a + 0
    view = b[:1]
    b += a > 5
    return view * 1


def reuses_a_constant(a):
    weight = xp.ones_like(a)
    first = (a > 5) * weight
    weight += 1
    return first + (a > 5) * weight


@pytest.mark.parametrize("function", [fills_a_column, writes_behind_a_view, reuses_a_constant])
def test_a_write_in_place_reaches_all_that_it_should(function):
    np.testing.assert_array_equal(replay_of(function, "in place")(FAR), function(FAR))


def test_a_write_that_outlives_the_call_is_made_at_every_call():
    visits = torch.zeros((), dtype=torch.int64)
    run = replay_of(lambda a: a * 0 + visits.add_((a > 5).all()), "in place")
    assert [run(FAR).max(), run(FAR).max(), visits] == [1, 2, 2]


class Ceiling(Problem):
    """Pushing x up earns 1 a unit below 1.5, and costs 1 above. Paths start far below."""

    steps: int = 5
    m: int = 0

    def structure(self):
        controls = {"u": Free(1, scale=3.0)}
        return Structure(x0=[0.0], d=1, m=self.m, controls=controls, coupled=False, diagonal=True)

    def drift(self, xp, t, x, y, z, u):
        return u

    def diffusion(self, xp, t, x, y, z, u):
        return 0.1 * xp.ones_like(x)

    def running_cost(self, xp, t, x, y, z, u):
        return xp.sum(u * u, axis=-1) / 20

    def terminal_cost(self, xp, x):
        return xp.sum(2 * xp.asarray(xp.to_numpy(x) > 1.5) * (x - 1.5) - x, axis=-1)

    def driver(self, xp, t, x, y, z, u):
        return x * y / 1000


# With m = 1, a replay simulates the paths that the follower then takes as written.
@pytest.mark.filterwarnings("ignore:terminal_cost takes values out")
@pytest.mark.parametrize(
    ("m", "solver"), [(0, HanE(updates=300)), (1, BilevelTorch(updates=600, kappa=1))]
)
def test_a_mask_through_numpy_trains_to_the_right_value(m, solver):
    with pytest.warns(RuntimeWarning, match="reads values") as caught:
        solution = fb.solve(Ceiling(m=m), solver)
    assert sum("tape" in str(warning.message) for warning in caught) == 1
    # Steering to 1.5 gives 1.5²/20 − 1.5, and the last step's noise adds E|0.1·ΔB|.
    assert solution.scores.value == pytest.approx(-1.3875 + 0.1 * (0.4 / np.pi) ** 0.5, abs=0.02)
