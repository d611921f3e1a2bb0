"""A results folder: records, policies and the ledger. A file is whole or absent."""

import contextlib
import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import ValidationError

from fbsde_bench.catalog.fingerprint import UNRESOLVED
from fbsde_bench.errors import InputError
from fbsde_bench.records import FORMAT_VERSION, Record, RunSpec
from fbsde_bench.store.identity import Side, canonical, run_id, sides
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.search import FindRecord
from fbsde_bench.text import Notify

_Content = TypeVar("_Content", Record, Ledger)

_IGNORED_BY_GIT = ".lock\n*.partial\ndamaged/\npolicies/\nsuperseded/\n"


@dataclass(frozen=True, eq=False)
class Held:
    """A record, with the parameters that its plugins gained later.

    Attributes:
        id: The name of its file: the hash of `stored`, its spec as it was written.
        key: The id of the run that it belongs to today.
    """

    id: str
    key: str
    stored: RunSpec
    record: Record

    @classmethod
    def of(cls, name: str, record: Record, ledger: Ledger) -> "Held":
        stored = record.spec
        # A plugin that could not be loaded left only the parameters that were typed.
        unresolved = record.provenance.fingerprint == UNRESOLVED
        spec = stored if unresolved else ledger.additions.complete(stored)
        if spec == stored:
            return cls(name, name, stored, record)
        return cls(name, run_id(spec), stored, record.model_copy(update={"spec": spec}))


class Store:
    """Reading needs no lock. Writing is for the holder of `locked()`.

    Attributes:
        damaged: The files that could not be read so far, each with the reason.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.damaged: dict[Path, str] = {}
        self._runs = self.folder / "runs"
        self._ledger = self.folder / "plan.json"

    def require_results(self) -> None:
        if not self.folder.is_dir():
            raise InputError(f"{self.folder}: no such folder")
        if not (self._runs.is_dir() or self._ledger.exists()):
            raise InputError(f"{self.folder} holds no results; `fbsde-bench run` makes some")

    def records(self) -> Iterator[tuple[str, Record]]:
        """Each whole record with its id, one at a time."""
        for file in sorted(self._runs.glob("[!.]*.json")):
            record = self._read(file, Record)
            if record is None:
                continue
            if run_id(record.spec) == file.stem:
                yield file.stem, record
            else:
                self.damaged[file] = "its name does not fit its settings"

    def held(self, ledger: Ledger) -> Iterator[Held]:
        """One record for each run. One that has all of today's parameters hides an older one."""
        seen = set()
        for name, record in self.records():
            held = Held.of(name, record, ledger)
            if held.key not in seen and (held.key == name or self.record(held.key) is None):
                seen.add(held.key)
                yield held

    def finder(self, ledger: Ledger) -> FindRecord:
        """Finds trials by their ids. A folder with no search is not read for that."""
        wanted = {key for search in ledger.searches() for key in search.trial_ids}
        every = self.held(ledger) if wanted else ()
        return {held.key: held.record for held in every if held.key in wanted}.get

    def settings(self, ledger: Ledger) -> list[Side]:
        """Each setting of a problem or a solver in the plans and records, as it is stored."""
        specs = itertools.chain(
            (spec for plan in ledger.plans.values() for spec in plan.possible_specs()),
            (r.spec for _, r in self.records() if r.provenance.fingerprint != UNRESOLVED),
        )
        return list({canonical(side): side for spec in specs for side in sides(spec)}.values())

    def record(self, key: str) -> Record | None:
        return self._read(self._runs / f"{key}.json", Record)

    def ledger(self) -> Ledger:
        return self._read(self._ledger, Ledger) or Ledger()

    @contextlib.contextmanager
    def locked(self, notify: Notify) -> Iterator[None]:
        """Become the only writer. The system frees the lock when its holder dies."""
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.folder} cannot be a results folder: {error.strerror}"
            ) from None
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            notify(f"Another runner is writing to {self.folder}; waiting for it to end.")
            lock.acquire(poll_interval=0.25)
        try:
            for leftover in (
                *self._runs.glob("*.partial"),
                *self.folder.glob("policies/*.partial"),
            ):
                leftover.unlink()
            if not (self.folder / ".gitignore").exists():
                write_whole(self.folder / ".gitignore", _IGNORED_BY_GIT.encode())
            yield
        finally:
            lock.release()

    def save(self, record: Record, policy: bytes = b"") -> None:
        text = record.model_dump_json(exclude_none=True)
        self._write(run_id(record.spec), f"{text}\n".encode(), policy)

    def copy(self, source: "Store", name: str) -> None:
        file = source._policy(name)
        policy = file.read_bytes() if file.is_file() else b""
        self._write(name, (source._runs / f"{name}.json").read_bytes(), policy)

    def save_ledger(self, ledger: Ledger) -> None:
        ledger.format = FORMAT_VERSION
        write_whole(self._ledger, f"{ledger.model_dump_json()}\n".encode())

    def discard(self, key: str) -> None:
        (self._runs / f"{key}.json").unlink(missing_ok=True)

    def supersede(self, key: str) -> None:
        self._move(self._runs / f"{key}.json", "superseded")
        if self._policy(key).exists():
            self._move(self._policy(key), "superseded")

    def set_damaged_aside(self, notify: Notify) -> None:
        for file, reason in self.damaged.items():
            notify(f"{file} is damaged ({reason}); set aside as {self._move(file, 'damaged')}.")
        self.damaged.clear()

    def set_damaged_ledger_aside(self, notify: Notify) -> None:
        if self._ledger in self.damaged:
            notify(f"{self._ledger} is set aside as {self._move(self._ledger, 'damaged')}.")

    def name_damaged(self, notify: Notify) -> None:
        for file, reason in self.damaged.items():
            notify(f"{file} is damaged ({reason}) and is left out; `run` will replace it.")

    def _policy(self, name: str) -> Path:
        return self.folder / "policies" / f"{name}.npz"

    def _write(self, name: str, record: bytes, policy: bytes) -> None:
        """In this order, no crash leaves a record beside the policy of another attempt."""
        file = self._policy(name)
        file.unlink(missing_ok=True)
        write_whole(self._runs / f"{name}.json", record)
        if policy:
            file.parent.mkdir(exist_ok=True)
            write_whole(file, policy)

    def _move(self, file: Path, subfolder: str) -> Path:
        target = self.folder / subfolder
        target.mkdir(exist_ok=True)
        numbered = (target / f"{file.stem}.{n}{file.suffix}" for n in itertools.count(2))
        names = itertools.chain([target / file.name], numbered)
        return file.rename(next(name for name in names if not name.exists()))

    def _read(self, file: Path, model: type[_Content]) -> _Content | None:
        try:
            content = file.read_bytes()
        except FileNotFoundError:
            return None
        try:
            stored = model.model_validate_json(content)
        except ValidationError as error:
            with contextlib.suppress(json.JSONDecodeError, UnicodeError, TypeError, KeyError):
                _refuse_newer(file, json.loads(content)["format"])
            first = error.errors()[0]
            self.damaged[file] = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
            return None
        _refuse_newer(file, stored.format)
        return stored


def read_record(file: Path) -> Record:
    store = Store(file.parent.parent)
    record = store._read(file, Record) if file.is_file() else None
    if record is None:
        reason = store.damaged.get(file, "no such file")
        raise InputError(f"{file} is not a record ({reason}); give a file of DIR/runs/")
    return record


def write_whole(file: Path, content: bytes) -> None:
    """Replace a file in one step, or leave it as it was."""
    partial = file.with_name(f"{file.name}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(file)) from None
    finally:
        partial.unlink(missing_ok=True)


def _refuse_newer(file: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {version}, from a newer fbsde-bench; this one reads up to "
            f"format {FORMAT_VERSION}. Upgrade fbsde-bench to use this folder."
        )
