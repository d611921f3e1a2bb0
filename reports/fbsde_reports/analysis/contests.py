"""Who meets whom: methods on one instance at one budget, each at one of its settings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fbsde_reports.analysis.budgets import Budget
from fbsde_reports.analysis.measures import shown_metrics, true_metric
from fbsde_reports.analysis.objectives import Yardstick
from fbsde_reports.analysis.published import BILEVEL_SOLVERS
from fbsde_reports.analysis.ranking import Standing, is_unknown, rank
from fbsde_reports.analysis.settings import SIZE_KEYS, Settings, grouped
from fbsde_reports.analysis.study import Group, Study


@dataclass(frozen=True, eq=False)
class Heat:
    """The runs on one instance that had the same budget.

    `settings` ranks them all, and `standings` the one that stands for each method, or all that
    might where nothing tells which. Those in `picked` were chosen on the reported seeds.
    """

    instance: Settings
    metric: str | None
    budget: Budget
    settings: list[Standing]
    standings: list[Standing]
    picked: list[Group]

    @property
    def groups(self) -> list[Group]:
        return [standing.group for standing in self.settings]

    @property
    def winners(self) -> list[Group]:
        return [standing.group for standing in self.standings if standing.rank == 1]

    @property
    def has_rivals(self) -> bool:
        return len({standing.group.method for standing in self.standings}) > 1

    @property
    def is_lost(self) -> bool:
        """Whether every run failed."""
        return not any(group.finished for group in self.groups)

    @property
    def is_comparison(self) -> bool:
        """Whether a method has a rank, and a rival that either has one or failed."""
        known = [s for s in self.standings if not is_unknown(s.group, self.metric)]
        return len(known) > 1 and bool(self.winners)

    def of(self, method: str) -> list[Group]:
        return [standing.group for standing in self.standings if standing.group.method == method]

    def is_first(self, method: str) -> bool:
        return self.is_comparison and any(group.method == method for group in self.winners)


@dataclass(frozen=True, eq=False)
class Contest:
    """One instance. Its heats begin with the problem's most usual budget."""

    instance: Settings
    metric: str | None
    heats: list[Heat]

    @property
    def groups(self) -> list[Group]:
        return [group for heat in self.heats for group in heat.groups]

    @property
    def entrants(self) -> list[Group]:
        """One group for each method, by heat and rank. A heat with rivals comes first."""
        found: dict[str, Group] = {}
        for heat in sorted(self.heats, key=lambda heat: not heat.has_rivals):
            for standing in heat.standings:
                if len(heat.of(standing.group.method)) == 1:
                    found.setdefault(standing.group.method, standing.group)
        return list(found.values())

    @property
    def shown_metrics(self) -> list[str]:
        return shown_metrics(self.groups, self.metric)

    @property
    def yardstick(self) -> Yardstick:
        return self.groups[0].yardstick


Problems = dict[str, list[Contest]]


def contests(study: Study) -> Problems:
    """Each problem's contests, one an instance."""
    winners = grouped((g for g in study.groups if g.tuning), lambda group: group.instance.name)
    return {
        name: _of_problem(groups, winners.get(name, []))
        for name, groups in grouped(study.attempted, lambda group: group.instance.name).items()
    }


def are_many(problems: Problems) -> bool:
    """A report on many problems draws less of each."""
    return len(problems) > 3


def every_heat(problems: Problems) -> list[Heat]:
    return [heat for own in problems.values() for contest in own for heat in contest.heats]


def _of_problem(groups: Sequence[Group], winners: list[Group]) -> list[Contest]:
    by_instance = grouped(groups, lambda group: group.instance)
    metrics = {instance: true_metric(own) for instance, own in by_instance.items()}
    usual_metric = next(iter(Counter(filter(None, metrics.values())).most_common(1)), [None])[0]
    spending = Counter(group.budget for group in groups)
    uses = Counter(group.label for group in groups)
    found = []
    for instance, own in by_instance.items():
        # An instance on which every run failed is reported in its problem's terms.
        metric = metrics[instance] if any(group.finished for group in own) else usual_metric
        by_budget = grouped(own, lambda group: group.budget)
        order = sorted(by_budget, key=lambda budget: (spending[budget], budget), reverse=True)
        heats = [_heat(by_budget[budget], metric, winners, uses) for budget in order]
        found.append(Contest(instance, metric, heats))
    return found


def _heat(
    groups: list[Group], metric: str | None, winners: list[Group], uses: Counter[str]
) -> Heat:
    first, settings = groups[0], rank(groups, metric)
    kappas = _shared_kappas(groups)
    chosen, picked = [], []
    for method, own in grouped(settings, lambda standing: standing.group.method).items():
        tuned = [(group.instance, group.budget) for group in winners if group.method == method]
        if (first.instance, first.budget) in tuned:
            own = [standing for standing in own if standing.group.tuning]
        elif own[0].group.solver in BILEVEL_SOLVERS:
            own = [s for s in own if s.group.variant.get("kappa") in kappas] or own
        most = max((uses[standing.group.label] for standing in own), default=0)
        own = [standing for standing in own if uses[standing.group.label] == most]
        unknown = [s.group for s in own if is_unknown(s.group, metric)]
        if unknown and not own[0].rank:
            chosen += unknown
        elif len(own) == 1 or (own and not tuned):
            chosen.append(own[0].group)
            picked += [own[0].group] * (len(own) > 1 and bool(own[0].rank))
    return Heat(first.instance, metric, first.budget, settings, rank(chosen, metric), picked)


def _shared_kappas(groups: Iterable[Group]) -> set[object]:
    """One algorithm in two frameworks must not be told apart by its κ."""
    twins = grouped((g for g in groups if g.solver in BILEVEL_SOLVERS), lambda g: g.solver)
    kappas: list[set[object]] = [{g.variant.get("kappa") for g in own} for own in twins.values()]
    return set.intersection(*kappas) if kappas else set()


def headline(problem: Sequence[Contest]) -> Contest:
    """The instance to draw: one with results, of the variant that ran at the most sizes."""
    sizes = Counter(contest.instance.without(SIZE_KEYS) for contest in problem)
    places = {variant: place for place, variant in enumerate(sorted(sizes, key=Settings.order))}

    def merit(contest: Contest) -> tuple[object, ...]:
        variant = contest.instance.without(SIZE_KEYS)
        finished = [group for group in contest.groups if group.finished]
        methods = len({group.method for group in finished})
        counts = min(methods, 2), sizes[variant], methods, len(finished)
        return *counts, -places[variant], contest.instance.order()

    return max(problem, key=merit)
