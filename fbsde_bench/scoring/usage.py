"""What the system tells of the time that this process and its children have had."""

import contextlib
import sys
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, process_time

import psutil

if sys.platform == "linux":
    import resource


@dataclass(frozen=True)
class Glance:
    """Running totals that are cheap enough to read after every update.

    Attributes:
        own: The processor seconds of all threads of this process.
        sleeps: How often the calling thread has stopped of its own accord.
    """

    wall: float
    own: float
    sleeps: int


@dataclass(frozen=True)
class Survey:
    """Running totals, in seconds, that take longer to read.

    Attributes:
        children: The processor time of child processes, living or not.
        threads: For each living thread, theirs included, how long it has worked, and how long it
            has been ready but without a processor. Only Linux tells.
        stolen: What a virtual machine's host has withheld from it.
    """

    children: float
    threads: dict[Path, tuple[float, float]]
    stolen: float


class Usage:
    """Leaves out the children that this process has already."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._unrelated = _descendants(self._process)

    def glance(self) -> Glance:
        if sys.platform == "linux":
            thread = resource.getrusage(resource.RUSAGE_THREAD)
            # A machine that is short of memory makes any program wait for its pages.
            sleeps = thread.ru_nvcsw - thread.ru_majflt
        else:
            sleeps = self._process.num_ctx_switches().voluntary
        return Glance(perf_counter(), process_time(), sleeps)

    def survey(self) -> Survey:
        own = self._process.cpu_times()
        children, threads = own.children_user + own.children_system, _threads(self._process)
        for child in _descendants(self._process) - self._unrelated:
            with contextlib.suppress(psutil.Error):
                children += sum(child.cpu_times()[:4])
                threads |= _threads(child)
        return Survey(children, threads, getattr(psutil.cpu_times(), "steal", 0.0))


def _descendants(process: psutil.Process) -> set[psutil.Process]:
    """psutil goes through every process of the machine, so Linux's own lists come first."""
    lists = _of_each_thread(process, "children")
    found: set[psutil.Process] = set()
    with contextlib.suppress(psutil.Error):
        if not lists:
            return set(process.children(recursive=True))
    for pid in (pid for pids in lists.values() for pid in pids):
        with contextlib.suppress(psutil.Error):
            child = psutil.Process(pid)
            found |= {child, *_descendants(child)}
    return found


def _threads(process: psutil.Process) -> dict[Path, tuple[float, float]]:
    rows = _of_each_thread(process, "schedstat")
    return {thread: (row[0] / 1e9, row[1] / 1e9) for thread, row in rows.items() if len(row) > 1}


def _of_each_thread(process: psutil.Process, name: str) -> dict[Path, list[int]]:
    """The numbers in one of Linux's files about a thread. Any thread may end meanwhile."""
    numbers = {}
    with contextlib.suppress(OSError):
        for thread in Path(f"/proc/{process.pid}/task").iterdir():
            with contextlib.suppress(OSError):
                numbers[thread] = list(map(int, (thread / name).read_bytes().split()))
    return numbers
