"""The clock of training: processor time, which a busy machine does not inflate, where it can be."""

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, process_time, thread_time

import psutil

from fbsde_bench.records import Clock

_LOOK_EVERY_SECONDS = 0.1
# Less waiting than this share of the work is a framework's threads handing over to each other.
_NEGLIGIBLE_WAITING = 0.1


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


@dataclass(frozen=True)
class _Usage:
    """Running totals.

    Attributes:
        queued: For each thread, the seconds in which it was ready but had no processor.
        blocked: How often the process has stopped to wait.
    """

    wall: float
    own: float
    children: float
    queued: dict[Path, float]
    blocked: int


class _ProcessorStopwatch(Stopwatch):
    """The work of all threads and child processes, and any time in which the solver only waits."""

    def __init__(self) -> None:
        self.clock = "processor"
        self._process = psutil.Process()
        self._unrelated = set(self._process.children(recursive=True))
        self._threads = threading.active_count()
        self._work = self._waiting = 0.0

    def now(self) -> float:
        return process_time()

    def start(self) -> None:
        self._last = self._usage()

    def read(self) -> float:
        if perf_counter() - self._last.wall > _LOOK_EVERY_SECONDS:
            self._settle()
        return self._settled() + process_time() - self._last.own

    @contextlib.contextmanager
    def paused(self) -> Iterator[float]:
        self._settle()
        before, scoring = self._last, thread_time()
        try:
            yield self._settled()
        finally:
            self._last = self._usage()
            # A solver's own threads and processes do not stop while the harness scores.
            self._work += max(0, self._last.children - before.children)
            if threading.active_count() > self._threads:
                self._work += max(0, self._last.own - before.own - (thread_time() - scoring))

    def _settled(self) -> float:
        return self._work + (self._waiting if self.clock == "wall" else 0)

    def _settle(self) -> None:
        wall, own = perf_counter(), process_time()
        before, self._last = self._last, self._usage()
        work = own - before.own + max(0, self._last.children - before.children)
        self._work += work
        if self._last.blocked > before.blocked:
            queued = sum(now - before.queued.get(at, 0) for at, now in self._last.queued.items())
            self._waiting += max(0, wall - before.wall - work - queued)
        if self._waiting > _NEGLIGIBLE_WAITING * self._work + _LOOK_EVERY_SECONDS / 2:
            self.clock = "wall"

    def _usage(self) -> _Usage:
        own = self._process.cpu_times()
        children, queued = own.children_user + own.children_system, _queued(self._process)
        for child in set(self._process.children(recursive=True)) - self._unrelated:
            with contextlib.suppress(psutil.Error):
                children += sum(child.cpu_times()[:4])
                queued |= _queued(child)
        blocked = self._process.num_ctx_switches().voluntary
        # Read last, so that looking is not charged to the solver.
        return _Usage(perf_counter(), process_time(), children, queued, blocked)


def _queued(process: psutil.Process) -> dict[Path, float]:
    """Only Linux tells. Elsewhere a solver that waits is charged the wall time."""
    seconds = {}
    for file in Path(f"/proc/{process.pid}/task").glob("*/schedstat"):
        with contextlib.suppress(OSError, IndexError):
            seconds[file] = int(file.read_text().split()[1]) / 1e9
    return seconds
