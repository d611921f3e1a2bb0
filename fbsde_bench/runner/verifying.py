"""Running a sample of a folder again, and confirming the stale records that still reproduce."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from fbsde_bench.catalog.location import Kind, PathLike
from fbsde_bench.errors import InputError, require_positive
from fbsde_bench.planning.completing import guess_additions
from fbsde_bench.records import Confirmation, RunSpec
from fbsde_bench.runner.finding_plugins import Plugins, find_plugins
from fbsde_bench.runner.repeating import Repeater
from fbsde_bench.runner.rounds import Progress
from fbsde_bench.runner.verdicts import Verdict, judge
from fbsde_bench.store.confirmations import mark_of
from fbsde_bench.store.folder import Store
from fbsde_bench.store.freshness import Freshness
from fbsde_bench.store.identity import sides
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.owners import owners_of, require_same_owners
from fbsde_bench.store.sample import Member, groups_of
from fbsde_bench.text import Notify, tell

# These hold no figure, and `run` tries them again once their code has changed.
_WITHOUT_RESULT = ("failed", "timeout")


@dataclass(frozen=True)
class Verification:
    """`confirmed` counts the records of other code that were entered as confirmed."""

    verdicts: list[Verdict]
    confirmed: int
    without_result: int
    damaged: int


def verify_folder(
    folder: PathLike,
    *,
    progress: Progress,
    plugins: Sequence[PathLike] = (),
    jobs: int | None = None,
    timeout: float | None = None,
    notify: Notify = tell,
) -> Verification:
    """No record is changed. The ledger is, in one step at the end, if other code made any."""
    require_positive(jobs=jobs, timeout=timeout)
    store = Store(folder)
    store.require_results()
    ledger = store.ledger()
    examples = {tuple(owners_of(record).items()): record for _, record in store.records()}
    if not examples:
        store.name_damaged(notify)
        raise InputError(f"{folder} holds no finished run yet, so there is nothing to verify")
    owners = {plugin: built_in for pair in examples for plugin, built_in in pair}
    for record in examples.values():
        require_same_owners(record, store.folder, owners)
    freshness = Freshness(store.folder, ledger, plugins)
    found, reasons = find_plugins(examples.values(), freshness, store.folder)
    guess_additions(store, ledger, found.values())

    members, stored, without_result = [], {}, 0
    for held in store.held(ledger):
        progress.learn(held.record)
        if held.record.status in _WITHOUT_RESULT:
            without_result += 1
        else:
            members.append(Member(held.id, held.record.model_copy(update={"samples": None})))
            stored[held.id] = held.stored
    store.name_damaged(notify)

    runnable, unchecked = [], []
    for group in groups_of(members, lambda kind, name: _switches(found, kind, name)):
        if obstacles := [reasons[s[:2]] for s in sides(group[0].record.spec) if s[:2] in reasons]:
            unchecked.append(Verdict(group, obstacle=obstacles[0]))
        else:
            runnable.append(group)
    repeater = Repeater(found, jobs, timeout, progress)
    verdicts = judge(runnable, repeater)
    confirmed = _save(store, ledger, verdicts, stored, repeater, notify)
    return Verification(verdicts + unchecked, confirmed, without_result, len(store.damaged))


def _switches(plugins: Plugins, kind: Kind, name: str) -> list[str]:
    plugin = plugins.get((kind, name))
    return [each.name for each in plugin.parameters if each.choices] if plugin else []


def _save(
    store: Store,
    worked_with: Ledger,
    verdicts: list[Verdict],
    stored: dict[str, RunSpec],
    repeater: Repeater,
    notify: Notify,
) -> int:
    runs = {verdict: repeater.run_of(verdict.members[0].record) for verdict in verdicts}
    of_other_code = [
        verdict
        for verdict, run in runs.items()
        if verdict.outcome != "unchecked"
        and verdict.members[0].record.provenance.fingerprint != run.fingerprint
    ]
    if not of_other_code:
        return 0
    confirmed = 0
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(store.locked(notify))
            # Another runner may have written meanwhile. A mark fits only the record that was read.
            ledger = store.ledger()
            worked_with.additions.proven |= ledger.additions.proven
            ledger.additions = worked_with.additions
            for verdict in of_other_code:
                run = runs[verdict]
                locations = run.problem.location, run.solver.location
                ledger.remember_code(*locations, run.fingerprint, store.folder)
                confirmed += _enter(verdict, ledger, stored)
            store.set_damaged_ledger_aside(notify)
            store.save_ledger(ledger)
        except (InputError, OSError) as error:
            notify(f"The outcome could not be stored, so no record is confirmed: {error}")
            return 0
    return confirmed


def _enter(verdict: Verdict, ledger: Ledger, stored: dict[str, RunSpec]) -> int:
    marks = {mark_of(member.record) for member in verdict.members}
    ledger.confirmations.withdraw(marks)
    if verdict.outcome != "reproduces":
        return 0
    again = verdict.repeats[0].again.provenance
    confirmation = Confirmation(
        fingerprint=again.fingerprint,
        versions=again.versions,
        hardware=again.hardware,
        confirmed_at=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    ledger.confirmations.add(confirmation, marks)
    for member in verdict.members:
        ledger.additions.prove(stored[member.id])
    return len(marks)
