"""xp and the coefficients mean the same on NumPy, on torch's recorder and under XLA."""

from functools import cache, partial

import numpy as np
import pytest
import torch

from fbsde_bench.api import NUMPY, Free, System
from fbsde_bench.api.coefficient import DetourWarning
from fbsde_bench.isolation.process import call_in_child
from fbsde_torch import namespace, recorded
from fbsde_torch.gradients import gradients
from tests.api import cases, habits, tensorflow_side

xp = namespace("float64")
DETOURS = habits.DETOURS | {"harmless": habits.HARMLESS_DETOUR}


@cache
def on_tensorflow():
    return call_in_child(tensorflow_side.measure)


def assert_all_close(found, wanted):
    for one, other in zip(found, wanted, strict=True):
        np.testing.assert_allclose(xp.to_numpy(one), other, rtol=1e-5, atol=1e-6)


def with_gradients(function, weigh):
    def both(*arrays):
        slopes = gradients(lambda *moving: weigh(function(xp, *moving)), *arrays)
        return [xp.asarray(function(xp, *arrays)), *slopes]

    return both


def cost_and_truth(term):
    """The truth comes from the problem's own method, on plain NumPy arrays."""
    problem = habits.Habit(term=term)
    plain, point = partial(problem.running_cost, NUMPY), habits.point()
    return System(problem).running_cost, [
        plain(*point),
        *habits.slopes_by_differences(plain, point),
    ]


def without_t(found):
    return [found[0], *found[2:]]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", cases.CASES)
def test_a_function_has_numpys_values_and_true_gradients(name):
    use = cases.CASES[name]
    both = with_gradients(use, partial(cases.score, xp))
    fast = recorded(both, *map(xp.asarray, cases.inputs(99)))
    for seed, compiled in zip(tensorflow_side.SEEDS, on_tensorflow()["functions"], strict=True):
        arrays = cases.inputs(seed)
        wanted = cases.expected(name, arrays)
        found = fast(*map(xp.asarray, arrays))
        for value in (use(NUMPY, *arrays), xp.to_numpy(found[0]), compiled[name][0]):
            np.testing.assert_allclose(value, wanted[0], rtol=1e-10, atol=1e-12)
        assert_all_close(found, wanted)
        assert_all_close(compiled[name], wanted)


@pytest.mark.parametrize("name", cases.KINKS)
def test_a_kink_has_one_slope(name):
    use, slope = cases.KINKS[name]
    on_torch = with_gradients(use, torch.sum)(xp.zeros((2, 3)), xp.zeros((2, 3)))
    assert_all_close([on_torch[1], on_tensorflow()["kinks"][name][1]], [slope, slope])


@pytest.mark.filterwarnings("error::fbsde_bench.api.coefficient.DetourWarning")
@pytest.mark.parametrize("name", habits.PORTABLE)
def test_operators_mean_what_they_do_in_numpy(name):
    cost, wanted = cost_and_truth(habits.PORTABLE[name])
    t, *others = map(xp.asarray, habits.point())
    both = with_gradients(lambda xp, *others: cost(xp, t, *others), torch.sum)
    # The second call may go unwatched.
    for _ in range(2):
        assert_all_close(both(*others), wanted)
    assert_all_close([cost(NUMPY, *habits.point())], wanted[:1])
    assert_all_close(without_t(on_tensorflow()["portable"][name]), wanted)


def test_a_detour_works_in_a_graph_that_is_not_compiled():
    _, wanted = cost_and_truth(DETOURS["in z"])
    assert_all_close(without_t(on_tensorflow()["graph detour"]["in z"]), wanted)


@pytest.mark.filterwarnings("ignore:Converting a tensor")
@pytest.mark.parametrize("name", DETOURS)
def test_a_detour_has_the_true_gradient_or_is_refused(name):
    cost, wanted = cost_and_truth(DETOURS[name])
    t, *others = map(xp.asarray, habits.point())
    with pytest.warns(DetourWarning, match=r"running_cost takes values out .*habits.py, line"):
        slopes = gradients(lambda *others: cost(xp, t, *others).sum(), *others)
    assert_all_close(slopes, wanted[1:])
    assert_all_close(without_t(on_tensorflow()["eager detours"][name]), wanted)
    refusal = on_tensorflow()["refusals"][name]
    assert refusal.startswith("running_cost takes values out of the framework (habits.py, line")
    assert "xp" in refusal.split("XLA")[1]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_detour_behind_a_branch_is_seen_when_it_is_taken():
    def term(xp, x):
        return xp.asarray(xp.to_numpy(x) ** 2) if xp.any(x > 50) else x**2

    cost, _ = cost_and_truth(habits.of_x(term))
    t, x, *others = map(xp.asarray, habits.point())
    for moved in (x, x, x + 100):
        (slope,) = gradients(lambda x: cost(xp, t, x, *others).sum(), moved)
        assert_all_close([slope], [2 * moved.numpy()])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_detour_gives_no_silent_zero_for_a_second_derivative():
    cost, _ = cost_and_truth(DETOURS["to_numpy"])
    t, x, *others = map(xp.asarray, habits.point())
    x.requires_grad_()
    (slope,) = torch.autograd.grad(cost(xp, t, x, *others).sum(), x, create_graph=True)
    with pytest.raises(ValueError, match="second derivatives of running_cost"):
        slope.sum().backward()
    assert "second derivatives of running_cost" in on_tensorflow()["second derivative"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", ["var", "std", "max", "min"])
def test_a_method_that_means_something_else_in_torch_has_numpys_meaning(method):
    cost, wanted = cost_and_truth(habits.of_x(lambda xp, x: getattr(x, method)(-1)[..., None]))
    t, *others = map(xp.asarray, habits.point())
    assert_all_close(with_gradients(lambda xp, *a: cost(xp, t, *a), torch.sum)(*others), wanted)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_control_set_of_ones_own_keeps_its_gradient():
    class Share(Free):
        def constrain(self, xp, raw):
            return xp.asarray(np.tanh(xp.to_numpy(raw))) * (1 - (raw < 0))

    raw = np.array([[0.5, -0.5]])
    (slope,) = gradients(lambda raw: Share(2).constrain(xp, raw).sum(), xp.asarray(raw))
    assert_all_close([slope], [[[1 / np.cosh(0.5) ** 2, 0]]])


@pytest.mark.parametrize("spelling", habits.TIMES)
def test_time_is_compared_as_in_exact_arithmetic(spelling):
    for grid in habits.GRIDS:
        problem, arguments, exact = habits.timed(spelling, *grid)
        for space in (NUMPY, xp, namespace("float32")):
            found = System(problem).running_cost(space, *map(space.asarray, arguments))
            assert space.to_numpy(found).tolist() == exact, (grid, space.dtype)
    for grid, compiled in zip(tensorflow_side.TIME_GRIDS, on_tensorflow()["times"], strict=True):
        assert compiled[spelling].tolist() == habits.timed(spelling, *grid)[2]


def test_a_time_between_those_of_the_grid_is_taken_as_it_is():
    problem, (t, *others), _ = habits.timed("t <= c", "1", 10)
    for space in (NUMPY, xp):
        found = System(problem).running_cost(space, *map(space.asarray, (t + 0.01, *others)))
        assert found.tolist() == [1] * 3 + [0] * 7


def test_an_error_in_a_framework_names_the_coefficient_the_line_and_the_way():
    refusal = on_tensorflow()["refusals"]["assignment"]
    assert refusal.startswith("running_cost raised TypeError")
    assert "(tensorflow_side.py, line" in refusal
    assert "xp.stack" in refusal


def test_check_sees_a_cut_gradient_on_tensorflow():
    checks = on_tensorflow()["checks"]
    assert (checks["sound"].verdict, checks["cut"].verdict) == ("ok", "FAIL")
    assert "the gradient of running_cost is cut" in checks["cut"].detail
    assert "gradient in x is not finite" in checks["dropped"].detail


def test_tensors_get_their_own_operators_back():
    before = dict(vars(torch.Tensor))
    cost = System(habits.Habit(term=habits.of_x(lambda xp, x: x[..., 5]))).running_cost
    with pytest.raises(ValueError, match="running_cost raised IndexError"):
        cost(xp, *map(xp.asarray, habits.point()))
    assert dict(vars(torch.Tensor)) == before
    assert on_tensorflow()["restored"]


def test_a_device_that_is_not_there_is_named():
    with pytest.raises(RuntimeError, match=r'"cuda:99", but torch finds .* use device = "cpu"'):
        namespace("float32", "cuda:99")
    assert '"cuda:99", but TensorFlow finds' in on_tensorflow()["device"]


@pytest.mark.parametrize(("device", "index"), [("cpu", None), ("CUDA", 0), ("cuda:1", 1)])
def test_a_device_is_picked_by_its_number(device, index):
    assert NUMPY._cuda_index(device, "torch", lambda: 2) == index
    with pytest.raises(RuntimeError, match=r'only 2 CUDA devices; .* or "cuda:1"$'):
        NUMPY._cuda_index("cuda:2", "torch", lambda: 2)


def test_activations_take_lists_and_masks_on_numpy_too():
    assert NUMPY.softmax([0, np.log(3)]) == pytest.approx([0.25, 0.75])
    assert NUMPY.softmax(np.array([True, True])) == pytest.approx([0.5, 0.5])
    assert NUMPY.silu([0, np.log(3)]) == pytest.approx([0, 0.75 * np.log(3)])


@pytest.mark.parametrize("name", habits.ROOTS)
def test_the_root_of_a_positive_part_has_no_slope_below_zero(name):
    t, x, *others = habits.point()
    wanted = (x > 0) / (2 * np.sqrt(np.abs(x)))
    cost = System(habits.Habit(term=habits.ROOTS[name])).running_cost
    (on_torch,) = gradients(
        lambda x: cost(xp, *map(xp.asarray, (t, x, *others))).sum(), xp.asarray(x)
    )
    assert (x < 0).any()
    for found in (xp.to_numpy(on_torch), *(each[name][2] for each in on_tensorflow()["roots"])):
        np.testing.assert_allclose(found, wanted)
