"""Error and cost against the size of the problem."""

from collections.abc import Sequence

from fbsde_reports.analysis.contests import Contest, Problems, headline
from fbsde_reports.analysis.settings import grouped, symbol, varying_keys
from fbsde_reports.analysis.study import METRICS, Group, Study, machines
from fbsde_reports.document import Figure, Section
from fbsde_reports.rounding import listed
from fbsde_reports.sections import cells
from fbsde_reports.sections.plotting import method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_ranges, parameter_x

_FEWEST_POINTS = 3


def section(study: Study, problems: Problems) -> Section:
    figures = []
    for problem in problems.values():
        # The number of steps has a section of its own.
        keys = [key for key in varying_keys([c.instance for c in problem]) if key != "steps"]
        lines = [(key, line) for key in keys if len(line := _line(problem, key)) >= _FEWEST_POINTS]
        pairs = (dict(lines[start : start + 2]) for start in range(0, len(lines), 2))
        figures += [_figure(study, pair) for pair in pairs]
    return Section("Scaling", [figure for figure in figures if figure])


def _line(problem: Sequence[Contest], key: str) -> list[Contest]:
    """The most instances that differ in `key` alone, though the steps may follow the horizon."""
    numeric = [contest for contest in problem if contest.instance.number(key) is not None]
    frees = [[key], [key, "steps"]] if key == "horizon" else [[key]]
    lines = [
        line
        for free in frees
        for line in grouped(numeric, lambda c: (c.instance.without(free), c.metric)).values()  # noqa: B023
        if len({contest.instance.get(key) for contest in line}) == len(line)
    ]
    anchor = headline(problem)
    longest = max(lines, key=lambda line: (len(line), anchor in line), default=[])
    return sorted(longest, key=lambda contest: contest.instance.number(key) or 0)


def _rows(
    contests: Sequence[Contest], groups: Sequence[Group]
) -> dict[str, dict[Group, list[float]]]:
    metric = next(iter(contests[0].shown_metrics), None)
    # A method's gap to itself would pass for an error of zero at every size.
    is_lone = metric == "gap" and any(len(contest.entrants) < 2 for contest in contests)
    rows = {}
    if metric and not is_lone:
        rows[METRICS[metric].capitalize()] = {group: group.errors(metric) for group in groups}
    if all(group.budget.unit == "s" for group in groups):
        rows["Updates made"] = {
            group: [float(r.cost.updates_done) for r in group.finished if r.cost.updates_done]
            for group in groups
        }
    else:
        rows["Training time (s)"] = {group: group.seconds(machines(groups)[0]) for group in groups}
    return rows


def _unequal_seconds(study: Study, lines: dict[str, list[Contest]]) -> str:
    """With a budget in seconds, more time or a slower machine would pass for an effect of size."""
    text = ""
    for key, line in lines.items():
        firsts = [contest.entrants[0] for contest in line if contest.entrants]
        if any(group.budget.unit != "s" for group in firsts):
            continue
        used = [machines(contest.entrants)[:1] for contest in line if contest.entrants]
        tags = [cells.machine_tag(study, own[0]) if own else "none" for own in used]
        if len(set(spent := [str(group.budget) for group in firsts])) > 1:
            text += f" Along {symbol(key)} the budgets are {listed(spent, 9)}."
        if len(set(tags) - {"none"}) > 1:
            text += f" Along {symbol(key)} the runs had different machines: {listed(tags, 9)}."
    return text


def _figure(study: Study, lines: dict[str, list[Contest]]) -> Figure | None:
    contests = list(dict.fromkeys(contest for line in lines.values() for contest in line))
    by_method = grouped((g for contest in contests for g in contest.entrants), lambda g: g.method)
    methods = {m: own for m, own in sorted(by_method.items()) if len(own) >= _FEWEST_POINTS}
    groups = [group for own in methods.values() for group in own]
    if not machines(groups):
        return None
    rows = _rows(contests, groups)
    name, errors = contests[0].instance.name, next(iter(rows.values()))
    alike = cells.coinciding({m: [e for g in own for e in errors[g]] for m, own in methods.items()})
    alike = alike if len(rows) > 1 else [[method] for method in methods]
    has_zero = False
    with panels(name, len(rows), len(lines)) as figure:
        for row, seeds in zip(figure.axes, rows.values(), strict=True):
            scale = LogScale.over(row, seeds.values())
            has_zero |= scale.has_zero
            for method in [own[0] for own in alike] if seeds is errors else methods:
                style = method_style(study, method)
                for axes, (key, line) in zip(row, lines.items(), strict=True):
                    on_line = [
                        g for contest in line for g in contest.entrants if g.method == method
                    ]
                    points = [(group.instance.number(key) or 0, seeds[group]) for group in on_line]
                    draw_ranges(axes, points, style, scale)
                figure.name(method, style)
        for axes, (key, line) in zip(figure.axes[-1], lines.items(), strict=True):
            positions = [contest.instance.number(key) or 0.0 for contest in line]
            parameter_x(axes, key, positions, 40 // len(lines) - 3)
        figure.titles(map(symbol, lines), rows)
        against = []
        for key, line in lines.items():
            moving = varying_keys([contest.instance for contest in line])
            fixed = line[0].instance.describe(study.instance_keys[name].difference(moving))
            against.append(f"{symbol(key)} (at {fixed})" if fixed else symbol(key))
        caption = (
            f"{' and '.join(rows).replace(' (s)', '').capitalize()} on {name} against"
            f" {' and '.join(against)}: median and range over seeds."
            + cells.coincidence_note(alike)
            + cells.budget_note(groups)
            + _unequal_seconds(study, lines)
            + ZERO_NOTE * has_zero
        )
        remark = cells.failure_note(groups) + cells.unscored_note(groups, contests[0].metric)
        if "Training time (s)" in rows:
            remark += cells.timing_note(study, groups, machines(groups)[0])
        if any(group in heat.picked for c in contests for heat in c.heats for group in groups):
            caption += " A method with a sweep is at its best setting on each instance."
        return figure.finish(f"scaling-{'-'.join(lines)}-{name}", caption, remark)
