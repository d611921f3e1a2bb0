"""Statuses, warnings and messages, with solvers that hold a given policy."""

import pickle

import numpy as np
import pytest

import fbsde_bench as fb
from fbsde_bench.api import Free, Policy, Problem, Solver, Structure
from fbsde_bench.scoring import train
from tests.samples import built_in, exact_policy

UNITS = [1e-9, 1, 1e9]


def holding(policy_at, updates=1):
    """A solver that yields `policy_at(update)`."""

    class Holding(Solver):
        def solve(self, system, session):
            return map(policy_at, range(10**6))

    return Holding(updates=updates)


def outcome_of(problem, policy):
    return train(problem, holding(lambda update: policy), 0)


class Discounted(Problem):
    """y = slope(t)·x for an Ornstein–Uhlenbeck process x, with y in any unit."""

    unit: float = 1
    rate: float = 0.5

    def structure(self):
        return Structure(x0=[1.0], d=1, diagonal=True, coupled=False)

    def drift(self, xp, t, x, y, z, u):
        return -x

    def diffusion(self, xp, t, x, y, z, u):
        return xp.ones_like(x)

    def driver(self, xp, t, x, y, z, u):
        return self.unit * x - self.rate * y

    def policy(self, y0_factor=1, z_factor=1, shoots=True):
        dt, slopes = self.horizon / self.steps, np.zeros(self.steps + 2)
        for i in reversed(range(self.steps)):
            slopes[i] = (slopes[i + 1] * (1 - dt) + self.unit * dt) / (1 + self.rate * dt)
        return Policy(
            lambda t, x: x[..., :0],
            y0_factor * slopes[:1],
            lambda t, x: z_factor * slopes[np.rint(t / dt).astype(int) + 1][..., None],
            None if shoots else lambda t, x: slopes[np.rint(t / dt).astype(int)] * x,
        )


@pytest.mark.parametrize("unit", UNITS)
def test_shooting_over_a_long_horizon_diverges_in_any_units(unit):
    problem = Discounted(horizon=50, steps=100, unit=unit)
    outcome = outcome_of(problem, problem.policy(z_factor=1.001))
    assert outcome.status == "diverged" and "shooting is unstable" in outcome.message
    assert f"{1.25**100:.2g} times" in outcome.message and "dbdp" in outcome.message
    unshot = outcome_of(problem, problem.policy(z_factor=1.001, shoots=False))
    assert (unshot.status, unshot.warnings) == ("ok", [])
    assert unshot.scores.value == pytest.approx(unit * 2 / 3)


def test_a_y0_that_the_horizon_hides_diverges_though_its_residual_is_small():
    problem = Discounted(horizon=30, steps=60, rate=-0.5)
    assert outcome_of(problem, problem.policy()).status == "ok"
    outcome = outcome_of(problem, problem.policy(y0_factor=-3))
    assert outcome.status == "diverged" and "shows at T" in outcome.message


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ((1, 1), []),
        ((1.005, 0.9), []),
        ((1, 0.3), ["of the variance"]),
        ((1.1, 1), ["two forms of y0"]),
    ],
)
def test_warnings_do_not_depend_on_units(unit, factors, expected):
    problem = Discounted(steps=8, unit=unit)
    warnings = outcome_of(problem, problem.policy(*factors)).warnings
    assert len(warnings) == len(expected)
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))


@pytest.mark.parametrize("unit", UNITS)
def test_a_y0_far_beyond_the_size_of_y_diverges_in_any_units(unit):
    problem = Discounted(steps=4, unit=unit)
    assert outcome_of(problem, problem.policy(y0_factor=100)).status == "diverged"


def test_steps_too_long_for_the_driver_are_named_with_their_figure():
    problem = Discounted(steps=2, rate=1.6)
    (warning,) = outcome_of(problem, problem.policy()).warnings
    assert "|l_y|Δ is 0.8" in warning and "raise steps" in warning
    for nu, warned in [(2, True), (0.1, False)]:
        problem = built_in("robust-portfolio", dim=1, nu=nu, steps=2)
        warnings = outcome_of(problem, exact_policy(problem)).warnings
        assert any("|l_z|√Δ" in warning for warning in warnings) == warned


class Root(Problem):
    """The coefficient `broken` takes the root of a state that goes below zero."""

    steps: int = 5
    broken: str = ""

    def structure(self):
        return Structure(x0=[0.5], d=1, m=0, diagonal=True, controls={"a": Free(1)})

    def _read(self, xp, name, x):
        return xp.sqrt(x) if name == self.broken else x

    def drift(self, xp, t, x, y, z, u):
        return u + 0 * self._read(xp, "drift", x)

    def diffusion(self, xp, t, x, y, z, u):
        return 1 + 0 * self._read(xp, "diffusion", x)

    def running_cost(self, xp, t, x, y, z, u):
        return (u * u + self._read(xp, "running_cost", x))[..., 0]

    def terminal_cost(self, xp, x):
        return self._read(xp, "terminal_cost", x)[..., 0]


def scaled(factor):
    return Policy(lambda t, x: factor * x)


@pytest.mark.parametrize(
    ("name", "when"),
    [
        ("drift", "step 1 (t = 0.2)"),
        ("diffusion", "step 1 (t = 0.2)"),
        ("running_cost", "step 1 (t = 0.2)"),
        ("terminal_cost", "step 5 (t = 1)"),
    ],
)
@pytest.mark.parametrize("later", [0, np.nan])
def test_the_first_nan_is_traced_to_its_coefficient(name, when, later):
    solver = holding(lambda update: scaled(later if update else 0), updates=4)
    outcome = train(Root(broken=name), solver, 0)
    assert outcome.status == "diverged" and " lr" not in outcome.message
    assert f"`{name}` is not finite: it first gives NaN at {when}, where x = -" in outcome.message


def test_a_nan_from_the_untrained_policy_is_not_blamed_on_the_rate():
    outcome = outcome_of(Root(), Policy(lambda t, x: np.log(x)))
    assert "the policy's u is not finite" in outcome.message and " lr" not in outcome.message


def test_a_run_may_recover_from_checkpoints_that_are_not_finite():
    outcome = train(Root(), holding(lambda update: scaled(np.nan if update < 5 else 0), 100), 0)
    assert outcome.status == "ok" and outcome.curve["updates"][0] >= 5
    rough = Policy(lambda t, x: np.log(x))
    late = holding(lambda update: rough if update < 99 else scaled(0), 100)
    assert train(Root(), late, 0).status == "ok"


def test_a_run_whose_weights_are_nan_stops_early():
    outcome = train(Root(), holding(lambda update: scaled(np.nan if update else 0), 1000), 0)
    assert outcome.status == "diverged" and "smaller lr" in outcome.message
    assert outcome.cost.updates_done < 200


def time_and_state(t, x):
    return np.concatenate([t, x], axis=-1).sum(axis=-1, keepdims=True)


class Labelled(Policy):
    label = "mine"


class ReadOnly(Policy):
    def __init__(self):
        pass

    u = property(lambda self: time_and_state)


@pytest.mark.parametrize("own", [Labelled(time_and_state), ReadOnly()])
def test_any_solvers_policy_takes_one_time_for_all_states(own):
    policy = fb.solve(Root(), holding(lambda update: own)).policy
    x = np.array([[1.0], [2.0]])
    assert isinstance(policy, type(own)) and own.u is time_and_state
    for t in (0.5, np.array([0.5]), np.full(2, 0.5), np.full((2, 1), 0.5)):
        assert policy.u(t, x).tolist() == [[1.5], [2.5]]
    assert policy.u(0.5, [1]).tolist() == [1.5]
    if isinstance(own, Labelled):
        assert pickle.loads(pickle.dumps(policy)).u(1, x).tolist() == [[2], [3]]


def test_a_driver_that_explodes_along_single_paths_hides_no_fault():
    problem = built_in("rough-cosine")
    exact = problem.reference()

    def warnings(shift):
        policy = Policy(lambda t, x: x[..., :0], z=exact.z, y=lambda t, x: exact.y(t, x) + shift)
        return " ".join(train(problem, holding(lambda update: policy), 0).warnings)

    assert warnings(0) == ""
    assert "two forms of y0 differ" in warnings(1)


class Carried(Problem):
    """y carries x along. With u = 0 the true y is about 1, since g is."""

    steps: int = 4

    def structure(self):
        return Structure(x0=[0.0], d=1, controls={"u": Free(1)}, diagonal=True)

    def drift(self, xp, t, x, y, z, u):
        return y

    def diffusion(self, xp, t, x, y, z, u):
        return 0.01

    def driver(self, xp, t, x, y, z, u):
        return u * u

    def terminal(self, xp, x):
        return xp.ones_like(x)


@pytest.mark.parametrize(("y0", "status"), [(-5.0, "ok"), (-50.0, "diverged")])
def test_a_control_that_is_wild_off_its_own_paths_hides_no_fault(y0, status):
    policy = Policy(lambda t, x: 1e3 * x.clip(0), np.array([y0]), lambda t, x: 0 * x[..., None])
    outcome = outcome_of(Carried(), policy)
    said = " ".join([outcome.message, *outcome.warnings])
    assert outcome.status == status
    assert "two forms of y0 differ by 6," in said or "by 51, though its size is about 1;" in said


@pytest.mark.parametrize(("y0", "status"), [(0.0, "diverged"), (121.0, "ok")])
def test_a_runaway_control_excuses_no_residual_unless_y_follows_it(y0, status):
    """With u = 10 the true y0 is 101."""

    def policy_at(update):
        u, start = (10, y0) if update else (0, 1.1)
        return Policy(lambda t, x: 0 * x + u, np.array([start]), lambda t, x: 0 * x[..., None])

    outcome = train(Carried(), holding(policy_at), 0)
    assert outcome.status == status
    assert ("residual has grown from 0.01 to 1e+04" in outcome.message) == (status == "diverged")


def test_the_bias_of_a_weak_penalty_is_a_warning_and_its_control_is_scored():
    problem = built_in("recursive-linear", horizon=0.5)
    exact = exact_policy(problem)
    solver = holding(lambda update: Policy(exact.u, exact.y0 + 0.48 * update + 1e-3, exact.z))
    outcome = train(problem, solver, 0)
    assert outcome.status == "ok" and "two forms of y0 differ" in " ".join(outcome.warnings)
    assert outcome.scores.regret == pytest.approx(0, abs=1e-9)
