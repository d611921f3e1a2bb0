"""A sound problem for the tests to spoil, and the built-in plugins."""

from functools import partial
from importlib import metadata
from unittest.mock import patch

import numpy as np

from fbsde_bench.api import Free, Problem, Reference, Structure
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.solver import solver_findings


class Sound(Problem):
    """dx = u dt + dB, l = |u|²/2 and g = Σx, to be minimised: u = −1 and z = 1."""

    steps: int = 5

    def structure(self):
        return Structure(
            x0=np.ones(self.dim),
            d=self.dim,
            controls={"u": Free(self.dim)},
            coupled=False,
            diagonal=True,
        )

    def drift(self, xp, t, x, y, z, u):
        return u

    def diffusion(self, xp, t, x, y, z, u):
        return xp.ones_like(x)

    def driver(self, xp, t, x, y, z, u):
        return xp.sum(u * u, axis=-1, keepdims=True) / 2

    def terminal(self, xp, x):
        return xp.sum(x, axis=-1, keepdims=True)

    def reference(self):
        return Reference(
            value=self.dim * (1 - self.horizon / 2),
            u=lambda t, x: -np.ones_like(x),
            y=lambda t, x: x.sum(axis=-1, keepdims=True) - self.dim * (self.horizon - t) / 2,
            z=lambda t, x: np.ones_like(x)[..., None, :],
        )


def spoilt(base=Sound, **methods):
    return type(base)("Spoilt", (base,), {"__module__": __name__, **methods})


def built_in(kind):
    entries = metadata.distribution("fbsde-bench").entry_points.select(group=f"fbsde_bench.{kind}s")
    return {entry.name: entry.load() for entry in entries}


def failures(findings):
    return {finding.topic: finding.detail for finding in findings if finding.verdict == "FAIL"}


def findings_on_two_steps(solver):
    """The checks compile a solver four times, and XLA's time grows with the number of steps."""
    with patch("fbsde_bench.checks.solver.Easy", partial(Easy, steps=2)):
        return solver_findings(solver)
