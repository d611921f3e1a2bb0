"""Asking problems for their statements and solvers for their descriptions, in child processes.

A report imports only installed plugins and the files that it is given, never a file that a results
folder names. So `run` keeps what a user's plugins say in the folder.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from fbsde_bench.api import Statement
from fbsde_bench.catalog.inspection import describe
from fbsde_bench.catalog.location import Location, PathLike
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.checks.findings import Undecided
from fbsde_bench.checks.probing import Fault
from fbsde_bench.checks.statement import statement_of
from fbsde_bench.errors import ChildError, InputError
from fbsde_bench.isolation.process import call_in_child
from fbsde_bench.planning.resolving import Setting
from fbsde_bench.records import Results
from fbsde_bench.store.folder import Store
from fbsde_bench.store.identity import canonical, sides
from fbsde_bench.store.owners import owners_of
from fbsde_bench.store.statements import Statements
from fbsde_bench.text import Notify

_SECONDS = 60.0

Parameters = dict[str, Any]
Asked = dict[Location, list[Parameters]]


def keep_statements(settings: Iterable[Setting], store: Store, notify: Notify) -> None:
    """For the holder of the folder's lock. Built-in plugins are always there to be asked."""
    own = [each for each in settings if each.resolved and not each.location.built_in]
    _ask([(each.location, each.parameters) for each in own], notify).keep_in(store)


def with_statements(
    results: Results, store: Store, plugins: Sequence[PathLike], notify: Notify
) -> Results:
    """Today's words, unless the plugin is not here or may have changed since it was run."""
    catalog, kept = Catalog(plugins), Statements.kept_in(store)
    remembered = store.ledger().plugin_files
    here = {
        (each.kind, each.name, each.built_in): each
        for each in (*catalog.hidden, *catalog.locations)
        if each.file or each.name not in remembered.get(each.kind, {})
    }
    changed = {spec.problem for spec in results.stale} & kept.problems.keys()
    settings = []
    for record in results.records:
        owners = owners_of(record)
        for kind, name, parameters in sides(record.spec):
            location = here.get((kind, name, owners[kind, name]))
            if location and not (kind == "problem" and name in changed):
                settings.append((location, parameters))
    said = kept | _ask(settings, notify)
    specs = [record.spec for record in results.records]
    return replace(
        results,
        statements={s.problem: text for s in specs if (text := said.problems.get(s.problem))},
        descriptions={s.solver: line for s in specs if (line := said.solvers.get(s.solver))},
    )


def _ask(settings: Iterable[tuple[Location, Parameters]], notify: Notify) -> Statements:
    by_origin: dict[str, Asked] = defaultdict(lambda: defaultdict(list))
    for location, parameters in {(at, canonical(p)): (at, p) for at, p in settings}.values():
        by_origin[location.origin][location].append(parameters)
    said, waiting = Statements(), [dict(asked) for asked in by_origin.values()]
    for asked in waiting:
        try:
            answer, faults = call_in_child(_answer, asked, timeout=_SECONDS)
        except (ChildError, InputError) as error:
            answer, faults = Statements(), dict.fromkeys((each.name for each in asked), str(error))
            if len(asked) > 1:
                # One of them took the process down.
                waiting += [{location: each} for location, each in asked.items()]
                continue
        said |= answer
        for name, fault in faults.items():
            notify(f"The statement of {name} is left out: {fault}")
    return said


def _answer(asked: Asked) -> tuple[Statements, dict[str, str]]:
    """Runs in the child. Also gives the fault of each statement that is left out."""
    said, faults = Statements(), {}
    for location, settings in asked.items():
        plugin = describe(location)
        if plugin.error:
            continue
        if location.kind == "solver":
            said.solvers[location.name] = plugin.description
            continue
        try:
            said.problems[location.name] = _one_for_all(location.load(), settings)
        except ValidationError:
            # Today's class refuses the parameters of the records, so it is not their problem.
            continue
        except Undecided:
            said.problems[location.name] = None
        except Fault as fault:
            said.problems[location.name], faults[location.name] = None, str(fault)
    return said, faults


def _one_for_all(cls: Any, settings: list[Parameters]) -> Statement | None:
    """A report has one statement for a name. If it depends on the parameters, it says so."""
    first, *others = (statement_of(cls.model_validate(each)) for each in settings)
    differing = [each for each, other in zip(settings[1:], others, strict=True) if other != first]
    if first is None or not differing:
        return first
    values = ", ".join(
        f"{name} = {json.dumps(value)}"
        for name, value in settings[0].items()
        if any(each.get(name) != value for each in differing)
    )
    remark = f"This is the statement for {values.replace('$', '')[:200]}; other settings differ."
    try:
        return Statement(**dict(first) | {"summary": f"{first.summary} {remark}"})
    except ValidationError:  # The summary leaves no room for it.
        return Statement(**dict(first) | {"summary": remark})
