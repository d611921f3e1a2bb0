"""Chooses the runs that go into the paper's tables and figures."""

from collections.abc import Sequence

from fbsde_reports.analysis import published
from fbsde_reports.analysis.series import Series, along
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.study import Group, Study
from fbsde_reports.document import Figure, Section, Table
from fbsde_reports.sections.paper_figures import kappa_figure, training_figure
from fbsde_reports.sections.paper_tables import grid_table, kappa_table

# The paper shows training at its largest dimension and at these horizons.
_SHOWN_HORIZON = {"recursive-linear": 1.0, "recursive-nonlinear": 0.5}


def sections(study: Study) -> tuple[Section, Section, Section]:
    """The first framework's tables, its figures, and those of the others."""
    first: list[Table | Figure | None] = []
    others: list[Table | Figure | None] = []
    for problem, (grid_number, _) in published.TABLES.items():
        groups = [group for group in study.attempted if group.instance.name == problem]
        for market in grouped(groups, lambda g: g.instance.without(("dim", "horizon"))).values():
            shown = False
            for solver in published.BILEVEL_SOLVERS:
                own = [group for group in market if group.solver == solver]
                bilevel = _main_method(own, grid_number)
                matches = bool(bilevel) and published.follows_protocol(bilevel[0])
                # The second framework gets tables only where they can be set against the paper's.
                if not bilevel or (shown and not matches):
                    continue
                classical = [] if shown else _classical(market, matches, grid_number)
                blocks = others if shown else first
                blocks.append(grid_table(study, bilevel, classical))
                if not shown:
                    blocks.append(_training(study, bilevel, classical))
                if series := _main_series(own):
                    blocks += [kappa_table(study, series), kappa_figure(study, series)]
                shown = True
    return (
        Section("The tables of Ji et al.", [own for own in first if isinstance(own, Table)]),
        Section("The figures of Ji et al.", [own for own in first if isinstance(own, Figure)]),
        Section("The results of Ji et al. in other frameworks", list(filter(None, others))),
    )


def _main_method(groups: Sequence[Group], table: int) -> list[Group]:
    """The method with the paper's settings, or else the one that covers the most cells."""

    def merit(own: list[Group]) -> tuple[int, int, bool, bool]:
        quantities = ("y0_integral", "y0_classical")
        matches = sum(any(published.lookup(table, g, q) for q in quantities) for g in own)
        method = own[0].variant
        return matches, len(own), not method.get("batch_norm"), method.get("kappa") == 19

    return max(grouped(groups, lambda g: (g.label, g.budget)).values(), key=merit, default=[])


def _classical(market: Sequence[Group], matches: bool, table: int) -> list[Group]:
    groups = [group for group in market if group.solver == published.CLASSICAL_SOLVER]
    if table != 1:
        return []
    return _main_method([g for g in groups if published.follows_protocol(g) == matches], table)


def _main_series(groups: Sequence[Group]) -> Series | None:
    def merit(series: Series) -> tuple[int, int, bool]:
        table = published.TABLES[series.groups[0].instance.name][1]
        matches = sum(bool(published.lookup(table, group, "distance")) for group in series.groups)
        return matches, len(series.groups), not series.groups[0].variant.get("batch_norm")

    by_instance = grouped(groups, lambda group: group.instance).values()
    return max((s for own in by_instance for s in along(own, "kappa")), key=merit, default=None)


def _training(study: Study, bilevel: list[Group], classical: list[Group]) -> Figure | None:
    def merit(group: Group) -> tuple[bool, float, bool]:
        instance = group.instance
        is_shown = instance.get("horizon") == _SHOWN_HORIZON[instance.name]
        return bool(group.finished), instance.number("dim") or 0, is_shown

    group = max(bilevel, key=merit)
    partner = next((other for other in classical if other.instance == group.instance), None)
    return training_figure(study, group, partner)
