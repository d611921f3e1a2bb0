"""The N-step values of `rough-cosine` that the docs quote."""

import numpy as np
import pytest

from fbsde_bench.api import NUMPY
from fbsde_problems.rough_cosine import RoughCosine


def first_order_bias(problem, paths):
    """Each step's error on the exact y, summed with the weights of the linearised equation."""
    d, dt, exact = problem.dim, problem.horizon / problem.steps, problem.reference().y
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    weights, j, rng = weights / weights.sum(), np.arange(1, d + 1), np.random.default_rng(0)
    fading = np.exp(-(j @ j) * dt / (2 * d))
    x, growth, bias = np.full((paths, d), problem.x0), 1, 0
    for step in range(problem.steps):
        t, left = np.full((paths, 1), step * dt), problem.horizon - (step + 1) * dt
        ends = x[..., None] + nodes * (dt / d) ** 0.5
        phi = np.where(ends < 0, np.sin(ends), ends)
        next_y = left * (phi @ weights).mean(axis=1) + fading * np.cos(x @ j)
        z = left * (phi @ (weights * nodes)) / d / dt**0.5
        z -= fading * np.outer(np.sin(x @ j), j) / d**0.5
        y = exact(t, x)
        error = next_y + (problem.driver(NUMPY, t, x, y, z[:, None], x[:, :0]) * dt - y)[:, 0]
        growth = growth / (1 - (z.sum(axis=1) / (2 * d**0.5) + y[:, 0]) * dt)
        bias = bias + growth * error
        x = x + (rng.normal(size=x.shape) * dt**0.5 + y * dt / (2 * d**0.5)) / d**0.5
    return bias.mean(), bias.std() / paths**0.5


@pytest.mark.parametrize(("dim", "value"), [(2, 0.5720), (5, 0.8666), (8, 1.236)])
def test_the_value_with_120_steps(dim, value):
    problem = RoughCosine(dim=dim)
    bias, error = first_order_bias(problem, 2000)
    assert problem.reference().value + bias == pytest.approx(value, abs=3 * error)
    assert error < bias / 8
