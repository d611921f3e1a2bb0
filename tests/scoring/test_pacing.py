"""A budget of seconds, on made-up clocks."""

import numpy as np
import pytest

from fbsde_bench.scoring.pacing import Pacer, TimedPacer

BUDGET = 6.0
RNG = np.random.default_rng(0)
# The cost of an update, by its number and the progress.
COSTS = {
    "steady": lambda update, progress: 0.004,
    "noisy": lambda update, progress: RNG.lognormal(-6, 1),
    "a slow first one": lambda update, progress: 0.002 if update > 1 else 0.4,
    "turns": lambda update, progress: 0.002 if update % 20 else 0.03,
    "a turn in one call": lambda update, progress: 0.06 if update % 20 == 2 else 1e-6,
    "a slow last phase": lambda update, progress: 0.01 if progress > 0.8 else 0.001,
    "a quick last phase": lambda update, progress: 0.001 if progress > 0.8 else 0.005,
    "a coarse clock": lambda update, progress: 0.016 * (update % 100 == 0),
    "few": lambda update, progress: 0.25,
}


@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
def test_progress_follows_the_clock_and_its_pace_repeats_it(cost):
    pacer, seconds, progress = TimedPacer(BUDGET), [0.0], [0.0]
    while progress[-1] < 1:
        seconds.append(seconds[-1] + cost(len(seconds), progress[-1]))
        progress.append(pacer.progress(len(progress), seconds[-1]))
    assert seconds[-1] == pytest.approx(BUDGET, rel=0.02)
    assert np.all(np.diff(progress) > 0) and progress[-1] == 1
    assert np.array(seconds) / BUDGET == pytest.approx(progress, abs=0.09)
    assert len(pacer.pace) < 70

    again = Pacer(pacer.pace)
    assert [again.progress(update, 1e9) for update in range(1, len(progress))] == progress[1:]


def test_a_budget_of_updates_is_spent_evenly():
    pacer = Pacer([(1, 49)])
    assert [pacer.progress(k, 0) for k in range(1, 50)] == [k / 49 for k in range(1, 50)]
