"""A child that is forked from a server is as good as a new Python."""

import json
import os
import random
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from fbsde_bench.isolation.child import inherited
from fbsde_bench.isolation.machine import peak_memory_mb
from fbsde_bench.isolation.process import call_in_child
from tests.runner.support import alive, edit, records, run, wait_for, write_grid

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The file of the module `library`."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "library.py").write_text("VALUE = 1\n")
    return tmp_path / "library.py"


def take_value():
    import library

    value, library.VALUE = library.VALUE, None
    return value, os.getppid()


def with_library():
    return call_in_child(take_value, preload=["library"])


def test_children_share_a_server_and_no_state_until_a_library_is_edited(library):
    value, server = with_library()
    assert value == 1 and server != os.getpid()
    assert with_library() == (1, server)
    edit(library, "1", "22")
    assert [with_library()[0] for _ in range(2)] == [22, 22]
    wait_for(lambda: not alive(server))


@pytest.mark.parametrize(
    "source",
    [
        "import threading, time\nthreading.Thread(target=time.sleep, args=[99]).start()",
        "import sys\nassert 'fbsde_bench.isolation.server' not in sys.modules",
    ],
    ids=["thread", "error"],
)
def test_a_library_that_is_unfit_for_it_gets_a_new_python(library, source):
    library.write_text(f"{source}\nVALUE = 3\n")
    assert with_library() == (3, os.getpid())


def surroundings():
    sockets = [file for file in Path("/proc/self/fd").iterdir() if file.is_socket()]
    return os.environ.get("MOOD"), Path.cwd(), sockets


def test_a_child_gets_the_parents_present_surroundings_and_no_channel_of_the_server(
    tmp_path, monkeypatch
):
    assert call_in_child(surroundings) == (None, Path.cwd(), [])
    monkeypatch.setenv("MOOD", "calm")
    assert call_in_child(surroundings)[0] == "calm"
    monkeypatch.chdir(tmp_path)
    assert call_in_child(surroundings)[1] == tmp_path


def lose_the_server(parent):
    if os.getppid() != parent:
        os.kill(os.getppid(), signal.SIGKILL)
        signal.pause()
    return "done"


def test_a_call_outlives_the_loss_of_its_server():
    assert call_in_child(lose_the_server, os.getpid()) == "done"
    assert psutil.pid_exists(call_in_child(os.getppid))


def on_torch():
    import torch

    draws = random.random(), np.random.random(), torch.rand((), dtype=float).item()  # noqa: NPY002
    return draws, peak_memory_mb(), inherited.seconds


def test_forks_draw_their_own_numbers_and_count_what_they_inherit():
    first, second, new = (call_in_child(on_torch, preload=p) for p in (["torch"], ["torch"], None))
    assert set(first[0]).isdisjoint(second[0])
    assert first[1] == pytest.approx(new[1], rel=0.1)
    assert first[2] > new[2] == 0


def test_a_plugin_that_sets_the_environment_does_so_before_its_framework_is_imported(tmp_path):
    grid = write_grid(tmp_path)
    seen = tmp_path / "seen.json"
    early = "os.environ['MOOD'] = 'calm'\nEARLY = 'torch' not in sys.modules\n\n\nclass Drift"
    edit(tmp_path / "toy.py", "class Drift", f"def unused():\n    import torch\n\n\n{early}")
    note = f"Path({str(seen)!r}).write_text(str(int(EARLY)))\n        _cause(self"
    edit(tmp_path / "toy.py", "_cause(self", note)
    assert run(grid).exit_code == 0
    assert json.loads(seen.read_text()) == 1
    assert [record.status for record in records(tmp_path / "out")] == ["ok"]
