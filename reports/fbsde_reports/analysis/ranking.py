"""Who is best on one instance, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fbsde_reports.analysis.statistics import SIGNIFICANCE, enough_seeds, median, p_value
from fbsde_reports.analysis.study import Group, reference
from fbsde_reports.rounding import RESOLUTION

Verdict = Literal["worse", "tied", "untested"]

_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Standing:
    """`rank` is None for a method with no finite error; `provisional` where seeds are too few."""

    group: Group
    rank: int | None
    tied: bool = False
    provisional: bool = False


def _floored(group: Group, metric: str) -> list[float]:
    # Nothing beats the optimum: a negative regret is the evaluator's own error.
    return [max(error, RESOLUTION) for error in group.errors(metric)]


def is_unknown(group: Group, metric: str | None) -> bool:
    """Whether too few of the runs have a score to speak for the method."""
    return metric is None or 2 * group.unscored(metric) > group.attempts


def _level(group: Group, metric: str | None) -> float:
    if metric is None or is_unknown(group, metric):
        return math.inf
    return median(_floored(group, metric)) or math.inf


def _within_noise(leader: Group, other: Group, metric: str, lead: float) -> bool:
    if metric == "gap":
        first, second = leader.objective, other.objective
        return bool(first and second and first.ties_with(second))
    if metric in ("value_error", "relative_error"):
        unit = abs(reference([leader]) or 0) if metric == "relative_error" else 1
        noise = math.hypot(*(median(group.scores("value_se")) or 0 for group in (leader, other)))
        return lead * unit <= 2 * noise
    # These errors' own noise grows with them, which must not let a wild control tie.
    return lead <= 2 * (median(leader.scores(f"{metric}_se")) or 0)


def compare(leader: Group, other: Group, metric: str) -> Verdict:
    """How `other` stands to a group whose median error is no larger."""
    lead = _level(other, metric) - _level(leader, metric)
    if lead <= RESOLUTION or _within_noise(leader, other, metric, lead):
        return "tied"
    first, second = _floored(leader, metric), _floored(other, metric)
    if not enough_seeds(len(first), len(second)):
        return "tied" if lead <= _NEGLIGIBLE * _level(leader, metric) else "untested"
    return "worse" if p_value(first, second) <= SIGNIFICANCE else "tied"


def rank(groups: Sequence[Group], metric: str | None) -> list[Standing]:
    """Sort by median error. A group joins the tier above if it ties with all of that tier."""
    then = None if metric == "gap" else "value_error"
    ordered = sorted(
        groups, key=lambda g: (_level(g, metric), len(g.failed) / g.attempts, _level(g, then))
    )
    unranked = [group for group in ordered if math.isinf(_level(group, metric))]
    tiers: list[list[Group]] = []
    unsure: set[int] = set()
    for group in ordered[: len(ordered) - len(unranked)]:
        above = tiers[-1] if tiers else []
        verdicts = {compare(other, group, metric) for other in above if metric}
        if verdicts == {"tied"}:
            above.append(group)
            continue
        if "untested" in verdicts and "worse" not in verdicts:
            unsure |= {len(tiers) - 1, len(tiers)}
        tiers.append([group])
    standings: list[Standing] = []
    for index, tier in enumerate(tiers):
        place = len(standings) + 1
        standings += [Standing(group, place, len(tier) > 1, index in unsure) for group in tier]
    return standings + [Standing(group, None) for group in unranked]
