"""Finding the plugins that made a folder's records, so that those can be run again."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from fbsde_bench.catalog.location import KINDS, Kind, Location
from fbsde_bench.catalog.plugin import Plugin
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.errors import InputError
from fbsde_bench.records import Record
from fbsde_bench.store.freshness import Freshness

Plugins = dict[tuple[Kind, str], Plugin]


def find_plugins(
    records: Iterable[Record], freshness: Freshness, folder: Path
) -> tuple[Plugins, dict[tuple[Kind, str], str]]:
    """The records' plugins that can be run, and for each of the others the reason why not."""
    locations: dict[tuple[Kind, str], Location | None] = {}
    for record in records:
        names = zip(KINDS, (record.spec.problem, record.spec.solver), strict=True)
        locations.update(zip(names, freshness.locations(record), strict=True))
    catalog_of = cache(lambda file: Catalog([file]))
    by_catalog: dict[Catalog, list[Location]] = defaultdict(list)
    reasons = {}
    for (kind, name), location in locations.items():
        catalog = freshness.catalog
        try:
            if location and location.file and location.file not in catalog.files:
                if location.file.is_relative_to(folder.resolve()):
                    raise InputError(
                        f"code inside a results folder is run only if you name it; if you trust "
                        f"it, add --plugin {location.file}"
                    )
                catalog = catalog_of(location.file)
                named = (each for each in catalog.locations if each.name == name and each.file)
                location = next((each for each in named if each.kind == kind), None)
            if location is None:
                raise InputError(f"its own {kind} {name} is not here; install it, or give --plugin")
        except InputError as error:
            reasons[kind, name] = str(error)
            continue
        if location in freshness.catalog.locations:
            location = catalog.locate(kind, name)
        by_catalog[catalog].append(location)
    plugins = {}
    for catalog, found in by_catalog.items():
        for plugin in catalog.describe(found):
            key = plugin.location.kind, plugin.location.name
            if plugin.error:
                reasons[key] = f"{key[1]} could not be loaded: {plugin.error}"
            else:
                plugins[key] = plugin
    return plugins, reasons
