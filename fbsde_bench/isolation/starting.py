"""Two ways to start a child: as a new Python, or forked from a server that has done its imports."""

import atexit
import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

HARNESS = "fbsde_bench."
# The child searches the parent's path, so that it runs the code that the parent fingerprinted.
_BOOTSTRAP = (
    "import os, sys; sys.path[:] = os.environ.pop('FBSDE_BENCH_PATH').split(os.pathsep); "
    "import fbsde_bench.isolation.{} as main; main.serve(*{!r})"
)
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "PJRT_NPROC",
    "TF_NUM_INTRAOP_THREADS",
    "TF_NUM_INTEROP_THREADS",
)
_SECONDS_TO_LEAVE = 0.5


class ServerLost(Exception):
    """The fork server would not start the child, or cannot tell how it ends."""


class Spawned:
    """A child that is a new Python."""

    def __init__(self, threads: int) -> None:
        process = self._process = _python("child", (), _environment(threads), subprocess.PIPE)
        assert process.stdin and process.stdout and process.stderr
        self.stdin, self.stdout, self.stderr = process.stdin, process.stdout, process.stderr

    def wait(self, seconds: float | None) -> int | None:
        """The exit code, or None if it is still running after so long."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self._process.wait(seconds)
        return None

    def kill(self) -> None:
        if sys.platform == "win32":
            self._process.kill()
        else:
            _kill_group(self._process.pid)
        self._process.wait()


class Forked:
    """A child with one thread, which has these modules imported. `wait` may raise `ServerLost`."""

    def __init__(self, modules: Sequence[str]) -> None:
        (their_in, stdin), (stdout, their_out), (stderr, their_err) = (os.pipe() for _ in range(3))
        self.stdin: IO[bytes] = os.fdopen(stdin, "wb")
        self.stdout: IO[bytes] = os.fdopen(stdout, "rb")
        self.stderr: IO[bytes] = os.fdopen(stderr, "rb")
        self._news, their_news = socket.socketpair(type=socket.SOCK_SEQPACKET)
        # The child's process id, and then its exit code.
        self._heard: list[int] = []
        channels = [their_in, their_out, their_err, their_news.detach()]
        try:
            # If it fails, nobody has the other end of the news, as `wait` will find.
            with contextlib.suppress(OSError), _one_at_a_time:
                _ask_for_child(modules, channels)
        finally:
            for channel in channels:
                os.close(channel)

    def wait(self, seconds: float | None) -> int | None:
        self._news.settimeout(seconds)
        with contextlib.suppress(TimeoutError):
            while len(self._heard) < 2:
                if not (number := self._news.recv(32)):
                    raise ServerLost
                self._heard.append(int(number))
            return self._heard[1]
        return None

    def kill(self) -> None:
        """A child that is yet to be forked ends by itself, when it finds its stdin closed."""
        with self._news, contextlib.suppress(ServerLost):
            if self._heard:
                _kill_group(self._heard[0])
                self.wait(None)


class _Server:
    """`setting` is all that a new process would take over from this one."""

    def __init__(self, libraries: tuple[str, ...], setting: object) -> None:
        self.libraries, self.setting, self.owner = libraries, setting, os.getpid()
        self.requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._process = _python("server", libraries, _environment(threads=1), theirs)

    def has_ended(self) -> bool:
        if self._process.poll() is None:
            return False
        self.close()
        return True

    def close(self) -> None:
        self.requests.close()
        try:
            self._process.wait(_SECONDS_TO_LEAVE)
        except subprocess.TimeoutExpired:
            _kill_group(self._process.pid)
            self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()


_servers: list[_Server] = []
_one_at_a_time = threading.Lock()


def _ask_for_child(modules: Sequence[str], channels: list[int]) -> None:
    """Each set of libraries has a server of its own; any server imports the harness's modules."""
    libraries = tuple(name for name in modules if not name.startswith(HARNESS))
    request = [" ".join(["numpy.random", *modules]).encode()]
    setting = _environment(threads=1), Path.cwd(), _limits()
    _servers[:] = [each for each in _servers if each.owner == os.getpid() and not each.has_ended()]
    for server in _servers:
        if server.setting != setting:
            # It leaves once its children have.
            server.requests.close()
        elif server.libraries == libraries:
            with contextlib.suppress(OSError):
                socket.send_fds(server.requests, request, channels)
                return
    _servers.append(_Server(libraries, setting))
    socket.send_fds(_servers[-1].requests, request, channels)


def _limits() -> object:
    import resource

    kinds = [getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")]
    return [*map(resource.getrlimit, kinds), os.sched_getaffinity(0), os.nice(0)]


@atexit.register
def _close_servers() -> None:
    for server in _servers:
        if server.owner == os.getpid():
            server.close()


def _python(
    main: str, arguments: tuple[str, ...], environment: dict[str, str], output: Any
) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-c", _BOOTSTRAP.format(main, arguments)],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env=environment,
        # Ctrl-C then reaches only the parent, and one signal ends all of a run's processes.
        process_group=0,
    )


def _environment(threads: int) -> dict[str, str]:
    return {
        "TF_CPP_MIN_LOG_LEVEL": "3",
        # Or glibc hands each update's arrays back to the system, and faults them in again.
        "MALLOC_MMAP_THRESHOLD_": str(2**25),
        "MALLOC_TRIM_THRESHOLD_": str(2**28),
        **os.environ,
        **dict.fromkeys(_THREAD_VARIABLES, str(threads)),
        "FBSDE_BENCH_PATH": os.pathsep.join(map(str, sys.path)),
        "PYTHONHASHSEED": "0",
        "PYTHONIOENCODING": "utf-8:backslashreplace",
    }


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
