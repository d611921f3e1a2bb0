"""A budget of seconds, on made-up clocks; and what the real one counts."""

import subprocess
import sys
import threading
import time
from itertools import count

import numpy as np
import pytest

from fbsde_bench.scoring.pacing import Pacer, TimedPacer
from fbsde_bench.scoring.stopwatch import stopwatch_for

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


def work(seconds=0.1):
    until = time.thread_time() + seconds
    next(_ for _ in count() if time.thread_time() >= until)


def work_in_a_thread():
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


IN_A_CHILD = [sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 0.1: pass"]


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    watch = stopwatch_for("cpu")
    watch.start()
    return watch


@pytest.mark.parametrize(
    "spend", [work, work_in_a_thread, lambda: subprocess.run(IN_A_CHILD), lambda: time.sleep(0.1)]
)
def test_no_way_of_spending_time_is_free(watch, spend):
    spend()
    with watch.paused() as seconds:
        # The system counts a child's time in hundredths of a second.
        assert seconds >= 0.075


def test_a_solvers_thread_is_charged_while_the_harness_scores(watch):
    done = threading.Event()
    thread = threading.Thread(target=lambda: (work(), done.set(), time.sleep(0.5)))
    with watch.paused():
        thread.start()
        done.wait()
    assert watch.read() >= 0.09


def test_only_work_counts_on_the_processor_clock_and_waiting_changes_the_clock(watch):
    before = time.process_time()
    work(0.2)
    with watch.paused():
        spent = time.process_time() - before
        work()
    assert watch.clock == "processor" and 0.2 <= watch.read() <= spent + 0.05
    time.sleep(0.3)
    assert watch.read() > 0.45 and watch.clock == "wall"
    assert stopwatch_for("cuda").clock == "wall"
