"""What the processor clock counts, on a made-up machine; and what the real one tells it."""

import subprocess
import sys
import threading
import time
from collections import Counter

import pytest

from fbsde_bench.scoring import stopwatch
from fbsde_bench.scoring.usage import Glance, Survey, Usage


class Machine(Counter):
    def spend(self, sleeps=0, **seconds):
        """The kinds are work, queued, stolen, idle, ended (a brief thread's work) and children."""
        self.update(seconds, sleeps=sleeps, wall=sum(seconds.values()))

    def glance(self):
        return Glance(self["wall"], self["work"] + self["ended"], self["sleeps"])

    def survey(self):
        self["surveys"] += 1
        return Survey(self["children"], {"main": (self["work"], self["queued"])}, self["stolen"])


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(stopwatch, "Usage", lambda: machine)
    monkeypatch.setattr(stopwatch, "thread_time", lambda: machine["work"])
    return machine


@pytest.fixture
def watch(machine):
    watch = stopwatch.stopwatch_for("cpu")
    watch.start()
    return watch


# What one update spends, the clock that it leads to, and what that clock charges for it.
UPDATES = {
    "work": ({"work": 0.01}, "processor", 0.01),
    "a busy machine": ({"work": 0.01, "queued": 0.1}, "processor", 0.01),
    "a delay that nothing explains": ({"work": 0.01, "idle": 0.1}, "processor", 0.01),
    "threads on a busy machine": ({"work": 0.01, "queued": 0.1, "sleeps": 1}, "processor", 0.01),
    "threads on a busy host": ({"work": 0.01, "stolen": 0.1, "sleeps": 1}, "processor", 0.01),
    "a new thread, queueing": ({"ended": 0.01, "idle": 0.05, "sleeps": 1}, "processor", 0.01),
    "a child": ({"children": 0.01, "sleeps": 1}, "processor", 0.01),
    "a child in the background": ({"work": 0.01, "children": 0.01}, "processor", 0.02),
    "sleep": ({"idle": 0.01, "sleeps": 1}, "wall", 0.01),
    "sleep on a busy machine": (
        {"work": 0.01, "idle": 0.01, "queued": 0.1, "sleeps": 1},
        "wall",
        0.02,
    ),
}


@pytest.mark.parametrize(("update", "clock", "charge"), UPDATES.values(), ids=UPDATES)
def test_work_and_waiting_count_but_a_busy_machine_does_not(machine, watch, update, clock, charge):
    for done in range(1, 301):
        machine.spend(**update)
        # A reading that lagged further would let a budget overshoot.
        assert watch.read() == pytest.approx(done * charge, abs=0.111)
    with watch.paused() as seconds:
        assert (watch.clock, seconds) == (clock, pytest.approx(300 * charge))


def test_a_rare_sleep_does_not_make_waiting_of_the_delays_around_it(machine, watch):
    for update in range(1000):
        machine.spend(work=0.001, idle=0.002, sleeps=update % 100 == 0)
        watch.read()
    assert (watch.clock, watch.read()) == ("processor", pytest.approx(1))


def test_a_busy_machine_is_surveyed_no_more_often(machine, watch):
    for _ in range(1000):
        machine.spend(work=0.001, queued=0.01)
        watch.read()
    assert machine["surveys"] <= 11


def test_while_the_harness_scores_only_the_solvers_helpers_are_charged(machine, watch, monkeypatch):
    with watch.paused():
        machine.spend(work=5, idle=5, children=0.25, sleeps=1)
    assert watch.read() == 0.25
    monkeypatch.setattr(threading, "active_count", lambda: 1000)
    with watch.paused():
        machine.spend(work=5, ended=0.5)
    assert (watch.clock, watch.read()) == ("processor", 0.75)


def test_a_gpu_or_several_threads_take_the_wall_clock(machine, monkeypatch):
    assert stopwatch.stopwatch_for("cuda").clock == "wall"
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert stopwatch.stopwatch_for("cpu").clock == "wall"


def test_the_system_tells_of_sleep_and_of_children_living_and_dead():
    program = "import time\nwhile time.process_time() < 0.1: pass\nprint(flush=True)\ninput()"
    usage = Usage()
    glance, before = usage.glance(), usage.survey()
    time.sleep(0.05)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", "-c", program], **pipes) as child:
        child.stdout.readline()
        living = usage.survey()
        child.communicate(b"\n")
    assert usage.glance().sleeps > glance.sleeps
    for survey in (living, usage.survey()):
        # The system counts a child's time in hundredths of a second.
        assert survey.children - before.children >= 0.075
    if sys.platform == "linux":
        assert any(str(child.pid) in thread.parts for thread in living.threads)
