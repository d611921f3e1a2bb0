"""Calling a function in a fresh process that can be killed, and that never outlives its parent."""

import codecs
import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import IO, Any, TypeVar, cast

from fbsde_bench.errors import ChildError, InputError, Stopped
from fbsde_bench.isolation.starting import HARNESS, Forked, ServerLost, Spawned

Result = TypeVar("Result")

LOG_CHARACTERS = 6000
_POLL_SECONDS = 0.1
_SHUTDOWN_GRACE_SECONDS = 3.0


def call_in_child(
    function: Callable[..., Result],
    *arguments: Any,
    timeout: float | None = None,
    threads: int = 1,
    preload: Sequence[str] | None = (),
    on_output: Callable[[str], None] | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Result:
    """`function(*arguments)` in a new process; function, arguments and result must pickle.

    To use a plugin there, pass its `Location` and call `load()` on it. `on_output` gets what
    the child prints, as it comes. Where that is safe, the process is forked from a server that
    has imported the modules `preload`; None asks for a new Python.

    Raises:
        InputError: The function raised one.
        ChildError: It raised anything else, its process died, or `timeout` seconds passed.
        Stopped: `should_stop` said so.
    """
    # Pickled twice, so that the child starts its watchdog before it imports anything.
    request = pickle.dumps(pickle.dumps((function, arguments)))
    if preload is not None and threads == 1 and sys.platform == "linux":
        own = [name for name in [function.__module__] if name.startswith(HARNESS)]
        with contextlib.suppress(ServerLost):
            forked = Forked([*preload, *own])
            return cast(Result, _answer(forked, request, timeout, on_output, should_stop))
    return cast(Result, _answer(Spawned(threads), request, timeout, on_output, should_stop))


def _answer(
    child: Spawned | Forked,
    request: bytes,
    timeout: float | None,
    on_output: Callable[[str], None] | None,
    should_stop: Callable[[], bool],
) -> Any:
    try:
        pipes = _Pipes(child.stdout, child.stderr, on_output)
        with contextlib.suppress(BrokenPipeError):
            child.stdin.write(request)
            child.stdin.flush()
        code = _wait(child, timeout, should_stop)
    finally:
        child.kill()
        with contextlib.suppress(BrokenPipeError):
            child.stdin.close()
    pipes.drain()

    if code is None:
        raise ChildError(f"killed at the time limit of {timeout:g} s", pipes.log, timed_out=True)
    if code != 0 or not pipes.answer:
        if -code in (signal.SIGTERM, signal.SIGINT):
            _await_shutdown(should_stop)
        raise ChildError(_cause_of_death(code), pipes.log)
    kind, content = pickle.loads(pipes.answer)
    if kind == "input":
        raise InputError(content)
    if kind == "error":
        raise ChildError(content, pipes.log)
    return content


class _Pipes:
    """Reads a child's answer and the end of its output. Pipes work on a full disk too."""

    def __init__(
        self, answers: IO[bytes], output: IO[bytes], on_output: Callable[[str], None] | None
    ) -> None:
        self.answer = bytearray()
        self.log = ""
        self._on_output = on_output
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in ((answers, self.answer.extend), (output, self._add_output))
        ]
        for reader in self._readers:
            reader.start()

    def drain(self) -> None:
        for reader in self._readers:
            # Bounded, since a plugin's daemon may have left the group and kept a pipe open.
            reader.join(timeout=10)

    @staticmethod
    def _read(pipe: IO[bytes], consume: Callable[[bytes], None]) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), 1 << 16):
                consume(chunk)

    def _add_output(self, chunk: bytes) -> None:
        text = self._decoder.decode(chunk)
        self.log = (self.log + text)[-LOG_CHARACTERS:]
        if self._on_output:
            self._on_output(text)


def _wait(
    child: Spawned | Forked, timeout: float | None, should_stop: Callable[[], bool]
) -> int | None:
    """The exit code, or None if time is up."""
    started = time.monotonic()
    while (code := child.wait(_POLL_SECONDS)) is None:
        if should_stop():
            raise Stopped
        if timeout is not None and time.monotonic() - started > timeout:
            break
    return code


def _await_shutdown(should_stop: Callable[[], bool]) -> None:
    """A batch system signals all of a job's processes, and that is no failure of the run."""
    deadline = time.monotonic() + _SHUTDOWN_GRACE_SECONDS
    while time.monotonic() < deadline:
        if should_stop():
            raise Stopped
        time.sleep(_POLL_SECONDS)


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the process exited with code {code} before it had finished"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    if name == "SIGKILL":
        return "the process was killed (SIGKILL), most likely because it ran out of memory"
    return f"the process died of {name} ({signal.strsignal(-code)})"
