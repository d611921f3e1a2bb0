"""Error against a solver's parameters: κ beside μ, then any other numeric axis."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from fbsde_reports.analysis.contests import Contest, Problems, headline
from fbsde_reports.analysis.overview import level
from fbsde_reports.analysis.published import BILEVEL_SOLVERS
from fbsde_reports.analysis.series import Series, along, series_label
from fbsde_reports.analysis.settings import BUDGET_KEYS, symbol, varying_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import METRICS, Group, Study
from fbsde_reports.document import Figure, Section
from fbsde_reports.rounding import RESOLUTION
from fbsde_reports.sections.cells import budget_note, failure_note, unscored_note
from fbsde_reports.sections.plotting import DASHES, method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_ranges, parameter_x

_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 8,
    "markerfacecolor": "none",
    "color": "black",
    "ls": "",
}


def sections(study: Study, problems: Problems) -> tuple[Section, Section]:
    main: list[Figure] = []
    others: list[Figure] = []
    for problem in problems.values():
        contests = [contest for contest in problem if contest.shown_metrics]
        keys = varying_keys([group.variant for contest in contests for group in contest.groups])
        # A variant's number is a name, and no quantity.
        alone = ([key] for key in keys if key not in ("kappa", "mu", "variant"))
        for beside in [["kappa", "mu"], *alone]:
            options = [(contest, _series(contest, beside)) for contest in contests]
            if options := [(contest, series) for contest, series in options if series]:
                richest = max(options, key=partial(_richness, headline(problem)))
                (main if beside[1:] else others).append(_figure(study, *richest))
    return Section("Error against κ and μ", main), Section("Error against other settings", others)


def _series(contest: Contest, keys: list[str]) -> list[Series]:
    """Two points are worth a figure only where they set κ against μ."""
    every = (series for key in keys for series in along(contest.groups, key))
    return [series for series in every if len(series.groups) > 2 or series.key in ("kappa", "mu")]


def _richness(shown: Contest, option: tuple[Contest, list[Series]]) -> tuple[object, ...]:
    contest, series = option
    points = sum(len(own.groups) for own in series)
    return points, contest is shown, len(contest.groups), contest.instance.order()


def _chosen(contest: Contest, series: Series) -> Group | None:
    """The winner of the search if there was one, or else the sweep's best setting."""
    if any(group.tuning for group in contest.groups if group.method == series.groups[0].method):
        return next((group for group in series.groups if group.tuning), None)
    levels = {group: level(group, contest.metric) for group in contest.groups}
    ranked = [g for g in contest.groups if g in series.groups and levels[g] not in (None, math.inf)]
    return min(ranked, key=lambda group: max(levels[group] or 0, RESOLUTION), default=None)


def _rival(contest: Contest, panel: Sequence[Series]) -> Group | None:
    """The best of the methods that a panel does not sweep, at the same budget."""
    swept = [group for series in panel for group in series.groups]
    budgets, methods = {group.budget for group in swept}, {group.method for group in swept}
    standings = (s for heat in contest.heats if {heat.budget} == budgets for s in heat.standings)
    rivals = (s.group for s in standings if s.rank and s.group.method not in methods)
    is_published = any(group.solver in BILEVEL_SOLVERS for group in swept)
    return next((g for g in rivals if not (is_published and g.solver in BILEVEL_SOLVERS)), None)


def _figure(study: Study, contest: Contest, every: Sequence[Series]) -> Figure:
    keys = list(dict.fromkeys(series.key for series in every))
    rivals = {key: _rival(contest, [own for own in every if own.key == key]) for key in keys}
    groups = [group for series in every for group in series.groups]
    chosen = [_chosen(contest, series) for series in every]
    metrics, title = contest.shown_metrics[:2], study.title(contest.instance)
    has_zero = False
    with panels(title, len(metrics), len(keys)) as figure:
        for row, metric in zip(figure.axes, metrics, strict=True):
            levels = {key: median(own.errors(metric)) for key, own in rivals.items() if own}
            shown = [*groups, *filter(None, rivals.values())]
            scale = LogScale.over(row, (group.errors(metric) for group in shown))
            has_zero |= scale.has_zero
            drawn: Counter[str] = Counter()
            for series, best in zip(every, chosen, strict=True):
                method, axes = series.groups[0].method, row[keys.index(series.key)]
                style = method_style(study, method)
                style["linestyle"] = DASHES[drawn[method] % len(DASHES)]
                if drawn[method] // len(DASHES) % 2:
                    style["markerfacecolor"] = "white"
                drawn[method] += 1
                seeds = [group.errors(metric) for group in series.groups]
                draw_ranges(axes, zip(series.positions, seeds, strict=True), style, scale)
                figure.name(series_label(series, every), style)
                if best and (height := median(best.errors(metric))) is not None:
                    axes.plot([best.variant.number(series.key) or 0], [scale(height)], **_RING)
            for axes, (key, rival) in zip(row, rivals.items(), strict=True):
                if rival and (height := levels[key]) is not None:
                    style = {"color": method_style(study, rival.method)["color"], "ls": DASHES[2]}
                    axes.axhline(scale(height), **style)
                    figure.name(f"{rival.label} (level)", style)
        for axes, key in zip(figure.axes[-1], keys, strict=True):
            positions = [x for series in every if series.key == key for x in series.positions]
            parameter_x(axes, key, positions, 40 // len(keys) - 3)
        figure.titles(map(symbol, keys), (METRICS[metric].capitalize() for metric in metrics))
        kinds = {
            "the tuned setting" if best.tuning else "the best setting of a sweep": None
            for best in chosen
            if best
        }
        is_mixed = len({group.budget for group in groups}) > 1 and not set(keys) & set(BUDGET_KEYS)
        caption = (
            f"Error against {' and '.join(map(symbol, keys))} on {title}: median and range over"
            " seeds."
            + f" A ring marks {' or '.join(kinds)}." * bool(kinds)
            + " A dotted level is the best-ranked other method at the same budget."
            * any(rivals.values())
            + budget_note(groups) * is_mixed
            + "".join(dict.fromkeys(series.note for series in every))
            + ZERO_NOTE * has_zero
        )
        remark = failure_note(groups) + unscored_note(groups, contest.metric)
        return figure.finish(f"sweep-{'-'.join(keys)}-{contest.instance.name}", caption, remark)
