"""What a folder's plans ask for, now that some of their trials have records."""

from functools import cached_property

from fbsde_bench.records import Record, RunSpec, Tuning
from fbsde_bench.store.folder import Held
from fbsde_bench.store.identity import contest_of, run_id
from fbsde_bench.store.ledger import Ledger
from fbsde_bench.store.search import FindRecord


class Agenda:
    """No winner is stored: each follows from the trials' records, wherever those were made.

    Attributes:
        planned: By id, the runs whose settings are known.
        awaiting: The final runs that have no winner yet, with the solver's defaults in its place.
    """

    def __init__(self, ledger: Ledger, find: FindRecord) -> None:
        self._searches, self._find = ledger.searches(), find
        self.trial_ids = {key for search in self._searches for key in search.trial_ids}
        self.planned = ledger.planned()
        self.awaiting: list[RunSpec] = []
        for search in self._searches:
            choice = search.choice(find)
            specs = [spec for each in search.finals for spec in each.specs(choice or 0)]
            if choice is None:
                self.awaiting += specs
            else:
                self.planned |= {run_id(spec): spec for spec in specs}

    def tunings(self) -> list[Tuning]:
        return [search.tuning(self._find) for search in self._searches]

    def is_trial(self, held: Held) -> bool:
        return held.record.stage == "trial" or held.key in self.trial_ids

    def is_outdated(self, held: Held) -> bool:
        """A former winner's run. Beside today's, it would give its solver two chances."""
        unplanned = held.record.stage == "final" and held.key not in self.planned
        return unplanned and contest_of(held.record.spec) in self._contests

    @cached_property
    def _contests(self) -> set[str]:
        return {contest_of(spec) for spec in (*self.planned.values(), *self.awaiting)}


def as_trial(record: Record) -> Record:
    """Marked, and without what only a report of the run would need."""
    unused: dict[str, object] = {"samples": None, "citations": [], "objective_parts": []}
    return record.model_copy(update=unused | {"stage": "trial"})
