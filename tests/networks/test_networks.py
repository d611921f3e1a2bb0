from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydantic import ValidationError

from fbsde_bench.api import (
    NUMPY,
    Box,
    Free,
    NetworkPolicy,
    NonNegative,
    Session,
    Simplex,
    System,
    simulate,
)
from fbsde_torch.bilevel import BilevelTorch
from fbsde_torch.han_e import HanE
from tests.samples import General, built_in

quick = settings(derandomize=True, max_examples=40, deadline=None, database=None)


@quick
@given(
    block=st.sampled_from([Free(3, 2), NonNegative(3, strict=True), Box(3, -1, 4), Simplex(3)]),
    raw=arrays(float, (2, 3), elements=st.floats(-500, 500)),
)
def test_any_raw_output_becomes_admissible(block, raw):
    assert block.contains(block.constrain(NUMPY, raw))


def schedule(kappa, updates, problem=None):
    turns = BilevelTorch(kappa=kappa).turns(System(problem or General()))
    players = (player for leads, follows in turns for player in "L" * leads + "f" * follows)
    return "".join(islice(players, updates))


@pytest.mark.parametrize(
    ("kappa", "cycle"),
    [
        (1, "Lf"),
        (19, "L" + "f" * 19),
        (49, "L" + "f" * 49),
        ("1/4", "LLLLf"),
        ("1/49", "L" * 49 + "f"),
    ],
)
def test_schedule_is_the_papers(kappa, cycle):
    assert schedule(kappa, 5 * len(cycle)) == 5 * cycle


@pytest.mark.parametrize("kappa", [4, 4.0002, 0.0002, 19.9998, 45.0002])
def test_set_up_prepares_even_a_turn_that_first_comes_late(kappa):
    solver, system = BilevelTorch(kappa=kappa), System(General())
    assert set(solver._kinds_of_turn(system)) == set(islice(solver.turns(system), 16_000))


@quick
@given(st.integers(1, 60), st.integers(1, 60))
def test_any_fraction_is_kept_exactly(followers, leaders):
    updates = schedule(Fraction(followers, leaders), followers + leaders)
    assert updates.count("f") == followers


def test_a_player_with_no_choice_gets_no_updates():
    assert schedule(4, 30, built_in("hjb", dim=2)) == "f" * 30
    assert schedule(4, 30, built_in("classical-lq")) == "L" * 30


def test_paper_preset_has_the_papers_networks_and_budget():
    solver = BilevelTorch(preset="paper")
    networks = solver.networks(System(built_in("recursive-linear", dim=10)))
    leader, follower = networks.initial_weights(np.random.default_rng(0))

    def size(inputs, width, outputs):
        return (inputs + 1) * width + 2 * (width + 1) * width + (width + 1) * outputs

    assert (solver.kappa, solver.updates, solver.activation) == (19, 18_000, "relu")
    assert HanE(preset="paper").updates == 900
    assert BilevelTorch(preset="paper", kappa=4, updates=7).updates == 7
    assert len(leader) == size(2, 100, 11) + size(2, 20, 1)
    assert len(follower) == size(1, 20, 1) + size(2, 20, 10)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("seed", range(5))
def test_consumption_starts_alive_and_away_from_the_answer(preset, seed):
    networks = BilevelTorch(preset=preset).networks(System(built_in("recursive-linear")))
    policy = networks.bind(NUMPY, *networks.initial_weights(np.random.default_rng(seed)))
    assert policy.u(np.zeros((1, 1)), np.full((1, 1), 100.0))[0, -1] > 0.6
    assert abs(policy.y0[0]) < 0.05


def test_batch_norm_policy_treats_each_path_alone_and_matches_training():
    system = System(General())
    networks = BilevelTorch(batch_norm=True).networks(system)
    rng = np.random.default_rng(0)
    weights = [w + 0.05 * rng.normal(size=w.shape) for w in networks.initial_weights(rng)]
    policy = NetworkPolicy.of(networks, system, lambda: weights)
    noise = Session(system, 5).noise(3000)

    together = simulate(NUMPY, system, policy, noise)
    alone = simulate(NUMPY, system, policy, noise[:, :1])
    training = simulate(NUMPY, system, networks.bind(NUMPY, *weights), noise)

    np.testing.assert_allclose(alone.u, together.u[:, :1], atol=1e-12)
    np.testing.assert_allclose(alone.z, together.z[:, :1], atol=1e-12)
    assert np.std(together.u - training.u) < 0.2 * training.u.std(axis=1).mean()


@pytest.mark.parametrize(
    "wrong", [{"kappa": 0}, {"kappa": "1/0"}, {"kappa": True}, {"lr": float("nan")}, {"width": -1}]
)
def test_bad_settings_name_the_key(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        BilevelTorch(**wrong)
