"""A cluster file: dask-jobqueue settings for SLURM or PBS."""

import importlib
import os
import re
import shlex
import signal
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from fbsde_bench.catalog.names import find_name, fold, unknown
from fbsde_bench.errors import InputError
from fbsde_bench.execution.batch import SYSTEMS, BatchSystem
from fbsde_bench.execution.job_log import with_copy
from fbsde_bench.planning.grid import located, typed_path
from fbsde_bench.planning.toml_file import read_toml

FOLDER_PREFIX = ".fbsde-jobs-"
CERTIFICATE, KEY = "certificate.pem", "key.pem"
# Dask serves a few pages even without a dashboard, so keep those to the machine itself.
_LOOPBACK = "127.0.0.1:0"
_NO_WORKER_DASHBOARD = ("--no-dashboard", "--dashboard-address", _LOOPBACK)
_OWN_ADDRESS = "import sys, distributed.comm as c; print(c.get_local_address_for(sys.argv[1]))"
_ADDRESS_FLAGS = re.compile(r"--(host|interface|listen-address)\b")
_LISTS = ("worker_extra_args", "job_script_prologue", "job_extra_directives", "job_directives_skip")
_MAX_COUNT = 10_000


@dataclass(frozen=True)
class JobQueue:
    """`jobs` batch jobs are kept in the queue; `options` go to dask-jobqueue as they are.

    `shared` is where a folder is made for the jobs' scripts, output and keys.
    """

    label: str
    system: BatchSystem
    jobs: int
    secure: bool
    shared: Path
    scheduler_options: dict[str, Any]
    options: dict[str, Any]

    def job_script(self) -> str:
        """What each batch job will run. Opens no port, submits nothing and leaves no file."""
        address = f"{'tls' if self.secure else 'tcp'}://SCHEDULER:PORT"
        folder, logs = self.shared / f"{FOLDER_PREFIX}RANDOM", self.options.get("log_directory")
        if not logs:
            return self.script(address, "job1", folder)
        # dask-jobqueue makes the log directory that it is given.
        with tempfile.TemporaryDirectory() as other:
            return self.script(address, "job1", folder, log_directory=other).replace(other, logs)

    def script(self, address: str, name: str, folder: Path, **changes: Any) -> str:
        # Importing it also gives Dask's configuration the defaults that `_setting` reads.
        dask_jobqueue = _import_jobqueue()
        arguments = [*_NO_WORKER_DASHBOARD, *self.options.get("worker_extra_args", [])]
        if not (self._setting("interface") or _ADDRESS_FLAGS.search(str(arguments))):
            # Dask's worker would listen on every interface; the node finds the one that is needed.
            python = self._setting("python") or sys.executable
            arguments += ["--host", f"\"`{python} -c '{_OWN_ADDRESS}' {address} | tail -n 1`\""]
        if self.secure:
            for flag, file in (("ca-file", CERTIFICATE), ("cert", CERTIFICATE), ("key", KEY)):
                arguments += [f"--tls-{flag}", shlex.quote(str(folder / file))]
        job = getattr(dask_jobqueue, f"{self.system.prefix}Cluster").job_cls
        options = self.options | changes | {"worker_extra_args": arguments}
        try:
            script = str(job(address, name=name, **options).job_script())
        # It checks few of its arguments, so a wrong one may raise anything.
        except Exception as error:
            raise InputError(f"dask-jobqueue refuses these settings: {error}") from None
        return with_copy(script, folder / f"{name}.log")

    def _setting(self, key: str) -> Any:
        import dask

        default = dask.config.get(f"jobqueue.{self.system.prefix.lower()}.{key}", None)
        return self.options.get(key, default)

    def walltime_seconds(self) -> int | None:
        """As the job script asks for it, wherever it was set."""
        pattern = r"^#(?:SBATCH +(?:-t *|--time[= ])|PBS .*\bwalltime=)([^\s,]+)"
        asked = re.findall(pattern, self.job_script(), re.MULTILINE)
        return self.system.seconds(asked[-1]) if asked else None


def _import_jobqueue() -> ModuleType:
    """Its import makes Ctrl-C end the program with exit code 0, as if all runs were done."""
    before = signal.getsignal(signal.SIGINT)
    module = importlib.import_module("dask_jobqueue")
    if signal.getsignal(signal.SIGINT) != before:
        signal.signal(signal.SIGINT, before)
    return module


def require_dask(*modules: str) -> None:
    if not all(find_spec(module) for module in modules):
        raise InputError('--cluster needs the extra "cluster": pip install ".[cluster]" in a clone')


def read_job_queue(file: str) -> JobQueue:
    require_dask("distributed", "dask_jobqueue")
    path = typed_path(file)
    if not path.is_file():
        raise InputError(f"--cluster {file}: neither an address such as tcp://host:8786 nor a file")
    options = {fold(key).replace("-", "_"): value for key, value in read_toml(path).data.items()}
    with located(path.name):
        typed = str(options.pop("system", ""))
        system = find_name(typed, SYSTEMS)
        if system is None:
            raise unknown("system", typed, SYSTEMS)
        _check_forms(options)
        jobs, secure = int(options.pop("jobs", 1)), _is_secure(options)
        shared = _shared_folder(options, system)
        scheduler = _scheduler_options(options)
        # Each run is a process of its own anyway.
        options.setdefault("processes", 1)
        queue = JobQueue(path.name, SYSTEMS[system](), jobs, secure, shared, scheduler, options)
        queue.job_script()
    return queue


def _check_forms(options: dict[str, Any]) -> None:
    """What dask-jobqueue would take, and make a senseless script of."""
    for key in ("jobs", "cores", "processes"):
        count = options.get(key, 1)
        if isinstance(count, bool) or count not in range(1, _MAX_COUNT + 1):
            raise InputError(f"{key} = {count!r}: must be a whole number from 1 to {_MAX_COUNT:,}")
    if options.get("processes", 1) > options.get("cores", _MAX_COUNT):
        raise InputError("processes must not be more than cores")
    for key in _LISTS:
        if not isinstance(options.get(key, []), list):
            raise InputError(f'{key} must be a list, such as ["…"]')
    for key in ("log_directory", "shared_temp_directory", "protocol"):
        if not isinstance(options.get(key, ""), str):
            raise InputError(f"{key} must be text")


def _is_secure(options: dict[str, Any]) -> bool:
    secure = options.pop("security", False)
    if not isinstance(secure, bool):
        raise InputError(f"security = {secure!r}: must be true or false")
    if protocol := options.pop("protocol", "tls" if secure else "").removesuffix("://"):
        options["protocol"] = protocol
    if secure and protocol != "tls":
        raise InputError(f"security = true uses TLS; remove protocol = {protocol!r}")
    if secure and not find_spec("cryptography"):
        raise InputError("security = true needs a package: pip install cryptography")
    return secure


def _shared_folder(options: dict[str, Any], system: str) -> Path:
    import dask

    typed = (
        options.pop("shared_temp_directory", None)
        or dask.config.get(f"jobqueue.{system}.shared-temp-directory", None)
        or options.get("log_directory", ".")
    )
    return typed_path(os.path.expandvars(typed)).absolute()


def _scheduler_options(options: dict[str, Any]) -> dict[str, Any]:
    """The scheduler listens only where the file says, where Dask would listen everywhere."""
    from distributed.utils import get_ip_interface

    host = options.pop("host", None)
    if host is None and "interface" in options:
        try:
            host = get_ip_interface(options["interface"])  # type: ignore[no-untyped-call]
        except ValueError as error:
            raise InputError(f"interface: {error}") from None
    if not isinstance(host, str) or not host:
        raise InputError(
            'say where the scheduler may listen, with interface = "ib0" or host = "ADDRESS"; '
            "whoever reaches that port can run code as you"
        )
    extra = options.pop("scheduler_options", {})
    if not isinstance(extra, dict):
        raise InputError("scheduler_options must be a table")
    pages = {"dashboard": False, "dashboard_address": _LOOPBACK}
    return {"host": host, "protocol": options.get("protocol"), **pages, **extra}
