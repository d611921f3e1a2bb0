import numpy as np
import pytest

from fbsde_bench.api import Policy, Solver
from fbsde_bench.scoring import stopwatch, train
from tests.samples import built_in

PROBLEM = built_in("classical-lq", dim=1, steps=2)


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


CLOCK = Clock()


class Ticking(Solver):
    """Set-up takes 7 seconds, an update 1, and each use of the policy 100."""

    stop_after: int = 10**9
    nan_after: int = 10**9

    def solve(self, system, session):
        CLOCK.now += 7
        for update in range(self.stop_after + 1):

            def control(t, x, update=update):
                CLOCK.now += 100
                return x * (np.nan if update >= self.nan_after else -session.progress / 2)

            yield Policy(control)
            CLOCK.now += 1
            session.noise(3)


@pytest.fixture(autouse=True)
def fake_clock(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(stopwatch, "perf_counter", CLOCK)


def test_the_clock_stops_for_set_up_and_scoring():
    outcome = train(PROBLEM, Ticking(updates=50), 0)
    cost, curve = outcome.cost, outcome.curve
    assert (cost.setup_seconds, cost.train_seconds, cost.updates_done, cost.paths) == (
        7,
        50,
        50,
        150,
    )
    assert curve["updates"] == curve["train_seconds"] == sorted(set(curve["updates"]))
    assert (curve["updates"][0], curve["updates"][-1]) == (0, 50)
    assert curve["regret"][-1] == outcome.scores.regret
    assert "y0_parametric" not in curve


def test_a_budget_in_seconds_replaces_updates():
    assert train(PROBLEM, Ticking(updates=5, seconds=12), 0).cost.updates_done == 12


def test_an_update_that_overruns_the_budget_is_warned_of():
    outcome = train(PROBLEM, Ticking(seconds=0.5), 0)
    assert outcome.cost.clock == "wall"
    assert "trained for 1 s on a budget of 0.5 s" in outcome.warnings[-1]


def test_a_solver_may_stop_early():
    outcome = train(PROBLEM, Ticking(updates=50, stop_after=3), 0)
    assert (outcome.status, outcome.cost.updates_done) == ("ok", 3)


def test_nan_is_a_result_with_the_curve_so_far():
    outcome = train(PROBLEM, Ticking(updates=100, nan_after=20), 0)
    assert outcome.status == "diverged" and "not finite" in outcome.message
    assert outcome.scores.value is None and outcome.curve["updates"][-1] < 20


def test_a_solver_that_returns_is_told_to_yield():
    class Returning(Solver):
        def solve(self, system, session):
            return Policy(lambda t, x: x)

    with pytest.raises(TypeError, match="yield"):
        train(PROBLEM, Returning(), 0)


def test_an_exploded_run_has_diverged_though_its_numbers_are_finite():
    class Exploding(Solver):
        def solve(self, system, session):
            for y0 in 10.0 ** np.arange(99):
                yield Policy(lambda t, x: x[..., :0], np.array([y0]), lambda t, x: 0 * x[..., None])

    outcome = train(built_in("hjb", dim=1), Exploding(updates=8), 0)
    assert outcome.status == "diverged" and "residual has grown" in outcome.message
