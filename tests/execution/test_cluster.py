"""A real Dask scheduler and workers, on loopback only."""

import json
import os
import shutil
import socket
import sys
from pathlib import Path

import psutil
import pytest

import fbsde_bench
from fbsde_bench import load_policy
from tests.runner.support import (
    COMMAND,
    UNTRAINED,
    alive,
    edit,
    records,
    run,
    run_words,
    wait_for,
    waiting_at,
    write_grid,
)

pytest.importorskip("dask_jobqueue", reason='needs the extra "cluster"')

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SLURM = """
system = "SLURM"
jobs = 1
host = "127.0.0.1"
cores = 1
memory = "4GB"
queue = "long"
walltime = "02:00:00"
job_script_prologue = ["export SITE=1"]
"""


@pytest.fixture
def address(tmp_path, start):
    file = tmp_path / "scheduler.json"
    module = [sys.executable, "-m", "distributed.cli.dask_scheduler"]
    start([*module, *LOOPBACK, "--port", "0", "--scheduler-file", file], cwd=tmp_path)
    wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
    return json.loads(file.read_text())["address"]


@pytest.fixture
def start_worker(tmp_path, start, address):
    def start_one(name, **environment):
        module = [sys.executable, "-m", "distributed.cli.dask_worker", address, *LOOPBACK]
        options = ["--no-nanny", "--nthreads", "1", "--name", name]
        folder = tmp_path / name
        folder.mkdir()
        command = [*module, *options, "--local-directory", folder]
        worker = start(command, cwd=folder, env=os.environ | environment)
        wait_for(lambda: "Registered to" in worker.log.read_text())
        return worker

    return start_one


def test_workers_give_the_local_numbers_though_one_is_killed(
    tmp_path, gate, start, address, start_worker
):
    home = tmp_path / "home"
    grid = write_grid(home, '{ name = "guess", trouble = "gate" }', top="seeds = 3")
    (home / "offset.py").write_text("OFFSET = 0.25\n")
    edit(home / "toy.py", "else 0.0", "else __import__('offset').OFFSET")
    local = shutil.copytree(home, tmp_path / "local")
    workers = [start_worker("one"), start_worker("two")]

    interrupted = start([*COMMAND, *run_words(grid, "--cluster", address, "--only", "seed=1")])
    (pids,) = wait_for(lambda: waiting_at(gate))
    interrupted.kill()
    wait_for(lambda: not any(map(alive, pids)))
    next(gate.glob("*.waiting")).unlink()

    runner = start([*COMMAND, *run_words(grid, "--cluster", address)])
    pids, *_ = wait_for(lambda: waiting_at(gate))
    # From here on, the workers can have the plugin only if it travelled.
    for name in ("toy.py", "offset.py"):
        (home / name).unlink()
    ancestors = {each.pid for each in psutil.Process(pids[0]).parents()}
    victim = next(each for each in workers if each.pid in ancestors)
    victim.kill()
    wait_for(lambda: not any(map(alive, pids)))
    (gate / "open").touch()
    assert runner.wait() == 0, runner.log.read_text()

    assert run(local / "grid.toml").exit_code == 0
    there, here = (
        [(r.spec, r.scores, r.provenance.fingerprint) for r in records(folder / "out")]
        for folder in (home, local)
    )
    assert len(there) == 3
    assert there == here


def test_a_policy_comes_back_from_a_worker(tmp_path, address, start_worker):
    (tmp_path / "untrained.py").write_text(UNTRAINED)
    grid = write_grid(tmp_path, '"untrained"', plugins=("toy.py", "untrained.py"))
    start_worker("one")
    assert run(grid, "--cluster", address).exit_code == 0
    (record,), (file,) = records(tmp_path / "out"), (tmp_path / "out" / "policies").iterdir()
    first_control = record.samples.u["u"][0][0]
    assert load_policy(file).u(0, [1.0])[0] == pytest.approx(first_control, rel=1e-4)


def test_a_worker_with_other_code_is_caught(tmp_path, address, start_worker):
    copy = shutil.copytree(Path(fbsde_bench.__file__).parent, tmp_path / "other/fbsde_bench")
    with (copy / "api/euler.py").open("a") as stream:
        stream.write("CHANGED = True\n")
    start_worker("odd", PYTHONPATH=str(copy.parent))
    result = run(write_grid(tmp_path / "home"), "--cluster", address)
    assert result.exit_code == 2
    assert "the worker odd has different code" in result.stderr
    assert "fbsde_bench.api.euler" in result.stderr
    assert records(tmp_path / "home/out") == []


@pytest.mark.usefixtures("quick_planning")
class TestInput:
    @pytest.mark.parametrize(
        ("system", "lines"),
        [
            ("SLURM", ["#SBATCH -p long", "#SBATCH -t 02:00:00", "#SBATCH --cpus-per-task=1"]),
            ("pbs", ["#PBS -q long", "#PBS -l walltime=02:00:00"]),
        ],
    )
    def test_a_dry_run_shows_the_job_script(self, tmp_path, system, lines):
        (tmp_path / "site.toml").write_text(SLURM.replace("SLURM", system))
        shown = run(write_grid(tmp_path), "--cluster", tmp_path / "site.toml", "--dry-run").stderr
        for line in (*lines, "export SITE=1", sys.executable, "--no-dashboard"):
            assert line in shown

    def test_a_dry_run_leaves_no_keys_and_no_folders(self, tmp_path, monkeypatch):
        pytest.importorskip("cryptography")
        monkeypatch.chdir(tmp_path)
        settings = 'security = true\nshared_temp_directory = "keys"\nlog_directory = "logs"'
        (tmp_path / "site.toml").write_text(SLURM + settings)
        grid = write_grid(tmp_path / "home")
        shown = run(grid, "--cluster", "site.toml", "--dry-run").stderr
        for text in ("tls://", f"--tls-key {tmp_path}/keys/", "#SBATCH -e logs/"):
            assert text in shown
        assert {file.name for file in tmp_path.iterdir()} == {"home", "site.toml"}

    @pytest.mark.parametrize(
        ("old", "new", "cause"),
        [
            ("SLURM", "slrum", "did you mean 'slurm'?"),
            ('host = "127.0.0.1"', "", "where the scheduler may listen"),
            ("jobs = 1", "jobs = 0", "jobs = 0"),
            ("queue", "qeue", "qeue"),
            ('memory = "4GB"', "", "memory"),
            ("jobs = 1", "jobs = 1000000000", "from 1 to 10,000"),
            ("cores = 1", "cores = 0", "cores = 0"),
            ("cores = 1", "cores = 1\nprocesses = 2", "more than cores"),
            ('["export SITE=1"]', '"export SITE=1"', "must be a list"),
            ("jobs = 1", 'security = "yes"', "true or false"),
            ("jobs = 1", 'shared_temp_directory = "/dev/null/keys"', "shared_temp_directory"),
            ("jobs = 1", "scheduler_options = { prot = 1 }", "scheduler cannot start"),
            pytest.param("jobs = 1", "jobs = " + "[" * 5000, "32 deep", id="deep"),
            pytest.param("jobs = 1", "#" * 5_000_000, "limit of 4 MB", id="large"),
        ],
    )
    def test_a_bad_cluster_file(self, tmp_path, old, new, cause):
        (tmp_path / "site.toml").write_text(SLURM.replace(old, new))
        result = run(write_grid(tmp_path), "--cluster", tmp_path / "site.toml")
        assert result.exit_code == 2
        assert "site.toml" in result.stderr
        assert cause in result.stderr

    def test_no_scheduler_at_the_address(self, tmp_path, monkeypatch):
        monkeypatch.setattr("fbsde_bench.execution.cluster._CONNECT_SECONDS", 0.5)
        with socket.socket() as silent:
            silent.bind(("127.0.0.1", 0))
            address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
            result = run(write_grid(tmp_path), "--cluster", address)
        assert result.exit_code == 2
        assert "cannot connect" in result.stderr

    def test_a_tls_address_needs_keys(self, tmp_path):
        result = run(write_grid(tmp_path), "--cluster", "tls://127.0.0.1:0")
        assert result.exit_code == 2
        assert "distributed.comm.tls.ca-file" in result.stderr
