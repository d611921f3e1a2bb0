"""What a folder holds of a plan's runs already, and what of that today's code would still make."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from fbsde_bench.catalog.fingerprint import UNRESOLVED
from fbsde_bench.planning.plan import Plan
from fbsde_bench.planning.run import Run
from fbsde_bench.records import FAILURES, Record, Status
from fbsde_bench.store.confirmations import mark_of
from fbsde_bench.store.folder import Held, Store
from fbsde_bench.store.identity import run_id
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.owners import require_same_owners
from fbsde_bench.text import Notify


@dataclass(frozen=True)
class _Known:
    """All that resuming needs of a record."""

    id: str
    names: tuple[str, str]
    status: Status
    fingerprint: str
    confirmed_for: Collection[str]


class Holdings:
    """For the holder of the store's lock. `on_record` hears of each record as it is read."""

    def __init__(
        self, store: Store, ledger: Ledger, plan: Plan, on_record: Callable[[Record], None]
    ) -> None:
        self._store, self._ledger = store, ledger
        examples = {(run.spec.problem, run.spec.solver): run for run in plan.runs}
        self._today = {names: run.fingerprint for names, run in examples.items()}
        self._known: dict[str, _Known] = {}
        owners = {(p.location.kind, p.location.name): p.location.built_in for p in plan.plugins}
        confirmations = ledger.confirmations.index()
        for held in store.held(ledger):
            record = held.record
            require_same_owners(record, store.folder, owners)
            on_record(record)
            self._known[held.key] = _Known(
                id=held.id,
                names=(record.spec.problem, record.spec.solver),
                status=record.status,
                fingerprint=record.provenance.fingerprint,
                confirmed_for=confirmations.get(mark_of(record), ()) if confirmations else (),
            )

    def __contains__(self, run: Run) -> bool:
        return run.id in self._known

    def record(self, key: str) -> Record | None:
        """It is read anew, since it may have been replaced, and records are large."""
        stored = self._store.record(key)
        if stored is None and key in self._known:
            stored = self._store.record(self._known[key].id)
        return stored and Held.of(key, stored, self._ledger).record

    def has_failed(self, run: Run) -> bool:
        return self._known[run.id].status in FAILURES

    def stale(self, runs: Iterable[Run]) -> list[Run]:
        return [run for run in runs if run in self and self._is_stale(self._known[run.id])]

    def is_due(self, run: Run, retry_failed: bool, keep_stale: bool) -> bool:
        if run not in self or not run.resolved or (retry_failed and self.has_failed(run)):
            return True
        return not keep_stale and self._is_stale(self._known[run.id])

    def save(self, record: Record, policy: bytes = b"") -> None:
        self._store.save(record, policy)
        key = run_id(record.spec)
        # A record from before a parameter was added has another name.
        if key in self._known and self._known[key].id != key:
            self._store.supersede(self._known[key].id)

    def forget_load_failures(self) -> None:
        """Such a record lacks the plugin's defaults, so no later run would replace it."""
        for key, old in list(self._known.items()):
            if old.fingerprint == UNRESOLVED and old.names in self._today:
                self._store.discard(old.id)
                del self._known[key]

    def supersede_unplanned(self, planned: Collection[str], notify: Notify) -> None:
        """Stale records that no plan asks for, as after a change of a default, are never redone."""
        known = self._known.items()
        outdated = [old.id for key, old in known if key not in planned and self._is_stale(old)]
        for name in outdated:
            self._store.supersede(name)
        if outdated:
            notify(
                f"{len(outdated)} stale records are in no grid any more, and were moved to "
                f"{self._store.folder / 'superseded'}."
            )

    def _is_stale(self, old: _Known) -> bool:
        today = self._today.get(old.names, UNRESOLVED)
        return today not in (UNRESOLVED, old.fingerprint, *old.confirmed_for)
