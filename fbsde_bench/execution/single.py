"""One run in a fresh process. However it ends, the result is a record."""

import os
import platform
import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

from fbsde_bench.catalog.fingerprint import EDITED, Code, ingredients
from fbsde_bench.errors import ChildError, require_positive
from fbsde_bench.execution.training import Finished, train_to_record
from fbsde_bench.isolation.machine import hardware, usable_memory
from fbsde_bench.isolation.process import LOG_CHARACTERS, call_in_child
from fbsde_bench.planning.resolving import memory_shortage
from fbsde_bench.planning.run import Run
from fbsde_bench.records import FAILURES, Provenance, Record, Status

_FRAMEWORKS = frozenset({"torch", "tensorflow", "jax", "keras"})
# These start no thread until they compute.
_FORKABLE = frozenset({"torch", "tensorflow"})


def execute(
    run: Run,
    *,
    timeout: float | None = None,
    threads: int = 1,
    on_output: Callable[[str], None] | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Finished:
    """Train and score in a child process. Raises `Stopped` if `should_stop` says so."""
    require_positive(timeout=timeout, threads=threads)
    fault = run.fault or memory_shortage(run.spec, run.problem.floats_per_path, usable_memory())
    if fault:
        return failure(run, fault, run.problem.log or run.solver.log)

    output = ""

    def listen(text: str) -> None:
        nonlocal output
        output = (output + text)[-LOG_CHARACTERS:]
        if on_output:
            on_output(text)

    def train(preload: list[str] | None) -> Finished | None:
        return call_in_child(
            train_to_record,
            *(run.spec, run.problem.location, run.solver.location, run.stop_after),
            run.keep_policy,
            timeout=timeout,
            threads=threads,
            preload=preload,
            on_output=listen,
            should_stop=should_stop,
        )

    before = run.code_now()
    try:
        finished = train(_preload(run)) or train(None)
        assert finished is not None
    except ChildError as error:
        status: Status = "timeout" if error.timed_out else "failed"
        finished = Finished(Record(spec=run.spec, status=status, message=_as_text(str(error))))
    # The child may have read either version of a file that was edited meanwhile.
    unchanged = before == run.code_now() == ingredients(*run.code)
    provenance = _provenance(run, run.fingerprint if unchanged else EDITED, threads)
    log = _without_install_paths(output) if finished.record.status in FAILURES else ""
    record = finished.record.model_copy(update={"log": log, "provenance": provenance})
    return replace(finished, record=record)


def _preload(run: Run) -> list[str] | None:
    """What a fork server may import for the run; None if it needs a new Python."""
    if run.spec.solver_parameters.get("device", "cpu") != "cpu":
        return None
    # The module beside a plugin must win over an installed one that a framework would import.
    if any(PathFinder.find_spec(name) for code in run.code for name in code.siblings):
        return None
    frameworks = _FRAMEWORKS.intersection(ingredients(*run.code))
    forkable = _FORKABLE.intersection(ingredients(Code(), run.code[1]))
    # Of two frameworks, a run may need either or neither.
    return ["fbsde_bench.scoring", *(forkable if len(frameworks) == 1 else [])]


def failure(run: Run, message: str, log: str = "", status: Status = "failed") -> Finished:
    """For a run that left no record of its own."""
    record = Record(
        spec=run.spec,
        status=status,
        message=_as_text(message),
        log=_without_install_paths(_as_text(log)),
        provenance=_provenance(run, run.fingerprint, threads=1),
    )
    return Finished(record)


def _provenance(run: Run, code_fingerprint: str, threads: int) -> Provenance:
    versions = {"python": platform.python_version(), "fbsde-bench": metadata.version("fbsde-bench")}
    for setting, code in zip((run.problem, run.solver), run.code, strict=True):
        versions |= code.versions
        if not setting.location.file:
            distribution, _, version = setting.location.origin.rpartition(" ")
            versions[distribution] = version
    return Provenance(
        hardware=hardware(with_gpu="cuda" in str(run.spec.solver_parameters.get("device"))),
        platform=f"{platform.system()} {platform.machine()}",
        threads=threads,
        versions=dict(sorted(versions.items())),
        fingerprint=code_fingerprint,
        finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
        user_plugins=[
            each.location.kind for each in (run.problem, run.solver) if not each.location.built_in
        ],
    )


def _as_text(text: str) -> str:
    """JSON cannot hold the lone surrogates that stand for undecodable bytes."""
    return text.encode(errors="backslashreplace").decode()


def _without_install_paths(log: str) -> str:
    for folder in sorted(filter(None, sys.path), key=len, reverse=True):
        log = log.replace(f"{Path(folder)}{os.sep}", "")
    return log
