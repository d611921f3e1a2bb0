"""What each run was allowed to spend, with times of a calibrated machine put on one scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fbsde_bench.records import Calibration, Record, Results
from fbsde_reports.analysis.settings import Settings, grouped, show

Pair = tuple[Settings, Settings]
"""An instance, and a solver with its parameters."""

_CARRYING_TOLERANCE = 0.15


@dataclass(frozen=True, order=True)
class Budget:
    amount: float = 0.0
    unit: str = ""

    def __str__(self) -> str:
        if self.unit == "s":
            return f"{show('seconds', self.amount, 4)} s"
        return f"{self.amount:,.0f} {self.unit}" if self.unit else ""


def span(spent: Sequence[Budget]) -> str:
    low, high = min(spent), max(spent)
    start = str(low).removesuffix(f" {high.unit}")
    return str(high) if low == high else f"{start} to {high}"


def stretch(calibration: Calibration) -> float:
    return calibration.seconds_here / calibration.seconds_there


def budgets(pairs: Sequence[Pair], calibration: Calibration | None) -> dict[Pair, Budget]:
    """A budget that was carried over to another machine counts as the one that it came from."""
    found = {pair: _declared(pair[1]) for pair in pairs}
    if calibration is None:
        return found
    for own in grouped(pairs, lambda pair: pair[0]).values():
        shipped = [found[pair] for pair in own if pair[1].name not in calibration.solvers]
        for pair in own:
            if pair[1].name in calibration.solvers and found[pair].unit == "s":
                found[pair] = _origin(found[pair].amount / stretch(calibration), shipped)
    return found


def _declared(variant: Settings) -> Budget:
    if (seconds := variant.number("seconds")) is not None:
        return Budget(seconds, "s")
    updates = variant.number("updates")
    return Budget() if updates is None else Budget(updates, "updates")


def _origin(seconds: float, shipped: Sequence[Budget]) -> Budget:
    near = (
        budget
        for budget in shipped
        if budget.unit == "s" and math.isclose(budget.amount, seconds, rel_tol=_CARRYING_TOLERANCE)
    )
    return min(near, key=lambda own: abs(own.amount - seconds), default=Budget(seconds, "s"))


def on_one_clock(results: Results) -> list[Record]:
    """The records, with a newcomer's times as they would be on the shipped results' machine."""
    calibration = results.calibration
    if calibration is None:
        return results.records
    shipped = (r for r in results.records if r.spec.solver not in calibration.solvers)
    model = next((record for record in shipped if record.status == "ok"), None)
    return [
        _carried(record, calibration, model or record)
        if record.spec.solver in calibration.solvers
        else record
        for record in results.records
    ]


def _carried(record: Record, calibration: Calibration, model: Record) -> Record:
    def there(seconds: float | None) -> float | None:
        return seconds and seconds / stretch(calibration)

    times = {name: there(getattr(record.cost, name)) for name in ("train_seconds", "setup_seconds")}
    curve = {
        name: list(map(there, column)) if name == "train_seconds" else column
        for name, column in record.curve.items()
    }
    machine = {"hardware": model.provenance.hardware, "threads": model.provenance.threads}
    provenance = record.provenance.model_copy(update=machine)
    cost = record.cost.model_copy(update={**times, "clock": model.cost.clock})
    return record.model_copy(update={"cost": cost, "curve": curve, "provenance": provenance})
