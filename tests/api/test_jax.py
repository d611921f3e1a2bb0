"""xp and the coefficients mean the same on JAX as on NumPy."""

from functools import cache, partial

import numpy as np
import pytest

from fbsde_bench.api import NUMPY, Free, Namespace, Session, System
from fbsde_bench.api.coefficient import DetourWarning
from fbsde_bench.checks.backends import same_as_numpy
from fbsde_bench.checks.findings import examine
from fbsde_bench.scoring.lost_weights import fault_in_training
from fbsde_jax import namespace
from tests.api import cases, habits
from tests.on_jax import jax, quickly, restore_64_bit_mode  # noqa: F401

PORTABLE = habits.PORTABLE | {
    "lists": habits.of_x(lambda xp, x: x * [1, 2] + (0.5, 3) / (1 + x * x) + (x > [0, 1])),
    "quotients": habits.of_x(
        lambda xp, x: x * (xp.searchsorted([0, 1], x) / 3 + (x > 1).std(-1)[..., None] / 3)
    ),
}
DETOURS = habits.DETOURS | {
    "harmless": habits.HARMLESS_DETOUR,
    "a branch": habits.of_x(lambda xp, x: x**3 if xp.any(x > 2) else x),
    "a mask as index": habits.of_x(lambda xp, x: x * x[x < 99].reshape(x.shape)),
    "a NumPy table": habits.of_x(lambda xp, x: x * habits.W[xp.astype(x > 1, int)]),
}
KINKS = cases.KINKS | {
    "abs()": (lambda xp, a, b: abs(a), 0),
    ".clip()": (lambda xp, a, b: a.clip(0, 1), 1),
}


def with_gradients(function, weigh, *arrays):
    value, pull_back = jax.vjp(function, *arrays)
    return [value, *pull_back(jax.grad(weigh)(value))]


def cost(term):
    return System(habits.Habit(term=term)).running_cost


def costs_and_gradients(terms, xp, point):
    def each(t, *others):
        return {
            name: with_gradients(partial(cost(term), xp, t), xp.sum, *others)
            for name, term in terms.items()
        }

    return quickly(each, *map(xp.asarray, point))


def assert_true_to_numpy(found, term, point):
    plain = partial(habits.Habit(term=term).running_cost, NUMPY)
    np.testing.assert_allclose(found[0], plain(*point), rtol=1e-12)
    for one, other in zip(found[1:], habits.slopes_by_differences(plain, point), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-6)


@cache
def of_every_function():
    xp = namespace("float64")

    def both(use, *arrays):
        return with_gradients(lambda *a: xp.asarray(use(xp, *a)), partial(cases.score, xp), *arrays)

    return quickly(
        lambda *a: {k: both(use, *a) for k, use in cases.CASES.items()}, *cases.inputs(0)
    )


@pytest.mark.parametrize("name", cases.CASES)
def test_a_function_has_numpys_values_and_true_gradients(name):
    found, wanted = of_every_function()[name], cases.expected(name, cases.inputs(0))
    np.testing.assert_allclose(found[0], wanted[0], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(found[1:], wanted[1:], rtol=1e-5, atol=1e-6)


def test_a_kink_has_torchs_slope():
    terms = {
        name: lambda xp, t, x, y, z, u, use=use: xp.sum(use(xp, *xp.unstack(z))) * xp.ones_like(x)
        for name, (use, _) in KINKS.items()
    }
    point = [np.zeros((2, *shape)) for shape in ((1,), (1,), (1,), (1, 3), (2,))]
    for name, found in costs_and_gradients(terms, namespace("float64"), point).items():
        # Each of the two paths has the whole sum as its cost.
        np.testing.assert_allclose(found[3][0], 2 * KINKS[name][1], err_msg=name)


def test_a_nan_is_never_dropped():
    xp = namespace("float64")

    def each(nan):
        pairs = [(nan, 0), (0, nan)]
        extremes = [use(*pair) for use in (xp.maximum, xp.minimum, xp.clip) for pair in pairs]
        return [*extremes, xp.relu(nan), xp.abs(nan), xp.max(xp.stack([nan, 0]))]

    assert np.isnan(quickly(each, np.nan)).all()


def test_operators_mean_what_they_do_in_numpy():
    before = dict(vars(jax.core.Tracer))
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("fbsde_bench.api.coefficient.Coefficient.detour")
        results = costs_and_gradients(PORTABLE | habits.ROOTS, namespace("float64"), habits.point())
    for name, term in (PORTABLE | habits.ROOTS).items():
        assert_true_to_numpy(results[name], term, habits.point())
    assert dict(vars(jax.core.Tracer)) == before


def test_float32_stays_float32_in_64_bit_mode():
    namespace("float64")
    xp = namespace("float32")
    point = [xp.asarray(array) for array in habits.point()]
    for term in PORTABLE.values():
        assert jax.eval_shape(partial(cost(term), xp), *point).dtype == np.float32


def test_only_float64_changes_jaxs_mode_and_it_is_never_silently_lost():
    namespace("float32")
    assert not jax.config.jax_enable_x64
    xp = namespace("float64")
    assert xp.asarray(0.1).item() == 0.1
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        xp.asarray(0.1)


def test_a_detour_has_numpys_value_and_the_true_gradient():
    with pytest.warns(DetourWarning, match="running_cost takes values out") as seen:
        results = costs_and_gradients(DETOURS, namespace("float64"), habits.point())
    lines = {str(each.message) for each in seen}
    assert all("(habits.py, line" in line or "(test_jax.py, line" in line for line in lines)
    for name, term in DETOURS.items():
        assert_true_to_numpy(results[name], term, habits.point())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_detour_gives_no_silent_zero_for_a_second_derivative():
    xp = namespace("float64")
    t, x, *others = map(xp.asarray, habits.point())
    slope = jax.grad(lambda x: cost(DETOURS["to_numpy"])(xp, t, x, *others).sum())
    with pytest.raises(ValueError, match="second derivatives of running_cost"):
        jax.eval_shape(jax.grad(lambda x: slope(x).sum()), x)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_control_set_of_ones_own_keeps_its_gradient():
    class Share(Free):
        def constrain(self, xp, raw):
            return xp.asarray(np.tanh(xp.to_numpy(raw))) * (1 - (raw < 0))

    xp = namespace("float64")
    slope = quickly(jax.grad(lambda raw: Share(2).constrain(xp, raw).sum()), np.array([[0.5, -1]]))
    np.testing.assert_allclose(slope, [[1 / np.cosh(0.5) ** 2, 0]], rtol=1e-6)


@pytest.mark.filterwarnings("error::fbsde_bench.api.coefficient.DetourWarning")
def test_time_is_compared_as_in_exact_arithmetic():
    xp, made = namespace("float32"), {name: habits.timed(name, "0.9", 27) for name in habits.TIMES}
    found = quickly(
        lambda *a: {name: System(each[0]).running_cost(xp, *a) for name, each in made.items()},
        *map(xp.asarray, made["floor"][1]),
    )
    assert {name: found[name].tolist() for name in made} == {k: m[2] for k, m in made.items()}


def test_an_error_names_the_coefficient_the_line_and_the_way():
    def assigning(xp, x):
        result = xp.zeros_like(x)
        result[..., 0] = x[..., 1]
        return result

    xp = namespace("float32")
    with pytest.raises(ValueError, match=r"^running_cost raised .*\(test_jax.py, line .*xp.stack"):
        cost(habits.of_x(assigning))(xp, *habits.point())
    with pytest.raises(RuntimeError, match=r'"cuda:99", but JAX finds .* use device = "cpu"'):
        namespace("float32", "cuda:99")


@pytest.mark.parametrize(
    ("term", "verdict", "words"),
    [
        (DETOURS["far from x0"], "FAIL", "the gradient of running_cost is cut"),
        (DETOURS["harmless"], "note", "results and gradients are right"),
    ],
)
def test_check_tells_a_cut_gradient_from_a_harmless_detour(term, verdict, words):
    finding = examine("jax", partial(same_as_numpy, habits.Habit(term=term), "jax"))
    assert finding.verdict == verdict and words in finding.detail, finding


def test_the_search_for_a_nan_gradient_leaves_64_bit_mode_off(monkeypatch):
    jax.config.update("jax_enable_x64", False)
    framework = type(namespace("float32"))
    monkeypatch.setattr(Namespace, "__subclasses__", lambda: [framework], raising=False)
    system = System(
        habits.Habit(term=habits.of_x(lambda xp, x: xp.where(x > 9, (x - 9) ** 0.5, 0)))
    )
    fault = fault_in_training(system, Session(system, 0).noise(4), "float32")
    assert "`running_cost` is finite, but its gradient in x is not" in str(fault)
    assert not jax.config.jax_enable_x64
