"""Groups that lie along one axis, with everything else held fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

from fbsde_reports.analysis.settings import (
    BUDGET_KEYS,
    grouped,
    is_learning_rate,
    symbol,
    telling_keys,
    varying_keys,
)
from fbsde_reports.analysis.study import Group
from fbsde_reports.rounding import listed


@dataclass(frozen=True)
class Series:
    """One solver on one instance, by increasing `key`."""

    key: str
    groups: list[Group]

    @property
    def positions(self) -> list[float]:
        return [group.variant.number(self.key) or 0.0 for group in self.groups]

    @property
    def note(self) -> str:
        """Names the settings that change along with the key."""
        others = [k for k in varying_keys([g.variant for g in self.groups]) if k != self.key]
        if not others:
            return ""
        return (
            f" For {self.groups[0].solver}, {listed(others)} changed along with {symbol(self.key)}."
        )


def along(groups: Sequence[Group], key: str) -> list[Series]:
    """The series among one instance's groups. Learning rates and budgets may follow the key."""
    found = []
    candidates = [group for group in groups if group.variant.number(key) is not None]
    for own in grouped(candidates, lambda group: group.solver).values():
        rates = [name for name in own[0].variant.keys if is_learning_rate(name)]
        families = []
        for family in _families(own, [key, *rates]):
            families += [family] if _one_each(family, key) else _families(family, [key])
        if key in ("kappa", "mu") and len(families) == len(own):
            rebudgeted = _families(own, [key, *rates, *BUDGET_KEYS])
            families = [family for family in rebudgeted if _one_each(family, key)]
        found += [
            Series(key, sorted(family, key=lambda group: group.variant.number(key) or 0))
            for family in families
            if len(family) > 1
        ]
    return found


def _families(groups: list[Group], free: list[str]) -> list[list[Group]]:
    return list(grouped(groups, lambda group: group.variant.without(free)).values())


def _one_each(groups: list[Group], key: str) -> bool:
    return len({group.variant.get(key) for group in groups}) == len(groups)


def series_label(series: Series, among: Sequence[Series]) -> str:
    first = series.groups[0]
    siblings = [
        other.groups[0].variant.without([series.key])
        for other in among
        if other.groups[0].method == first.method and other.key == series.key
    ]
    return f"{first.method} {first.variant.describe(telling_keys(siblings))}".strip()
