"""A grid file, read and checked for form. Its names are looked up later."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fbsde_bench.catalog.location import Kind
from fbsde_bench.catalog.names import find_name, unknown
from fbsde_bench.errors import InputError
from fbsde_bench.planning.limits import MAX_PARAMETERS, MAX_VALUES, shortened
from fbsde_bench.planning.toml_file import TomlFile, read_toml

MAX_RUNS = 100_000
_MAX_TRIALS = 1000
_MAX_SEED = 2**32 - 1
BUILT_IN = Path(__file__).parents[1] / "grids"


@dataclass(frozen=True)
class Entry:
    """A problem or a solver in a sweep, with the values of each parameter."""

    kind: Kind
    name: str
    axes: dict[str, list[Any]]

    @classmethod
    def single(cls, kind: Kind, name: str, parameters: Mapping[str, Any]) -> "Entry":
        return cls(kind, name, {key: [value] for key, value in parameters.items()})


@dataclass(frozen=True)
class Sweep:
    """Every problem with every solver, for every seed.

    With `trials`, each solver is first tuned on each problem. With `winners_of`, it takes the
    settings that the sweep of that name found.
    """

    name: str
    entries: list[Entry]
    seeds: Sequence[int]
    trials: int = 0
    winners_of: str = ""


@dataclass(frozen=True)
class Grid:
    """`label` is what follows `--grid`, without folders; `notes` are for the user to see."""

    name: str
    label: str
    title: str
    source: str
    sweeps: list[Sweep]
    plugins: list[Path]
    notes: list[str]


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place at the front of any InputError, and cut what it quotes to a readable length."""
    try:
        yield
    except InputError as error:
        cause = shortened(str(error), 3000)
        raise InputError(f"{shortened(place, 300)}: {cause}" if place else cause) from None


def typed_path(typed: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path that the system accepts, with `~` expanded. It need not exist."""
    try:
        path = folder / Path(typed).expanduser()
        path.exists()
    except (OSError, RuntimeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "no such home folder"
        raise InputError(f"{shortened(str(typed), 300)}: {reason}") from None
    return path


def read_grid(grid: str | os.PathLike[str]) -> Grid:
    """A built-in grid by its name, or a grid file."""
    built_in = {file.stem: file for file in BUILT_IN.glob("*.toml")}
    name = find_name(grid, built_in) if isinstance(grid, str) else None
    path = built_in[name] if name else typed_path(grid)
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"{path}: no such grid file")
        raise unknown("grid", str(grid), built_in)
    file = read_toml(path)
    with located(name or path.name):
        return _grid(file, path, label=name or path.name)


def read_seeds(value: Any) -> Sequence[int]:
    """A count, or a list of seeds."""
    if isinstance(value, list):
        if not value:
            raise InputError("seeds: the list is empty")
        return list(dict.fromkeys(map(_whole_number, value)))
    count = _whole_number(value)
    if count == 0:
        raise InputError("seeds = 0 asks for no runs; for seed 0 alone, write seeds = [0]")
    return range(count)


def read_trials(value: Any) -> int:
    return _whole_number(value, "trials", _MAX_TRIALS)


def known_keys(table: Any, known: Sequence[str]) -> dict[str, Any]:
    """A table with its keys in their clean form."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table with {', '.join(known)}, not {table!r}")
    clean: dict[str, Any] = {}
    for typed, value in table.items():
        key = find_name(typed, known)
        if key is None:
            raise unknown("key", typed, known)
        if key in clean:
            raise InputError(f"{key} is given twice")
        clean[key] = value
    return clean


def _grid(file: TomlFile, path: Path, label: str) -> Grid:
    table = known_keys(file.data, ("title", "seeds", "trials", "plugins", "sweep"))
    seeds = read_seeds(table.get("seeds", 1))
    trials = read_trials(table.get("trials", 0))
    sweeps = []
    for number, sweep in enumerate(_as_list(table.get("sweep", [])), start=1):
        with located(f"sweep {number}"):
            sweeps.append(_sweep(sweep, str(number), seeds, trials))
    if not sweeps:
        raise InputError("there is no [[sweep]]")
    _check_size(sweeps)
    sweeps = [_with_source(sweep, sweeps) for sweep in sweeps]

    notes = []
    if file.code_page:
        assumed = f"not UTF-8, and was read as {file.code_page}"
        notes.append(f"{label} is {assumed}; if its title looks wrong, save it as UTF-8.")
        for key, values in (axis for s in sweeps for e in s.entries for axis in e.axes.items()):
            if not str(values).isascii() or not key.replace("µ", "").strip("κμ").isascii():
                raise InputError(f"{key} = {values}: the file is {assumed}; save it as UTF-8")
    plugins = [_plugin_path(path, each) for each in _as_list(table.get("plugins", []))]
    title = _text("title", table.get("title", path.stem))
    return Grid(path.stem, label, title, file.text, sweeps, plugins, notes)


def _check_size(sweeps: list[Sweep]) -> None:
    """What can be refused before any name is looked up, whatever `--set` does to the axes."""
    runs = values = 0
    for sweep in sweeps:
        problems = sum(entry.kind == "problem" for entry in sweep.entries)
        runs += problems * (len(sweep.entries) - problems)
        for entry in sweep.entries:
            values += sum(map(len, entry.axes.values()))
            if values > MAX_VALUES:
                raise InputError(
                    f"the axes are over the limit of {MAX_VALUES:,} values in all; shorten them"
                )
    if runs > MAX_RUNS:
        raise InputError(
            f"the grid has at least {runs:,} runs, and the limit is {MAX_RUNS:,}; split it"
        )


def _plugin_path(grid: Path, typed: Any) -> Path:
    path = typed_path(_text("plugins", typed).replace("\\", "/"), grid.parent)
    if not path.is_file():
        raise InputError(f"plugins: no such file {path}")
    return path


def _sweep(typed: Any, default_name: str, seeds: Sequence[int], trials: int) -> Sweep:
    table = known_keys(typed, ("name", "seeds", "trials", "winners_of", "problems", "solvers"))
    source = _text("winners_of", table.get("winners_of", ""))
    if "winners_of" in table and not source:
        raise InputError("winners_of is empty; give the name of a sweep with trials")
    if source and "trials" in table:
        raise InputError("with winners_of it takes another sweep's winners, so leave out trials")
    return Sweep(
        name=_text("name", table.get("name", default_name)),
        entries=[*_entries("problem", table), *_entries("solver", table)],
        seeds=read_seeds(table["seeds"]) if "seeds" in table else seeds,
        trials=0 if source else read_trials(table.get("trials", trials)),
        winners_of=source,
    )


def _with_source(sweep: Sweep, sweeps: list[Sweep]) -> Sweep:
    if not sweep.winners_of:
        return sweep
    tuned = {each.name for each in sweeps if each.trials}
    with located(f"sweep {sweep.name}: winners_of"):
        if name := find_name(sweep.winners_of, tuned):
            return replace(sweep, winners_of=name)
        if name := find_name(sweep.winners_of, {each.name for each in sweeps}):
            raise InputError(
                f"the sweep {name!r} has no trials of its own, and so no winners; name a sweep "
                "that has, such as one with trials = 12"
            )
        raise unknown("sweep with trials", sweep.winners_of, tuned)


def _entries(kind: Kind, sweep: dict[str, Any]) -> Iterator[Entry]:
    typed = _as_list(sweep.get(f"{kind}s", []))
    if not typed:
        raise InputError(f"{kind}s is missing or empty")
    for entry in typed:
        table = entry if isinstance(entry, dict) else {"name": entry}
        if len(table) > MAX_PARAMETERS:
            raise InputError(f"{kind}s: an entry is over the limit of {MAX_PARAMETERS} keys")
        axes = {key: _as_list(value) for key, value in table.items()}
        name_key = find_name("name", axes)
        if name_key is None:
            raise InputError(f"{kind}s: the entry with the keys {', '.join(axes)} has no name")
        for key, values in axes.items():
            if not values:
                raise InputError(f"{kind}s: {key} is an empty list, which leaves no runs")
        for name in axes.pop(name_key):
            yield Entry(kind, _text(f"{kind}s: name", name), axes)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(key: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"{key} must be text, not {value!r}")
    return str(value).strip()


def _whole_number(value: Any, key: str = "seeds", most: int = _MAX_SEED) -> int:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = -1.0
    if isinstance(value, bool) or not number.is_integer() or not 0 <= number <= most:
        raise InputError(f"{key}: {value!r} is not a whole number from 0 to {most}")
    return int(number)
