"""`objective` against values that are known by other means."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import fbsde_bench as fb
from fbsde_bench.api import Box, Free, Policy, Problem, Structure
from tests.problems.oracle import true_value
from tests.samples import Scalar, built_in, exact_policy


def hidden(problem):
    class Hidden(type(problem)):
        def reference(self):
            return None

    return Hidden(**problem.model_dump())


def bent(control, size):
    return lambda t, x: control(t, x) * (1 + size * np.cos(x[..., :1] + t))


@pytest.mark.parametrize(
    ("name", "dim"),
    [("robust-portfolio", 2), ("epstein-zin", 2), ("risk-sensitive-lq", 2), ("stiff-lq", None)],
)
def test_gaps_agree_with_regrets_when_the_reference_is_hidden(name, dim):
    problem = built_in(name, steps=5, **({"dim": dim} if dim else {}))
    controls = [bent(problem.reference().u, size) for size in (0.1, 0.3)]
    known, blind = ([fb.score(p, u) for u in controls] for p in (problem, hidden(problem)))
    gap, error = fb.compare(blind[1], blind[0])
    sign = 1 if problem.structure().sense == "min" else -1
    assert sign * gap == pytest.approx(known[1].scores.regret - known[0].scores.regret, rel=0.03)
    assert error < 0.01 * abs(gap) and blind[0].scores.regret is None
    errors = np.hypot(known[0].scores.objective_se, blind[0].scores.objective_se)
    assert abs(fb.compare(known[0], blind[0])[0]) <= 4 * errors


@pytest.mark.parametrize("dim", [2, 20])
def test_backward_lq_has_its_n_step_value_and_not_the_reference_plus_the_regret(dim):
    problem = built_in("backward-lq", dim=dim, steps=4)
    a, c, dt, steps = problem.a, problem.c, 0.25, np.arange(4)
    # u = W − ½, and W drifts at the rate c under the measure that the driver's z implies.
    y0 = (1 + c) / (1 - a * dt) ** 4 + dt * (c * steps * dt - 0.5) @ (1 - a * dt) ** -(steps + 1.0)
    effort = dt / 2 * np.sum(steps * dt + 0.25)
    verdict = fb.score(problem, lambda t, x: x.sum(axis=-1, keepdims=True) / dim**0.5 - 0.5)
    scores = verdict.scores
    assert scores.objective == pytest.approx(effort + y0**2, abs=4 * scores.objective_se + 1e-6)
    assert scores.objective_se < 1e-3 and len(verdict.objective_parts) == 32
    assert np.mean(verdict.objective_parts) == pytest.approx(scores.objective, rel=1e-12)


def test_a_coupled_problem_agrees_with_an_independent_evaluator():
    problem, control = Scalar(coupled=True, steps=10), lambda t, x: np.sin(x) - t
    scores = fb.score(problem, control).scores
    assert scores.objective == pytest.approx(true_value(problem, control, reach=7), abs=1e-4)


def test_the_gap_on_coupled_sine_grows_as_the_square_of_the_perturbation():
    problem = built_in("coupled-sine", dim=2, steps=5)
    best = problem.reference().u
    values = [
        fb.score(hidden(problem), lambda t, x, e=e: best(t, x) + e * np.sin(2 * x)).scores.objective
        for e in (-0.2, -0.1, 0, 0.1, 0.2)
    ]
    # Taking both signs removes the linear term that the scheme leaves.
    near, far = values[1] + values[3] - 2 * values[2], values[0] + values[4] - 2 * values[2]
    assert near > 0 and far / near == pytest.approx(4, rel=0.03)


class Linear(Problem):
    """n = m = 2, linear and fully coupled, so y = P(t)x. Each of x and y has its own unit."""

    steps: int = 4
    noise: float = 0.4
    unit: float = 1

    def structure(self):
        return Structure(x0=[self.unit, -0.5 / self.unit], d=1, m=2, controls={"u": Free(2)})

    def _units(self, xp):
        return xp.asarray([self.unit, 1 / self.unit])

    def drift(self, xp, t, x, y, z, u):
        return (u + 0.3 * xp.roll(y * self._units(xp), 1, axis=-1)) * self._units(xp)

    def diffusion(self, xp, t, x, y, z, u):
        return self.noise * (x + 0.5 * z[..., 0] * self._units(xp) ** 2)[..., None]

    def driver(self, xp, t, x, y, z, u):
        units = self._units(xp)
        return (x / units + xp.roll((z[..., 0] - 0.5 * y) * units, 1, axis=-1)) / units

    def terminal(self, xp, x):
        return x / self._units(xp) ** 2

    def initial_cost(self, xp, y):
        return xp.sum((y * self._units(xp) - xp.asarray([0.0, 1.0])) ** 2, axis=-1)

    def value(self):
        """J of u = −x in the first units, from the recursion for P."""
        eye, swap, dt = np.eye(2), np.eye(2)[::-1], self.horizon / self.steps
        p = eye
        for _ in range(self.steps):
            q = np.linalg.solve(eye - self.noise * p / 2, self.noise * p)
            p = np.linalg.solve(
                eye + dt * (0.5 * swap - 0.3 * p @ swap), p * (1 - dt) + dt * (eye + swap @ q)
            )
        return np.sum((p @ [1, -0.5] - [0, 1]) ** 2)


@pytest.mark.parametrize(
    "settings", [{}, {"unit": 1e6}, {"noise": 0}, {"steps": 1}, {"horizon": 2, "steps": 10}]
)
def test_a_coupled_vector_y_has_its_closed_form_value(settings):
    problem = Linear(**settings)
    scores = fb.score(problem, lambda t, x: -x / [problem.unit, 1 / problem.unit]).scores
    assert scores.objective == pytest.approx(problem.value(), rel=2e-4)


class Digital(Problem):
    """The chance that the first state ends above 0.3, less the control's cost."""

    steps: int = 2

    def structure(self):
        controls = {"u": Box(1, -1, 1)}
        return Structure(x0=[0.0] * self.dim, d=self.dim, m=0, diagonal=True, controls=controls)

    def drift(self, xp, t, x, y, z, u):
        return 0 * x

    def diffusion(self, xp, t, x, y, z, u):
        return xp.ones_like(x)

    def running_cost(self, xp, t, x, y, z, u):
        return u[..., 0]

    def terminal_cost(self, xp, x):
        return xp.where(x[..., 0] > 0.3, 1.0, 0.0)


@pytest.mark.parametrize("dim", [1, 2])
def test_jumps_in_the_control_and_the_cost_stay_within_the_stated_error(dim):
    scores = fb.score(Digital(dim=dim), lambda t, x: 1.0 * (x[..., :1] > 0.1)).scores
    exact = ndtr(-0.3) + 0.5 * ndtr(-0.1 / 0.5**0.5)
    assert abs(scores.objective - exact) < 4 * scores.objective_se < 0.02


class Wealth(Problem):
    """Robust log utility of wealth itself, which is far from normal. The second state is idle."""

    horizon: float = 5
    steps: int = 12
    coupled: bool

    def structure(self):
        return Structure(x0=[100, 0], d=2, controls={"u": Free(1)}, coupled=self.coupled)

    def drift(self, xp, t, x, y, z, u):
        return x * xp.concat([0.08 * u, -u], axis=-1)

    def diffusion(self, xp, t, x, y, z, u):
        risk = 0.2 * u * x[..., :1] * xp.asarray([0.6, 0.8])
        return xp.stack([risk, xp.ones_like(x)], axis=-2)

    def driver(self, xp, t, x, y, z, u):
        return -xp.sum(z * z, axis=-1)

    def terminal(self, xp, x):
        return xp.log(x[..., :1])


@pytest.mark.parametrize("coupled", [False, True])
def test_wealth_in_levels_has_its_value_by_quadrature(coupled):
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    dt = 5 / 12
    growth = np.log(1 + 0.08 * dt + 0.2 * dt**0.5 * nodes) * weights / weights.sum()
    exact = np.log(100) + 12 * (growth.sum() - (growth @ nodes) ** 2)
    scores = fb.score(Wealth(coupled=coupled), lambda t, x: 1).scores
    assert scores.objective == pytest.approx(exact, abs=2e-4)


class Rough(Problem):
    """A g that no few features follow, under a driver that is quadratic in z."""

    dim: int = 6
    steps: int = 3

    def structure(self):
        return Structure(
            x0=[0.0] * self.dim, d=self.dim, diagonal=True, coupled=False, controls={"u": Free(1)}
        )

    def drift(self, xp, t, x, y, z, u):
        return 0 * x

    def diffusion(self, xp, t, x, y, z, u):
        return xp.ones_like(x)

    def driver(self, xp, t, x, y, z, u):
        return u * u + xp.sum(z * z, axis=-1) / 2

    def terminal(self, xp, x):
        return xp.prod(xp.tanh(3 * x), axis=-1, keepdims=True)


def test_a_poor_fit_gives_a_warning_and_no_figure():
    verdict = fb.score(Rough(), lambda t, x: 0)
    assert verdict.scores.objective is None and verdict.objective_parts == []
    assert "no objective" in verdict.warnings[0]
    with pytest.raises(ValueError, match="could not be fitted"):
        fb.compare(verdict, verdict)


@pytest.mark.parametrize(
    ("everywhere", "on_one_path", "warned"), [(0, 1000, True), (0, 1, False), (10, 1000, False)]
)
def test_a_regret_that_few_paths_decide_is_warned_of(everywhere, on_one_path, warned):
    problem = built_in("classical-lq", dim=1, steps=2)

    def regret(control, noise):
        return everywhere + on_one_path * (np.arange(noise.shape[1]) == 0)

    class Lopsided(type(problem)):
        def reference(self):
            return dataclasses.replace(problem.reference(), regret=regret)

    warnings = fb.score(Lopsided(**problem.model_dump()), lambda t, x: 0).warnings
    assert any("few paths" in warning for warning in warnings) == warned


def exposed(size):
    """With size 2 or more, the term −ν|z|²/2 makes the backward scheme explode."""
    return lambda t, x: np.concatenate([size * (np.sin(x) + 1), np.ones_like(x)], axis=-1)


@pytest.mark.parametrize("size", [2, 3, 8])
def test_a_backward_scheme_that_explodes_short_of_overflow_gives_no_figure(size):
    problem = built_in("robust-portfolio", dim=1, steps=10)
    with pytest.raises(ValueError, match="ruinous on rare paths"):
        fb.score(problem, exposed(size))
    verdict = fb.score(hidden(problem), exposed(size))
    assert verdict.scores.objective is None and "no objective" in verdict.warnings[0]


def test_a_control_that_raises_far_from_its_paths_keeps_its_other_scores():
    problem = built_in("risk-sensitive-lq", dim=2, steps=2)
    exact = exact_policy(problem)

    def control(t, x):
        if len(x) == 1024 and np.abs(x).max() > 2:
            raise RuntimeError("off my table")
        return exact.u(t, x)

    verdict = fb.score(problem, Policy(control, exact.y0, exact.z))
    assert verdict.scores.regret == pytest.approx(0) and "off my table" in verdict.warnings[-1]


def test_the_objective_ignores_a_false_claim_and_a_warning_names_it():
    problem = built_in("risk-sensitive-lq", dim=2, steps=10, theta=0.2)
    exact = exact_policy(problem)
    bare = fb.score(problem, exact.u)
    honest, boastful, absurd = (
        fb.score(problem, Policy(exact.u, np.array([bare.scores.objective - by]), exact.z))
        for by in (0, 0.2, 1e4)
    )
    assert all(fb.compare(bare, other) == (0, 0) for other in (honest, boastful, absurd))
    assert honest.warnings == [] and "quote objective" in boastful.warnings[0]
    assert absurd.scores.value is None and "Only the control" in absurd.warnings[0]


@pytest.mark.parametrize(
    ("control", "cause"),
    [
        (lambda t, x: [2], "leaves its set"),
        (lambda t, x: x[..., 0], "shape"),
        (lambda t, x: np.sqrt(x + 0.5).clip(0, 1), "the policy's u is not finite"),
    ],
)
def test_a_bad_control_is_refused_by_its_cause(control, cause):
    with pytest.raises(ValueError, match=cause):
        fb.score(Digital(), control)


@pytest.mark.parametrize("name", ["robust-portfolio", "coupled-sine"])
def test_errors_of_y_and_z_are_relative(name):
    problem = built_in(name, dim=1, steps=3)
    exact = problem.reference()
    policy = Policy(
        exact.u, None, lambda t, x: 0.8 * exact.z(t, x), lambda t, x: 1.1 * exact.y(t, x)
    )
    scores = fb.score(problem, policy).scores
    assert (scores.y_error, scores.z_error) == pytest.approx((0.1, 0.2))


def test_a_shot_y_has_the_error_of_its_start_and_a_zero_z_has_none():
    problem = built_in("recursive-linear", dim=1, beta=0, steps=2)
    exact = exact_policy(problem)
    scores = fb.score(problem, Policy(exact.u, exact.y0 + 0.01, exact.z)).scores
    assert scores.y_error == pytest.approx(0.01 / np.sqrt((0.25**2 + 0.125**2) / 2))
    assert scores.z_error is None


def test_the_example_in_the_docs_runs_as_it_says():
    page = (Path(__file__).parents[2] / "docs" / "scores.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["gap"] == pytest.approx(
        names["gentle"].scores.regret - names["firm"].scores.regret, rel=0.05
    )
    assert names["gap"] > 10 * names["error"]
