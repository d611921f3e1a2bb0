"""All instances at once: rows of like heats, and how often each method comes first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fbsde_reports.analysis.contests import Contest, Heat, Problems
from fbsde_reports.analysis.ranking import is_unknown, rank
from fbsde_reports.analysis.settings import SIZE_KEYS, grouped, telling_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Group, Study

_MOST_VARIANTS = 3


@dataclass(frozen=True)
class Row:
    """Heats of one problem with one measure. `details` tell it from the problem's other rows."""

    details: tuple[str, ...]
    heats: list[Heat]

    @property
    def problem(self) -> str:
        return self.heats[0].instance.name

    @property
    def metric(self) -> str | None:
        return self.heats[0].metric

    def groups(self, method: str) -> list[Group]:
        return [group for heat in self.heats for group in heat.of(method)]


def rows(problems: Problems) -> list[Row]:
    found = []
    for problem in problems.values():
        variants = grouped(problem, lambda contest: contest.instance.without(SIZE_KEYS))
        if len(variants) > _MOST_VARIANTS:
            found += _rows_of(problem, "")
            continue
        for variant, own in variants.items():
            found += _rows_of(own, variant.describe(telling_keys(variants)))
    return found


def _rows_of(contests: Sequence[Contest], variant: str) -> list[Row]:
    # Budgets may differ between instances. Only where they differ on one do they get rows.
    is_mixed = any(len(contest.heats) > 1 for contest in contests)
    heats = (heat for contest in contests for heat in contest.heats)
    alike = grouped(heats, lambda heat: (heat.metric, str(heat.budget) * is_mixed, heat.has_rivals))
    found = []
    for (metric, spent, has_rivals), own in alike.items():
        apart = "no rival" * (not has_rivals and (metric, spent, True) in alike)
        found.append(Row(tuple(filter(None, (variant, spent, apart))), own))
    return found


def level(group: Group, metric: str | None) -> float | None:
    """The median error over seeds, unless too few have one."""
    return None if metric is None or is_unknown(group, metric) else median(group.errors(metric))


def main_comparisons(study: Study, heats: Sequence[Heat]) -> list[Heat]:
    """On each instance, those of a newcomer, or else those in which the most methods met.

    Wins in a side contest, at a budget that few methods had, would not compare with the others.
    """

    def weight(heat: Heat) -> tuple[bool, int]:
        return any(group.solver in study.newcomers for group in heat.groups), len(heat.standings)

    entered = (heat for heat in heats if heat.is_comparison or defeated(heat))
    by_instance = grouped(entered, lambda heat: heat.instance).values()
    main = (heat for own in by_instance for heat in own if weight(heat) == max(map(weight, own)))
    return [heat for heat in main if heat.is_comparison]


def defeated(heat: Heat) -> bool:
    """Whether several methods met, and each failed in at least half of its runs."""
    return heat.has_rivals and all(level(s.group, heat.metric) == math.inf for s in heat.standings)


@dataclass(frozen=True)
class Tally:
    """The comparisons that a method entered."""

    method: str
    heats: list[Heat]

    @classmethod
    def of(cls, method: str, heats: Sequence[Heat]) -> "Tally":
        return cls(method, [heat for heat in heats if heat.is_comparison and heat.of(method)])

    @property
    def losses(self) -> list[Heat]:
        return [heat for heat in self.heats if not heat.is_first(self.method)]

    @property
    def firsts(self) -> int:
        return len(self.heats) - len(self.losses)

    @property
    def alone(self) -> int:
        return sum(heat.is_first(self.method) and len(heat.winners) == 1 for heat in self.heats)

    def __str__(self) -> str:
        return f"{self.firsts} of {len(self.heats)}"


def head_to_head(first: str, second: str, heats: Sequence[Heat]) -> list[int]:
    """For each heat that can tell: 1 if the first method beats the second, −1 if it loses, or 0."""
    outcomes = []
    for heat in heats:
        pair = [*heat.of(first), *heat.of(second)]
        if [group.method for group in pair] != [first, second]:
            continue
        ahead, behind = rank(pair, heat.metric)
        if ahead.rank and not ahead.provisional and not is_unknown(behind.group, heat.metric):
            outcomes.append(0 if behind.tied else 1 if ahead.group is pair[0] else -1)
    return outcomes
