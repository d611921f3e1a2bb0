"""Handing a folder's results to the installed reporters."""

from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from fbsde_bench.catalog.location import DISTRIBUTION, PathLike
from fbsde_bench.catalog.names import find_name, unknown
from fbsde_bench.errors import InputError, ReportError
from fbsde_bench.records import Reporter
from fbsde_bench.runner.statements import with_statements
from fbsde_bench.store.folder import Store
from fbsde_bench.store.survey import load_results
from fbsde_bench.text import Notify, tell


def write_reports(
    folder: PathLike,
    formats: Sequence[str] = (),
    *,
    plugins: Sequence[PathLike] = (),
    notify: Notify = tell,
) -> list[Path]:
    """Write each format, by default all, and return their main files.

    A reporter that fails does not keep the others from writing; `ReportError` comes at the end.
    """
    reporters = _choose(formats, notify)
    results = load_results(folder, plugins=plugins, notify=notify)
    if not results.records:
        raise InputError(f"{folder} holds no finished run yet, so there is nothing to report")
    results = with_statements(results, Store(folder), plugins, notify)
    target = Store(folder).folder / "report"
    target.mkdir(exist_ok=True)
    main_files, errors = [], []
    for entry in reporters:
        try:
            write: Reporter = entry.load()
            main_files.append(write(results, target))
        except Exception as error:
            errors.append(f"the {entry.name} report failed: {type(error).__name__}: {error}")
    if errors:
        raise ReportError("\n".join([*errors, *(f"written: {file}" for file in main_files)]))
    return main_files


def _choose(formats: Sequence[str], notify: Notify) -> list[metadata.EntryPoint]:
    installed = metadata.entry_points(group="fbsde_bench.reporters")
    chosen = {}
    for typed in formats or sorted(installed.names):
        name = find_name(typed, installed.names)
        if name is None:
            raise unknown("format", typed, installed.names)
        named = list(installed.select(name=name))
        own = [each for each in named if not (each.dist and each.dist.name == DISTRIBUTION)]
        entry, *others = own or named
        if own and own != named:
            notify(f"{name!r} means the reporter {entry.value}, not the built-in one of that name.")
        if others:
            raise InputError(f"both {entry.value} and {others[0].value} are called {name!r}")
        chosen[name] = entry
    return list(chosen.values())
