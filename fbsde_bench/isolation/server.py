"""The main program of a fork server: it imports libraries once, and forks a child for each call.

It never runs a plugin and never computes, so each child starts as a new process would after the
same imports. A request that it drops is carried out in a new process by the parent.
"""

import contextlib
import ctypes
import gc
import importlib
import mmap
import os
import site
import socket
import sys
import time
from pathlib import Path
from typing import NoReturn

import numpy as np

from fbsde_bench.isolation import child

MESSAGE_BYTES = 4096
_POLL_SECONDS, _IDLE_SECONDS = 0.1, 600


def serve(*libraries: str) -> NoReturn:
    """Requests come in on a socket in place of stdout: names of modules, and a child's channels."""
    dismiss_watchdog = child.start_watchdog(0)
    requests = socket.socket(fileno=os.dup(1))
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    server = _Server(requests, libraries)
    server.take_requests()
    requests.close()
    while server.reap():
        time.sleep(_POLL_SECONDS)
    dismiss_watchdog()
    os._exit(0)


class _Server:
    def __init__(self, requests: socket.socket, libraries: tuple[str, ...]) -> None:
        self._requests = requests
        self._children: dict[int, socket.socket] = {}
        self._stamps = {folder: _stamp(folder) for folder in site.getsitepackages()}
        self._imported: set[str] = set()
        self._pages: list[int] = []
        self._fit = True
        child.inherited.seconds = self._import(list(libraries))
        child.inherited.libraries = libraries

    def take_requests(self) -> None:
        """Until the parent hangs up or falls silent, or a file that was imported changes."""
        while True:
            self._requests.settimeout(_POLL_SECONDS if self.reap() else _IDLE_SECONDS)
            try:
                modules, channels, _, _ = socket.recv_fds(self._requests, MESSAGE_BYTES, 4)
            except TimeoutError:
                if self._children:
                    continue
                return
            try:
                if not modules or any(_stamp(file) != old for file, old in self._stamps.items()):
                    return
                self._import(modules.decode().split())
                # A lock that another thread holds would stay locked in the child for ever.
                if self._fit and len(list(Path("/proc/self/task").iterdir())) == 1:
                    self._fork(*channels)
            finally:
                for channel in channels:
                    os.close(channel)

    def reap(self) -> int:
        """Tell the parent how children have ended, and count the others."""
        for pid in list(self._children):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                with self._children.pop(pid) as news:
                    _tell(news, os.waitstatus_to_exitcode(status))
        return len(self._children)

    def _import(self, modules: list[str]) -> float:
        """Returns the processor seconds that the imports took."""
        if self._imported.issuperset(modules):
            return 0.0
        self._imported.update(modules)
        started = time.process_time()
        gc.disable()
        try:
            for module in modules:
                importlib.import_module(module)
        except BaseException:
            self._fit = False
        # The collector would otherwise go through all of this, and so copy it, in every child.
        gc.freeze()
        gc.enable()
        seconds = time.process_time() - started
        for loaded in list(sys.modules.values()):
            spec = vars(loaded).get("__spec__") if hasattr(loaded, "__dict__") else None
            if spec and spec.has_location:
                self._stamps.setdefault(spec.origin, _stamp(spec.origin))
        self._pages = _resident_code()
        return seconds

    def _fork(self, stdin: int, stdout: int, stderr: int, news: int) -> None:
        if pid := os.fork():
            # Here as well as in the child, so that the group is there when the parent hears of it.
            with contextlib.suppress(OSError):
                os.setpgid(pid, pid)
            self._children[pid] = socket.socket(fileno=os.dup(news))
            _tell(self._children[pid], pid)
            return
        try:
            os.setpgid(0, 0)
            for stream, channel in enumerate((stdin, stdout, stderr)):
                os.dup2(channel, stream)
                os.close(channel)
            os.close(news)
            for others in (self._requests, *self._children.values()):
                others.close()
            self._start_afresh()
            child.serve()
        finally:
            os._exit(1)

    def _start_afresh(self) -> None:
        importlib.invalidate_caches()
        # Python's own generator does this by itself.
        np.random.seed()  # noqa: NPY002
        if "torch" in sys.modules:
            sys.modules["torch"].default_generator.seed()
        # A fork leaves the libraries' code unmapped, which would hide it from the peak memory.
        for address in self._pages:
            ctypes.string_at(address, 1)


def _tell(news: socket.socket, number: int) -> None:
    with contextlib.suppress(OSError):
        news.send(str(number).encode())


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size


def _resident_code() -> list[int]:
    """The address of each page of a shared library that this process has in memory."""
    addresses: list[int] = []
    with contextlib.suppress(OSError), Path("/proc/self/pagemap").open("rb", 0) as pagemap:
        for line in Path("/proc/self/maps").read_bytes().splitlines():
            span, access, *_ = line.split()
            if access.startswith(b"r-") and b".so" in line:
                first, end = (int(edge, 16) // mmap.PAGESIZE for edge in span.split(b"-"))
                entries = os.pread(pagemap.fileno(), 8 * (end - first), 8 * first)
                present = np.flatnonzero(np.frombuffer(entries, np.uint64) >> 63)
                addresses += ((first + present) * mmap.PAGESIZE).tolist()
    return addresses
