"""What to call each method, and each of its settings."""

from collections.abc import Collection, Sequence

from fbsde_bench.records import Tuning
from fbsde_reports.analysis.budgets import Pair
from fbsde_reports.analysis.settings import (
    BUDGET_KEYS,
    Settings,
    grouped,
    is_learning_rate,
    solver_labels,
    varying_keys,
)


class Names:
    """A search's winner is called by its method's name, and a sweep by how it differs from that.

    Attributes:
        searched: For each solver, the parameters that a search chose.
        unspoken: For each solver, the parameters that vary but that its other labels leave out.
    """

    def __init__(
        self, pairs: Sequence[Pair], winners: Collection[Pair], tunings: Sequence[Tuning]
    ) -> None:
        self.searched: dict[str, set[str]] = {}
        self.unspoken: dict[str, list[str]] = {}
        self.methods: dict[Settings, str] = {}
        self.labels: dict[Pair, str] = {}
        for solver, own in grouped(pairs, lambda pair: pair[1].name).items():
            self.searched[solver] = {k for t in tunings if t.solver == solver for k in t.space}
            self._name_methods([variant for _, variant in own], self.searched[solver])
            for family in grouped(own, lambda pair: (pair[0].name, self.methods[pair[1]])).values():
                if won := [pair for pair in family if pair in winners]:
                    self._label_around(won, family)
            rest = [pair for pair in own if pair not in self.labels]
            self.unspoken[solver] = _carried_keys(rest)
            settings = {pair: pair[1].without(self.unspoken[solver]) for pair in rest}
            labels = solver_labels(settings.values())
            self.labels |= {pair: labels[setting] for pair, setting in settings.items()}

    def _name_methods(self, uses: list[Settings], searched: set[str]) -> None:
        variants = set(uses)
        switches = [
            key
            for key in varying_keys(variants)
            if key not in searched
            and (key == "variant" or any(isinstance(v.get(key), bool | str) for v in variants))
        ]
        names = solver_labels(variant.only(switches) for variant in uses)
        self.methods |= {variant: names[variant.only(switches)] for variant in variants}

    def _label_around(self, winners: list[Pair], family: list[Pair]) -> None:
        method = self.methods[family[0][1]]
        for instance, own in grouped(family, lambda pair: pair[0]).items():
            here = [variant for place, variant in winners if place == instance]
            winner = here[0] if here else winners[0][1]
            ignored = set(BUDGET_KEYS).difference(varying_keys([variant for _, variant in own]))
            for digits in (3, None):
                texts = [
                    variant.describe({*varying_keys([variant, winner])} - ignored, digits)
                    for _, variant in own
                ]
                if len(set(texts)) == len(own):
                    break
            for pair, text in zip(own, texts, strict=True):
                self.labels[pair] = f"{method} {text}".strip()


def _carried_keys(pairs: list[Pair]) -> list[str]:
    """Budgets and rates that vary without being an axis: dropping them merges no two groups."""
    varying = varying_keys({variant for _, variant in pairs})
    dropped: list[str] = []
    for keys in ([k for k in varying if k in BUDGET_KEYS], filter(is_learning_rate, varying)):
        more = [*dropped, *keys]
        if len({(instance, variant.without(more)) for instance, variant in pairs}) == len(pairs):
            dropped = more
    return dropped
