"""Simulate with a policy, and keep it in a file."""

import numpy as np

from fbsde_bench.api import (
    NUMPY,
    Paths,
    Policy,
    Problem,
    System,
    simulate,
)
from fbsde_bench.networks import policy as network_policy
from fbsde_bench.networks.stored import NO_FORMAT, StorablePolicy
from fbsde_bench.scripting.arguments import File, fitting, sound_problem, whole_number

# Sets these paths apart from those that a solver trains on with the same seed.
_SAMPLING_STREAM = 1


def sample_paths(
    problem: Problem | str, policy: Policy, paths: int = 1000, *, seed: int = 0
) -> Paths:
    """Simulate x, y, z and u under a policy, in float64, on noise that no training has seen.

    A policy without y0 and z runs on the problem's classical form, where y and z are empty.
    """
    paths, seed = whole_number("paths", paths, least=1), whole_number("seed", seed, least=0)
    system = System(sound_problem(problem))
    if not isinstance(policy, Policy):
        raise TypeError(f"expected a Policy, such as solution.policy, not {type(policy).__name__}")
    policy = fitting(system, policy)
    if policy.y0 is None and system.classical is not None:
        system = system.classical
    rng = np.random.default_rng([seed, _SAMPLING_STREAM])
    noise = rng.normal(0, system.dt**0.5, (system.steps, paths, system.d))
    return simulate(NUMPY, system, policy, noise)


def save_policy(policy: Policy, file: File) -> None:
    """Write a `NetworkPolicy` or a `ModelPolicy` as a NumPy `.npz` archive, without pickle.

    Raises:
        ValueError: The format cannot hold this model, or would give other values than it does.
    """
    if not isinstance(policy, StorablePolicy):
        raise TypeError(f"a {type(policy).__name__} cannot be saved: {NO_FORMAT}")
    policy.save(file)


def load_policy(file: File) -> Policy:
    """Read what `save_policy` wrote, or a grid's `DIR/policies/<id>.npz`, with no framework."""
    return network_policy.load_policy(file)
