"""How long the runs that are left will take, judged by the most similar finished ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from fbsde_bench.records import Record, RunSpec
from fbsde_bench.store.identity import canonical, instance_of

# Starting a process and the final scoring are in no record.
_OVERHEAD_SECONDS = 1.0


@dataclass(frozen=True)
class _Work:
    """A run without its seed. `likeness` goes from the same settings to any solver at all."""

    likeness: tuple[str, ...]
    updates: float
    seconds: float | None


@dataclass
class _Totals:
    runs: int = 0
    updates: float = 0.0
    training: float = 0.0
    setup: float = 0.0


class Forecast:
    def __init__(self) -> None:
        self._left: Counter[_Work] = Counter()
        self._seen: dict[str, _Totals] = defaultdict(_Totals)

    def expect(self, specs: Iterable[RunSpec]) -> None:
        self._left = Counter(map(_work, specs))

    def learn(self, record: Record) -> None:
        work, cost = _work(record.spec), record.cost
        # A run that ended early says nothing of other settings.
        for likeness in work.likeness if record.status == "ok" else work.likeness[:1]:
            totals = self._seen[likeness]
            totals.runs += 1
            totals.updates += work.updates if work.seconds is None else cost.updates_done or 1
            totals.training += (cost.train_seconds or 0) + (cost.curve_seconds or 0)
            totals.setup += (cost.setup_seconds or 0) + _OVERHEAD_SECONDS

    def finish(self, record: Record) -> None:
        self._left[_work(record.spec)] -= 1
        self.learn(record)

    def seconds_left(self, jobs: int) -> float | None:
        """None while there is nothing to judge by."""
        total = 0.0
        left = +self._left
        for work, count in left.items():
            like = next((self._seen[key] for key in work.likeness if key in self._seen), None)
            if work.seconds is not None:
                training = work.seconds
            elif like is not None:
                training = work.updates * like.training / like.updates
            else:
                return None
            total += count * (training + (like.setup / like.runs if like else _OVERHEAD_SECONDS))
        return total / max(1, min(jobs, left.total()))


def _work(spec: RunSpec) -> _Work:
    solver = canonical([spec.solver, spec.solver_parameters])
    problem = instance_of(spec)
    updates, seconds = (spec.solver_parameters.get(name) for name in ("updates", "seconds"))
    return _Work(
        likeness=(problem + solver, problem + spec.solver, solver, spec.solver, ""),
        updates=updates if isinstance(updates, int) and updates > 0 else 1,
        seconds=seconds if isinstance(seconds, int | float) else None,
    )
