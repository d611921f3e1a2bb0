"""The main program of a child: a call comes in on stdin, and its answer goes out on stdout."""

import contextlib
import faulthandler
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fbsde_bench.errors import InputError, explain


@dataclass
class Inheritance:
    """The libraries that a fork server imported for this process, and the time that it took."""

    libraries: tuple[str, ...] = ()
    seconds: float = 0.0


inherited = Inheritance()


def serve() -> None:
    request = pickle.load(sys.stdin.buffer)
    lifeline = os.dup(0)
    dismiss_watchdog = start_watchdog(lifeline)
    answers = os.fdopen(os.dup(1), "wb")
    # Whatever a plugin reads or prints must not touch the channels to the parent.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    with contextlib.suppress(OSError):
        # When memory runs out, Linux should take this process and not the runner.
        Path("/proc/self/oom_score_adj").write_text("1000")

    try:
        function, arguments = pickle.loads(request)
        answer = pickle.dumps(("value", function(*arguments)))
    except InputError as error:
        answer = pickle.dumps(("input", str(error)))
    except BaseException as error:
        traceback.print_exc()
        answer = pickle.dumps(("error", explain(error)))
    answers.write(answer)
    answers.flush()
    dismiss_watchdog()
    # A plugin's leftover threads and exit handlers may hang or crash.
    os._exit(0)


def start_watchdog(lifeline: int) -> Callable[[], None]:
    """End this process and its descendants once the parent is gone, however it went."""
    if sys.platform == "win32":

        def exit_with_parent() -> None:
            os.read(lifeline, 1)
            os._exit(1)

        threading.Thread(target=exit_with_parent, daemon=True).start()
        return lambda: None

    # A process, since a thread would never run while native code hangs with the GIL.
    watchdog = os.fork()
    if watchdog == 0:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.close(1)
        os.close(2)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    def dismiss() -> None:
        with contextlib.suppress(OSError):
            os.kill(watchdog, signal.SIGKILL)
            os.waitpid(watchdog, 0)

    return dismiss
