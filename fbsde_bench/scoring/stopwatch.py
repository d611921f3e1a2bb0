"""The clock of training: processor time, which a busy machine does not inflate, where it can be."""

import contextlib
import os
import threading
from collections.abc import Iterator
from time import perf_counter, process_time, thread_time

from fbsde_bench.records import Clock
from fbsde_bench.scoring.usage import Glance, Survey, Usage

_SURVEY_EVERY_SECONDS = 0.1
# Less waiting than this share of the work is a framework's threads handing over to each other.
_NEGLIGIBLE_WAITING = 0.1
# A thread that has ended cannot tell how long it queued, so it is allowed this many times its work.
_UNKNOWN_QUEUEING = 10


def stopwatch_for(device: str) -> "Stopwatch":
    """Several threads, or a GPU, are there to shorten the wall time, so that is what counts."""
    alone = device == "cpu" and os.environ.get("OMP_NUM_THREADS") == "1"
    return _ProcessorStopwatch() if alone else Stopwatch()


class Stopwatch:
    """Wall time since `start`, less the pauses."""

    clock: Clock = "wall"

    def now(self) -> float:
        """For timing what is not training."""
        return perf_counter()

    def start(self) -> None:
        self._zero = self.now()

    def read(self) -> float:
        return self.now() - self._zero

    @contextlib.contextmanager
    def paused(self) -> Iterator[float]:
        """Gives the reading."""
        began = self.now()
        try:
            yield began - self._zero
        finally:
            self._zero += self.now() - began


class _ProcessorStopwatch(Stopwatch):
    """The work of all threads and child processes, and any time in which the solver only waits.

    Time without work counts as waiting only in an update in which the solver went to sleep, and
    only as far as a busy machine does not explain it.
    """

    def __init__(self) -> None:
        self.clock = "processor"
        self._usage, self._threads = Usage(), threading.active_count()
        self._work = self._waiting = 0.0

    def now(self) -> float:
        return process_time()

    def start(self) -> None:
        self._survey = self._usage.survey()
        # Read last, so that the survey is not charged to the solver.
        self._since = self._latest = self._usage.glance()
        self._idle = 0.0

    def read(self) -> float:
        self._glance()
        if self._latest.own - self._since.own + self._idle > _SURVEY_EVERY_SECONDS:
            self._settle()
        return self._settled() + self._latest.own - self._since.own

    @contextlib.contextmanager
    def paused(self) -> Iterator[float]:
        self._glance()
        self._settle()
        before, survey, scoring = self._since, self._survey, thread_time()
        try:
            yield self._settled()
        finally:
            self.start()
            # A solver's own threads and processes do not stop while the harness scores.
            self._work += max(0, self._survey.children - survey.children)
            if threading.active_count() > self._threads:
                self._work += max(0, self._since.own - before.own - (thread_time() - scoring))

    def _settled(self) -> float:
        return self._work + (self._waiting if self.clock == "wall" else 0)

    def _glance(self) -> None:
        before, self._latest = self._latest, self._usage.glance()
        if self._latest.sleeps > before.sleeps:
            self._idle += max(0, _without_work(before, self._latest))

    def _settle(self) -> None:
        """Add up the stretch since the last survey, and start the next."""
        first, last, idle, survey = self._since, self._latest, self._idle, self._survey
        self.start()
        children = max(0, self._survey.children - survey.children)
        work = last.own - first.own + children
        unexplained = _without_work(first, last) - children - _held_up(survey, self._survey, work)
        self._work += work
        self._waiting += max(0, min(idle, unexplained))
        if self._waiting > _NEGLIGIBLE_WAITING * self._work + _SURVEY_EVERY_SECONDS / 2:
            self.clock = "wall"


def _without_work(first: Glance, last: Glance) -> float:
    return (last.wall - first.wall) - (last.own - first.own)


def _held_up(first: Survey, last: Survey, work: float) -> float:
    """How long a busy machine, or a container's quota, may have kept this work from a processor."""
    seconds, of_ended_threads = last.stolen - first.stolen, work
    for thread, (worked, queued) in last.threads.items():
        worked_before, queued_before = first.threads.get(thread, (0, 0))
        seconds += queued - queued_before
        of_ended_threads -= worked - worked_before
    return seconds + _UNKNOWN_QUEUEING * max(0, of_ended_threads)
