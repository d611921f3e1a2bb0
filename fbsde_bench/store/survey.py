"""Reading a results folder: its records, and how far along it is."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from fbsde_bench.catalog.location import PathLike
from fbsde_bench.records import FAILURES, Record, Results, RunSpec, Tuning
from fbsde_bench.store.agenda import Agenda
from fbsde_bench.store.folder import Held, Store
from fbsde_bench.store.freshness import Freshness
from fbsde_bench.store.shipped import Shipped
from fbsde_bench.text import Notify, tell


@dataclass
class FolderStatus:
    """Every run is in just one of `done` (ok or skipped), `failed`, `stale` and `left`.

    Of those that are done, `confirmed` were made by other code, and `warned` have warnings.
    A trial that failed has served its purpose: it is done, and among `failed_trials`.
    """

    done: int = 0
    failed: list[Held] = field(default_factory=list)
    stale: list[RunSpec] = field(default_factory=list)
    left: list[RunSpec] = field(default_factory=list)
    damaged: int = 0
    confirmed: int = 0
    warned: list[Held] = field(default_factory=list)
    trials: int = 0
    failed_trials: list[Held] = field(default_factory=list)
    tunings: list[Tuning] = field(default_factory=list)


def load_results(
    folder: PathLike,
    *,
    plugins: Sequence[PathLike] = (),
    notify: Notify = tell,
    trials: bool = False,
) -> Results:
    """All records, planned ones first and in order. `notify` hears of what is amiss.

    With `trials`, the records are the trials of tuning, and otherwise all but those.
    """
    store = Store(folder)
    store.require_results()
    ledger = store.ledger()
    found = {held.key: held for held in store.held(ledger)}
    agenda = Agenda(ledger, lambda key: found[key].record if key in found else None)
    every = [found[key] for key in dict.fromkeys([*agenda.planned, *found]) if key in found]
    current = _without_outdated(every, agenda, notify)
    ordered = [held for held in current if agenda.is_trial(held) == trials]
    freshness = Freshness(store.folder, ledger, plugins)
    records = [_with_confirmation(held.record, freshness) for held in ordered]
    stale = [record.spec for record in records if freshness.is_stale(record)]
    _announce(store, freshness, notify)
    if stale:
        notify(
            f"{len(stale)} of {len(records)} records are stale: other code or library versions "
            "made them. They are included and marked. `fbsde-bench verify` confirms those that "
            "still reproduce, and `fbsde-bench run` redoes the rest."
        )
    left = {key: spec for key, spec in agenda.planned.items() if key not in found}
    if left or agenda.awaiting:
        notify(f"{len(left) + len(agenda.awaiting)} planned runs have no record yet.")
    missing = [spec for key, spec in left.items() if (key in agenda.trial_ids) == trials]
    missing += [] if trials else agenda.awaiting
    ids = [held.id for held in ordered]
    results = Results(records, missing, ledger.grids(), stale, ids, agenda.tunings())
    shipped = Shipped.read(store.folder)
    return shipped.beside(results, trials) if shipped else results


def folder_status(
    folder: PathLike,
    *,
    plugins: Sequence[PathLike] = (),
    notify: Notify = tell,
    on_record: Callable[[Record], None] = lambda record: None,
) -> FolderStatus:
    store = Store(folder)
    store.require_results()
    ledger = store.ledger()
    freshness, status = Freshness(store.folder, ledger, plugins), FolderStatus()
    agenda = Agenda(ledger, store.finder(ledger))
    left = dict(agenda.planned)
    for held in _without_outdated(store.held(ledger), agenda, notify):
        on_record(held.record)
        left.pop(held.key, None)
        record, is_trial = held.record, agenda.is_trial(held)
        if freshness.is_stale(record):
            status.stale.append(record.spec)
        elif record.status in FAILURES and not is_trial:
            status.failed.append(held)
        else:
            status.done += 1
            status.trials += is_trial
            status.confirmed += freshness.confirmation(record) is not None
            if record.status in FAILURES:
                status.failed_trials.append(held)
            if record.warnings and not is_trial:
                status.warned.append(held)
    _announce(store, freshness, notify)
    status.left = [*left.values(), *agenda.awaiting]
    status.damaged, status.tunings = len(store.damaged), agenda.tunings()
    return status


def _without_outdated(every: Iterable[Held], agenda: Agenda, notify: Notify) -> Iterator[Held]:
    count = 0
    for held in every:
        if agenda.is_outdated(held):
            count += 1
        else:
            yield held
    if count:
        notify(
            f"{count} final runs of an earlier search are left out, as a new search replaced it."
        )


def _with_confirmation(record: Record, freshness: Freshness) -> Record:
    confirmed = freshness.confirmation(record)
    if confirmed == record.provenance.confirmed:
        return record
    provenance = record.provenance.model_copy(update={"confirmed": confirmed})
    return record.model_copy(update={"provenance": provenance})


def _announce(store: Store, freshness: Freshness, notify: Notify) -> None:
    store.name_damaged(notify)
    if freshness.absent:
        notify(
            f"Not found here: {', '.join(sorted(freshness.absent))}. Their records are checked "
            "against the code of the folder's last run, not today's."
        )
    if freshness.namesakes:
        notify(
            f"Not found here: the user's own {', '.join(sorted(freshness.namesakes))}. These "
            "records are not those of the built-in plugin of that name, and count as stale; give "
            "--plugin, or install it."
        )
