import math

import torch

from fbsde_torch.critic.retreat import Retreat

GOOD, BAD = [torch.ones(2)], [torch.tensor([1.0, math.nan])]


def walk(retreat, weights, updates):
    """Each update adds one to the weights. Gives the paces."""
    paces = []
    for _ in range(updates):
        paces.append(retreat.pace(GOOD))
        weights += 1
    return paces


def test_one_bad_batch_changes_nothing():
    weights = torch.zeros(2)
    retreat = Retreat([weights])
    paces = walk(retreat, weights, 50)
    assert paces[0] == 0.1 and paces == sorted(paces) and paces[30] < paces[40] == 1
    for _ in range(2):
        retreat.pace(BAD)
        assert walk(retreat, weights, 1) == [1]
    assert weights.tolist() == [52, 52]


def test_two_in_a_row_go_back_to_older_weights_at_half_the_pace():
    weights = torch.zeros(2)
    retreat = Retreat([weights])
    walk(retreat, weights, 50)
    retreat.pace(BAD)
    assert retreat.pace(BAD) == 0
    assert weights.tolist() == [30, 30]
    paces = walk(retreat, weights, 50)
    assert (paces[0], paces[-1]) == (0.05, 0.5)
