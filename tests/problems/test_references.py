"""Each reference against published numbers and against the problem's own coefficients."""

import numpy as np
import pytest
from scipy.linalg import solve_banded

from fbsde_bench.api import NUMPY, Policy, Session, System, simulate
from tests.problems.oracle import true_value
from tests.samples import built_in, exact_policy


@pytest.mark.parametrize(
    ("name", "parameters", "value", "digits"),
    [
        ("recursive-linear", {"horizon": 0.25}, 0.06209557, 8),
        ("recursive-linear", {"horizon": 0.5, "dim": 50}, 0.12338952, 8),
        ("recursive-nonlinear", {"horizon": 0.75}, 0.18389260, 8),
        ("recursive-nonlinear", {}, 0.24361538, 8),
        ("recursive-linear", {"steps": 10**7}, 0.24385288, 8),
        ("recursive-linear", {"beta": 0}, 0.25, 12),
        ("robust-portfolio", {}, -1.0859821, 7),
        ("robust-portfolio", {"dim": 50}, -1.0890815, 7),
        ("epstein-zin", {}, -1.142476, 6),
        ("epstein-zin", {"dim": 5, "ambiguity": 0}, -1.128449, 6),
        ("risk-sensitive-lq", {}, 0.768004, 6),
        ("risk-sensitive-lq", {"dim": 50}, 0.734879, 6),
        ("risk-sensitive-lq", {"theta": 0}, 0.731421, 6),
        ("risk-sensitive-lq", {"theta": 10}, 0.978805, 6),
        ("backward-lq", {}, 0.779435, 6),
        ("coupled-sine", {}, 0.510378, 6),
        ("classical-lq", {}, 2.396617, 6),
        ("hjb", {}, 4.590162, 6),
        ("hjb", {"lam": 10}, 4.492929, 6),
        ("barenblatt", {}, 77.104879, 6),
        ("bender-zhang", {}, 9.048374, 6),
        ("heston-epstein-zin", {}, -0.533215, 6),
        ("heston-epstein-zin", {"horizon": 10, "steps": 100}, -1.814212, 6),
        ("kim-omberg", {}, 0.194892, 6),
        ("kim-omberg", {"horizon": 120}, 0.467554, 6),
        ("stiff-lq", {}, 1.506568, 6),
        ("stiff-lq", {"form": "equation"}, 1.459892, 6),
        ("two-rates", {}, 2.958454, 6),
        ("double-well", {}, 42.8142, 4),
        ("hamiltonian-lq", {"dim": 1}, -0.958647, 6),
        ("sine-cosine", {}, 0.841471, 6),
        ("long-cosine", {}, 1.468694, 6),
        ("long-cosine", {"dim": 10, "horizon": 1}, -1.383395, 6),
        ("long-cosine", {"dim": 50, "horizon": 1}, 1.590960, 6),
        ("rough-cosine", {"dim": 2}, 0.570737, 6),
        ("rough-cosine", {}, 0.846635, 6),
        ("rough-cosine", {"dim": 8}, 1.160317, 6),
    ],
)
def test_known_values(name, parameters, value, digits):
    assert built_in(name, **parameters).reference().value == pytest.approx(value, abs=10.0**-digits)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("recursive-linear", {"x0": 1}),
        ("recursive-nonlinear", {"sigma": 2}),
        ("risk-sensitive-lq", {"theta": 100}),
        ("allen-cahn", {"dim": 1}),
        ("allen-cahn", {"horizon": 1}),
        ("heston-epstein-zin", {"psi": 1.5}),
        ("heston-epstein-zin", {"gamma": 1}),
        ("heston-epstein-zin", {"gamma": 0.5, "psi": 1.625, "kappa": 0, "horizon": 20}),
        ("kim-omberg", {"gamma": 0.2, "rho": 0.5, "horizon": 600}),
        ("two-rates", {"sigma": 1e-5}),
        ("double-well", {"horizon": 1e-10}),
    ],
)
def test_no_reference_outside_the_known_case(name, parameters):
    assert built_in(name, **parameters).reference() is None


def exact_paths(problem, paths=1000):
    system = System(problem)
    return simulate(NUMPY, system, exact_policy(problem), Session(system, 0).noise(paths))


@pytest.mark.parametrize("dim", [1, 4])
@pytest.mark.parametrize("name", ["recursive-linear", "recursive-nonlinear", "robust-portfolio"])
def test_n_step_solutions_leave_no_residual(name, dim):
    problem = built_in(name, dim=dim, horizon=0.7, steps=9, beta=0.3, r=0.02)
    paths = exact_paths(problem, 20)
    assert paths.residual < 1e-26
    assert paths.objective == pytest.approx(problem.reference().value, abs=1e-14)


@pytest.mark.parametrize("dim", [1, 4])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("epstein-zin", {}),
        ("epstein-zin", {"gamma": 0.5, "psi": 0.7, "mean_return": -0.02, "horizon": 2}),
        ("risk-sensitive-lq", {}),
        ("risk-sensitive-lq", {"theta": -3, "horizon": 0.5}),
        ("backward-lq", {"a": -0.3, "c": 0.4, "weight": 1}),
        ("coupled-sine", {"horizon": 0.8}),
        ("hjb", {"lam": 0.5}),
        ("barenblatt", {"r": 0.2, "sigma": 0.3}),
        ("bender-zhang", {"amplitude": 0.5}),
    ],
)
def test_residual_falls_at_first_order(name, parameters, dim):
    coarse, fine = (
        exact_paths(built_in(name, dim=dim, steps=steps, **parameters), 400).residual
        for steps in (10, 160)
    )
    assert np.log(coarse / fine) / np.log(16) > 0.8


PERTURBATIONS = [
    lambda t, x, u: 1.2 * u,
    lambda t, x, u: 0.8 * u,
    lambda t, x, u: u * (1 + 0.3 * np.sin(3 * x + 5 * t)),
]


@pytest.mark.parametrize(
    "name",
    [
        "robust-portfolio",
        "epstein-zin",
        "risk-sensitive-lq",
        "backward-lq",
        "coupled-sine",
        "classical-lq",
    ],
)
def test_optimal_control_earns_the_value_and_perturbed_ones_are_worse(name):
    problem = built_in(name, dim=1, steps=40)
    reference, sign = problem.reference(), System(problem).sign
    best = true_value(problem, reference.u)
    finer = true_value(
        built_in(name, dim=1, steps=80), built_in(name, dim=1, steps=80).reference().u
    )

    if reference.kind == "n-step":
        assert best == pytest.approx(reference.value, abs=1e-9)
    else:
        assert 2 * finer - best == pytest.approx(reference.value, rel=5e-4)
    for perturb in PERTURBATIONS:
        perturbed = true_value(problem, lambda t, x, f=perturb: f(t, x, reference.u(t, x)))
        assert sign * (perturbed - best) > 1e-6


@pytest.mark.parametrize("name", ["risk-sensitive-lq", "backward-lq", "classical-lq"])
def test_regret_formulas_agree_with_the_coefficients(name):
    problem = built_in(name, dim=1, steps=100)
    reference = problem.reference()

    def control(t, x):
        return 0.7 * reference.u(t, x) + 0.2

    formula = reference.regret(control, Session(System(problem), 0).noise(8000)).mean()
    evaluated = true_value(problem, control, 7) - true_value(problem, reference.u, 7)
    assert formula == pytest.approx(evaluated, rel=0.06)


@pytest.mark.parametrize(
    ("horizon", "c", "dim", "level"), [(10, 0.5, 5, -0.9), (10, -0.5, 1, 0.7), (2, 1.5, 2, -1.8)]
)
def test_backward_regret_counts_paths_too_rare_to_be_drawn(horizon, c, dim, level):
    problem = built_in("backward-lq", dim=dim, horizon=horizon, steps=50, c=c)
    reference, t, dt = problem.reference(), np.arange(50) * horizon / 50, horizon / 50
    # The optimum is start·Γ, and Γ is lognormal.
    start = reference.u(np.zeros(1), np.zeros(dim)).item()
    mean, square = np.exp(0.1 * t), np.exp((0.2 + c**2) * t)
    effort = np.sum(level**2 - 2 * level * start * mean + start**2 * square) * dt / 2
    shift = np.sum(level * mean - start * square) * dt

    noise = Session(System(problem), 0).noise(4096)
    regrets = reference.regret(lambda t, x: np.full_like(t, level), noise)
    assert regrets.mean() == pytest.approx(effort + shift**2, rel=0.03)


@pytest.mark.parametrize("dim", [1, 4, 5])
def test_risk_sensitive_control_is_that_of_the_n_step_problem(dim):
    problem = built_in("risk-sensitive-lq", dim=dim, steps=6, theta=3)
    eye, dt, x = np.eye(dim), 1 / 6, np.arange(1.0, dim + 1) ** 2
    free_motion, ahead = eye + dt * problem.drift(NUMPY, None, eye, None, None, 0).T, eye
    for step in reversed(range(6)):
        with_risk = ahead + 3 * 0.25 * dt * ahead @ ahead / dim
        gain = np.linalg.solve(eye + dt * with_risk, with_risk @ free_motion)
        closed = free_motion - dt * gain
        ahead = dt * (eye + gain.T @ gain) + closed.T @ with_risk @ closed
        assert problem.reference().u(np.array([step * dt]), x) == pytest.approx(-gain @ x)


def test_no_nearby_control_beats_the_risk_sensitive_one_on_long_steps():
    problem = built_in("risk-sensitive-lq", dim=1, steps=5)
    best = problem.reference().u
    less, same, more = (
        true_value(problem, lambda t, x, factor=factor: factor * best(t, x), 8)
        for factor in (0.998, 1, 1.002)
    )
    assert same < min(less, more)


def test_risk_sensitive_regret_in_several_dimensions():
    """Against y0 = (1/θ) ln E exp(θ·cost), with the cost read off the driver at z = 0."""
    problem = built_in("risk-sensitive-lq", dim=3, steps=50)
    system, reference = System(problem), problem.reference()
    noise = Session(system, 0).noise(6000, antithetic=True)

    def value(control):
        policy = Policy(control, np.zeros(1), lambda t, x: np.zeros((*x.shape[:-1], 1, 3)))
        cost = -simulate(NUMPY, system, policy, noise).mismatch
        return np.log(np.mean(np.exp(2 * cost))) / 2

    def control(t, x):
        return reference.u(t, x) + np.array([0.5, -0.3, 0.0])

    expected = value(control) - value(reference.u)
    assert reference.regret(control, noise).mean() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("recursive-linear", {}),
        ("robust-portfolio", {"nu": 0}),
        ("risk-sensitive-lq", {"theta": 0}),
        ("double-well", {"deep_kappa": 0.2}),
    ],
)
def test_classical_form_is_the_same_n_step_problem(name, parameters):
    problem = built_in(name, dim=1, **parameters)

    def control(t, x):
        return problem.reference().u(t, x) * (
            1 + 0.2 * np.sin(x + t) * (name != "recursive-linear")
        )

    reach = 50 if name == "recursive-linear" else 5
    assert true_value(problem.classical(), control, reach) == pytest.approx(
        true_value(problem, control, reach), abs=1e-10
    )


@pytest.mark.parametrize("name", ["recursive-nonlinear", "robust-portfolio", "risk-sensitive-lq"])
def test_z_in_the_driver_leaves_no_classical_form(name):
    assert System(built_in(name)).classical is None


def test_allen_cahn_value_by_a_radial_finite_difference_scheme():
    """In s = |x|², the generator of √2·B is 4s∂² + 2d∂."""
    problem, exact = built_in("allen-cahn"), built_in("allen-cahn").reference().value
    s, h = np.linspace(0, 300, 3001, retstep=True)
    x = np.zeros((len(s), 100))
    x[:, 0] = np.sqrt(s)
    sigma = problem.diffusion(NUMPY, None, x, None, None, None)[0, 0]

    def solve(steps):
        dt = problem.horizon / steps
        # Where the drift outweighs diffusion, a fitted diffusion keeps the scheme monotone.
        drift = sigma**2 * 100 / (2 * h)
        spread = drift / np.tanh(drift / np.maximum(2 * sigma**2 * s / h**2, 1e-9))
        up, down = dt * (spread + drift), dt * (spread - drift)
        up[-1] = 0
        bands = np.array([np.roll(-up, 1), 1 + up + down, np.roll(-down, -1)])
        y = problem.terminal(NUMPY, x)
        for _ in range(steps):
            y = solve_banded((1, 1), bands, y + dt * problem.driver(NUMPY, None, x, y, None, None))
        return y[0, 0]

    assert 2 * solve(2000) - solve(1000) == pytest.approx(exact, rel=1e-3)
