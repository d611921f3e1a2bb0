"""What the tests of the runner and of the command line share."""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from fbsde_bench.cli import cli
from fbsde_bench.records import Record

TOY = Path(__file__).with_name("toy.py")
SAMPLE = Path(__file__).parents[1] / "store" / "format_1"
COMMAND = [sys.executable, "-c", "from fbsde_bench.cli import main; main()"]
_ONE_AT_A_TIME = threading.Lock()
UNTRAINED = """
from fbsde_bench.api import NetworkPolicy, NetworkSolver

class Untrained(NetworkSolver):
    def solve(self, system, session):
        networks = self.networks(system)
        start = networks.initial_weights(session.rng)
        weights = [w + 0.1 * session.rng.normal(size=w.shape) for w in start]
        yield NetworkPolicy.of(networks, system, lambda: weights)
"""


def write_grid(folder, solvers='"guess"', problems='"drift"', top="", plugins=("toy.py",)):
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "toy.py").exists():
        shutil.copy(TOY, folder)
    grid = folder / "grid.toml"
    grid.write_text(
        f"{top}\nplugins = {json.dumps(list(plugins))}\n"
        f"[[sweep]]\nproblems = {problems}\nsolvers = {solvers}\n",
        encoding="utf-8",
    )
    return grid


def invoke(*words):
    """The command in this process, which is quicker. Runs still get real children."""
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)


def run_words(grid, *more):
    return ["run", "--grid", str(grid), "--out", str(grid.parent / "out"), "--no-report", *more]


def run(grid, *more):
    return invoke(*run_words(grid, *more))


def status(folder):
    return json.loads(invoke("status", folder, "--json").stdout)


def verify(folder, *more):
    result = invoke("verify", folder, "--json", *more)
    return result.exit_code, json.loads(result.stdout)


def record_files(folder):
    return {file.name: file.read_bytes() for file in sorted((folder / "runs").iterdir())}


def records(folder):
    return [Record.model_validate_json(content) for content in record_files(folder).values()]


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def waiting_at(gate):
    """For each run that reached the toy solver's gate, its process id and its own child's."""
    return [[int(pid) for pid in file.stem.split("-")[1:]] for file in gate.glob("*.waiting")]


@pytest.fixture
def gate(tmp_path, monkeypatch):
    folder = tmp_path / "gate"
    folder.mkdir()
    monkeypatch.setenv("TOY_GATE", str(folder))
    yield folder
    (folder / "open").touch()


@pytest.fixture
def start(tmp_path):
    """Starts a process, with its output in `process.log`, and ends it after the test."""
    processes = []

    def start_one(command, **options):
        log = tmp_path / f"process-{len(processes)}.log"
        with log.open("wb") as stream:
            process = subprocess.Popen(command, stdout=stream, stderr=stream, **options)
        process.log = log
        processes.append(process)
        return process

    yield start_one
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def quick_planning(monkeypatch):
    """Inspects plugins in this process, for the many tests that are only about input."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    for module in ("catalog.registry", "planning.resolving"):
        monkeypatch.setattr(
            f"fbsde_bench.{module}.call_in_child",
            lambda function, *arguments, timeout: function(*arguments),
        )


@pytest.fixture
def quick_runs(monkeypatch):
    """Plans and trains in this process, for the tests that are about records and not processes."""

    def call_here(function, *arguments, **options):
        # As in a child, an edited plugin is imported afresh.
        with _ONE_AT_A_TIME, contextlib.redirect_stdout(io.StringIO()):
            for name in [name for name in sys.modules if name.startswith("fbsde_plugin_")]:
                del sys.modules[name]
            return function(*arguments)

    monkeypatch.setattr(sys, "path", list(sys.path))
    for variable in ("OMP_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"):
        monkeypatch.setenv(variable, "1")
    for module in (
        *("catalog.registry", "planning.resolving"),
        *("execution.single", "runner.statements"),
    ):
        monkeypatch.setattr(f"fbsde_bench.{module}.call_in_child", call_here)


@pytest.fixture
def sample(tmp_path):
    """A copy of the stored results folder, whose plugin is nowhere to be found."""
    return Path(shutil.copytree(SAMPLE, tmp_path / "sample"))
