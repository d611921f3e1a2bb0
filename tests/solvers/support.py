from contextlib import closing

import numpy as np

from fbsde_bench.api import Session, System
from tests.samples import General, Scalar, built_in

PARITY_CASES = {
    "coupled": (General(), {}),
    "decoupled": (
        General(coupled=False),
        {"kappa": "1/2", "shared_width": 2, "leader_optimizer": "sgd"},
    ),
    "paper": (built_in("recursive-nonlinear", dim=3, steps=4), {"preset": "paper", "kappa": 3}),
    "batch-norm": (
        Scalar(),
        {"batch_norm": True, "leader_optimizer": "sgd", "follower_optimizer": "sgd"},
    ),
    "no-control": (built_in("bender-zhang", dim=2, steps=3), {}),
    "no-y": (built_in("classical-lq", dim=2, steps=3), {}),
}
SMALL = {"dtype": "float64", "batch": 6, "updates": 12}


def trained_outputs(problem, solver, seed):
    """What `train` would give, without the scoring."""
    system = System(problem)
    session = Session(system, seed, solver.dtype)
    with closing(solver.solve(system, session)) as policies:
        for done in range(solver.updates + 1):
            policy = next(policies)
            session.progress = done / solver.updates
    return final_outputs(problem, policy)


def lively_inputs(problem, solver):
    """Weights away from their start, where every gradient is non-zero, and noise."""
    system = System(problem)
    session = Session(system, 3)
    weights = solver.networks(system).initial_weights(session.rng)
    moved = [w + 0.05 * session.rng.normal(size=w.shape) for w in weights]
    return *moved, session.noise(solver.batch)


def final_outputs(problem, policy):
    system = System(problem)
    t, x = np.full((1, 1), system.times[1]), system.x0[None] + 0.1
    parts = [policy.u(t, x)] + ([policy.y0, policy.z(t, x)] if system.m else [])
    return np.concatenate([part.ravel() for part in parts])
