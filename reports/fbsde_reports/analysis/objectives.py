"""The true objective of each control on an instance, and its gap to the best one found."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from fbsde_bench.records import Record
from fbsde_reports.analysis.statistics import critical_ratio
from fbsde_reports.rounding import RESOLUTION

FAR_CLAIM = 0.02
FAR_CLAIM_ERRORS = 4
_FEWEST_SETS = 6
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Objective:
    """`parts` are estimates of `value` on sets of paths that all controls share."""

    value: float
    standard_error: float
    parts: Sequence[float] = ()

    def midpoint(self, other: "Objective") -> "Objective":
        pairs = zip(self.parts, other.parts, strict=True) if self._is_paired(other) else ()
        return Objective(
            self.value / 2 + other.value / 2,
            self.standard_error / 2 + other.standard_error / 2,
            [first / 2 + second / 2 for first, second in pairs],
        )

    def error_against(self, other: "Objective") -> float:
        """The standard error of the difference; unpaired where the paths are not shared."""
        if differences := self._differences(other):
            return statistics.stdev(differences) / math.sqrt(len(differences))
        is_same = (self.value, self.standard_error) == (other.value, other.standard_error)
        return 0.0 if is_same else math.hypot(self.standard_error, other.standard_error)

    def ties_with(self, other: "Objective") -> bool:
        differences, lead = self._differences(other), self.value - other.value
        # A wild control has a wide error, but it loses on nearly every set of paths.
        count, agreeing = len(differences), sum(own * lead > 0 for own in differences)
        if count >= _FEWEST_SETS and agreeing >= _NEARLY_ALL * count:
            return False
        ratio = critical_ratio(count - 1 if count else math.inf)
        return abs(lead) <= ratio * self.error_against(other)

    def _is_paired(self, other: "Objective") -> bool:
        return len(self.parts) == len(other.parts) > 1

    def _differences(self, other: "Objective") -> list[float]:
        pairs = zip(self.parts, other.parts, strict=True) if self._is_paired(other) else ()
        return [first - second for first, second in pairs]


class Yardstick:
    """Measures the runs of one instance against its best control, in the problem's sense."""

    def __init__(self, records: Sequence[Record]) -> None:
        senses = {record.sense for record in records if record.sense}
        self.sense = senses.pop() if len(senses) == 1 else None
        finished = [record for record in records if record.status == "ok"]
        self.values_are_claims = any(map(_has_backward_part, finished))
        self.has_control = any(record.samples and record.samples.u for record in finished)
        found = filter(None, map(self.objective, finished)) if self.sense else ()
        pick = max if self.sense == "max" else min
        self.best = pick(found, key=lambda objective: objective.value, default=None)

    def objective(self, record: Record) -> Objective | None:
        scores = record.scores
        if scores.objective is not None:
            return Objective(scores.objective, scores.objective_se or 0.0, record.objective_parts)
        if scores.value is None or self.values_are_claims:
            return None
        # With no backward equation, the value is the harness's own Monte Carlo mean.
        return Objective(scores.value, scores.value_se or 0.0)

    def gap(self, record: Record) -> float | None:
        own = self.objective(record)
        return abs(own.value - self.best.value) if own and self.best else None


def _has_backward_part(record: Record) -> bool:
    scores = record.scores
    signs = (scores.y0_parametric, scores.y0_parametric_vector, scores.distance, scores.residual)
    return any(sign is not None for sign in signs)


def true_value(record: Record) -> float | None:
    """The control's objective. Without one, the N-step optimum and the regret give it."""
    scores = record.scores
    if scores.objective is not None or scores.reference_kind != "n-step":
        return scores.objective
    if scores.reference is None or scores.regret is None or scores.value is None:
        return None
    sides = {"min": scores.reference + scores.regret, "max": scores.reference - scores.regret}
    # A record that does not say which way is better gets the benefit of the doubt.
    nearer = "min" if (scores.value - scores.reference) * scores.regret > 0 else "max"
    return sides[record.sense or nearer]


def claim_error(record: Record) -> float | None:
    """The claimed value less the true one."""
    claim, truth = record.scores.value, true_value(record)
    return None if claim is None or truth is None else claim - truth


def claims_wrongly(record: Record) -> bool:
    scores = record.scores
    truth_se = scores.regret_se if scores.objective is None else scores.objective_se
    noise = FAR_CLAIM_ERRORS * math.hypot(scores.value_se or 0, truth_se or 0)
    allowed = FAR_CLAIM * abs(true_value(record) or 0) + noise + RESOLUTION
    return abs(claim_error(record) or 0) > allowed
