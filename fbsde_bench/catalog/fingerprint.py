"""A digest of the code behind a run's numbers, found by reading source and importing nothing."""

import importlib.util
import json
import re
import sys
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from fbsde_bench.catalog.location import Location, installed_locations, is_installed, search_path
from fbsde_bench.catalog.source import Source, digests, parse
from fbsde_bench.catalog.syntax import digest

UNRESOLVED = "plugin-not-loaded"
"""Stands for the fingerprint of a plugin that could not be loaded."""
EDITED = "edited-while-running"
"""Stands for the fingerprint of code that changed during its run. It matches no code."""

_HARNESS = Path(__file__).parents[1]
_NUMERICS = ("api", "networks", "scoring")
_NOT_NUMERICAL = {"annotated_types", "psutil", "pydantic", "pydantic_core", "typing_extensions"}


@dataclass
class Code:
    """What a plugin runs on.

    Attributes:
        digests: Of each module's source.
        versions: Of each library that those modules import.
        siblings: The files of the modules that lie beside a one-file plugin.
    """

    digests: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    siblings: dict[str, Path] = field(default_factory=dict)


def ingredients(problem: Code, solver: Code) -> dict[str, str]:
    """All that a fingerprint covers, by name, so that two of them can be told apart."""
    named = {f"problem's {name}": digest for name, digest in problem.digests.items()}
    named |= {f"solver's {name}": digest for name, digest in solver.digests.items()}
    # A build for the CPU alone is the same release: `2.13.0+cpu`, or `tensorflow-cpu`.
    return named | {
        re.sub(r"[-_.]+", "-", library.lower()).removesuffix("-cpu"): version.partition("+")[0]
        for library, version in (problem.versions | solver.versions).items()
    }


def fingerprint(covered: dict[str, str]) -> str:
    return digest(json.dumps(covered, sort_keys=True).encode())


def read_code(location: Location) -> Code:
    """A plugin's source, all that it imports (inside functions too), and the harness's numerics."""
    reader = _Reader(location.file.parent if location.file else None)
    for part in _NUMERICS:
        for file in sorted((_HARNESS / part).rglob("*.py")):
            module = ".".join(file.relative_to(_HARNESS.parent).with_suffix("").parts)
            reader.add_file(module, file, package=module.rpartition(".")[0])
    if location.file:
        reader.add_file("file", location.file, package="")
    else:
        reader.add_import(location.module)
    reader.code.digests = digests(reader.sources)
    # Pointing a name at another class of the same module changes the code too.
    reader.code.digests["class"] = "" if location.file else location.attribute
    return reader.code


class _Reader:
    def __init__(self, folder: Path | None) -> None:
        self.code = Code()
        self.sources: dict[str, Source] = {}
        self._folder = folder
        self._path = search_path(folder) if folder else []
        self._seen: set[str] = set()
        self._imported: set[str] = set()

    def add_file(self, module: str, file: Path, package: str) -> None:
        try:
            content = file.read_bytes()
        except OSError:
            return
        self.sources[module] = parse(content)
        for name in self.sources[module].imports:
            try:
                self.add_import(importlib.util.resolve_name(name, package))
            except ImportError:
                continue

    def add_import(self, name: str) -> None:
        top, *rest = name.split(".")
        if top in sys.stdlib_module_names or top in _NOT_NUMERICAL or top == _HARNESS.name:
            return
        if name in self._imported:
            return
        self._imported.add(name)
        spec = self._find_top(top)
        if spec is None:
            return
        places = list(spec.submodule_search_locations or [])
        home = Path(places[0] if places else spec.origin or "")
        is_sibling = home.parent == self._folder
        if not is_sibling and is_installed(str(home.parent)):
            versions = _library_versions(top, installed_at=home.parent.stat().st_mtime_ns)
            if versions:
                self.code.versions |= versions
                return

        self._add_module(top, spec, is_sibling)
        for depth, part in enumerate(rest, start=1):
            # Asked by its last part alone, the finder needs no parent package imported.
            spec = PathFinder.find_spec(part, places)
            if spec is None:
                return
            self._add_module(".".join([top, *rest[:depth]]), spec, is_sibling)
            places = [str(Path(p, part)) for p in places if Path(p, part).is_dir()]

    def _find_top(self, name: str) -> ModuleSpec | None:
        if self._folder and (spec := PathFinder.find_spec(name, self._path)):
            return spec
        try:
            return importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return None

    def _add_module(self, module: str, spec: ModuleSpec, is_sibling: bool) -> None:
        if module in self._seen or not (spec.origin and spec.has_location):
            return
        self._seen.add(module)
        file = Path(spec.origin)
        if is_sibling:
            self.code.siblings[module] = file
        self.add_file(
            module, file, module if file.stem == "__init__" else module.rpartition(".")[0]
        )


@cache
def _library_versions(top: str, installed_at: int) -> dict[str, str]:
    """Empty for a package that counts by its source: a plugin's, whether wheel or checkout.

    `installed_at` makes a long-lived worker or notebook notice an upgrade.
    """
    if any(top == location.module.partition(".")[0] for location in installed_locations()):
        return {}
    try:
        owners = [metadata.distribution(top)]
    except metadata.PackageNotFoundError:
        owners = [metadata.distribution(name) for name in _distributions(installed_at).get(top, [])]
    if any(
        entry.group.startswith("fbsde_bench.") for each in owners for entry in each.entry_points
    ):
        return {}
    return {owner.name: owner.version for owner in owners}


@cache
def _distributions(installed_at: int) -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())
