"""Joining results folders. The sources are only read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fbsde_bench.catalog.location import PathLike
from fbsde_bench.records import FAILURES, Record
from fbsde_bench.store.agreement import compare
from fbsde_bench.store.folder import Held, Store
from fbsde_bench.store.freshness import Freshness
from fbsde_bench.store.identity import canonical, sides
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.owners import Owners, owners_of, require_same_owners
from fbsde_bench.store.shipped import joined_shipped
from fbsde_bench.store.statements import merge_statements
from fbsde_bench.text import Notify, tell


@dataclass
class Merged:
    """`conflicts` has a sentence for each run of which two folders tell different stories."""

    added: int = 0
    duplicates: int = 0
    conflicts: list[str] = field(default_factory=list)


def merge_folders(
    folders: Sequence[PathLike],
    out: PathLike,
    *,
    plugins: Sequence[PathLike] = (),
    notify: Notify = tell,
) -> Merged:
    """Of two records of a run, a current one beats a stale one, then a result beats a failure.

    Otherwise the first stays, that of `out` before all.
    """
    target, sources = Store(out), [Store(folder) for folder in folders]
    for source in sources:
        source.require_results()
    sources = [source for source in sources if source.folder.resolve() != target.folder.resolve()]
    merged = Merged()
    with target.locked(notify):
        shipped = joined_shipped([store.folder for store in (target, *sources)])
        ledger = target.ledger()
        for source in sources:
            ledger.absorb(source.ledger(), source.folder, target.folder)
        freshness = Freshness(target.folder, ledger, plugins)
        _reconcile([target, *sources], ledger, freshness)
        places = {held.key: (held.id, target.folder) for held in target.held(ledger)}
        target.set_damaged_aside(notify)
        target.save_ledger(ledger)
        merge_statements(sources, target)
        if shipped:
            shipped.write(target.folder)

        def rank(record: Record) -> tuple[bool, bool]:
            return not freshness.is_stale(record), record.status not in FAILURES

        for source in sources:
            for new in source.held(ledger):
                name, holder = places.get(new.key, (new.id, source.folder))
                stored = target.record(name)
                old = stored and Held.of(name, stored, ledger).record
                if old is None or rank(new.record) > rank(old):
                    if old is not None:
                        target.supersede(name)
                    target.copy(source, new.id)
                    places[new.key] = new.id, source.folder
                if old is None:
                    merged.added += 1
                elif difference := _difference(old, new.record, freshness):
                    spec, kept = old.spec, places[new.key][1]
                    merged.conflicts.append(
                        f"{name} ({spec.problem}, {spec.solver}, seed {spec.seed}): {holder} and "
                        f"{source.folder} differ in {difference}; kept that of {kept}"
                    )
                else:
                    merged.duplicates += 1
            source.name_damaged(notify)
    return merged


def _reconcile(stores: Sequence[Store], ledger: Ledger, freshness: Freshness) -> None:
    """Refuse two plugins of one name, and give old settings the parameters that others have."""
    owners: Owners = {}
    complete = set()
    for store in stores:
        for _, record in store.records():
            require_same_owners(record, store.folder, owners)
            owners |= owners_of(record)
            if record.provenance.fingerprint == freshness.today(record):
                complete |= set(map(canonical, sides(record.spec)))
    for store in stores:
        for side in store.settings(ledger):
            if canonical(side) not in complete:
                ledger.additions.guess_defaults(side)


def _difference(first: Record, second: Record, freshness: Freshness) -> str:
    codes = {each.provenance.fingerprint for each in (first, second)}
    if len(codes) > 1 and not any(map(freshness.is_stale, (first, second))):
        older, newer = sorted((first, second), key=lambda r: freshness.confirmation(r) is None)
        if freshness.confirmation(older) and not compare(older, newer).differences:
            return ""
    differences = []
    if first.provenance.fingerprint != second.provenance.fingerprint:
        differences.append("code")
    if first.status != second.status:
        differences.append(f"status ({first.status}, {second.status})")
    # With a budget of seconds, each machine and moment sets another pace.
    elif first.scores != second.scores and first.cost.pace == second.cost.pace:
        differences.append(f"scores (value {first.scores.value}, {second.scores.value})")
    return " and ".join(differences)
