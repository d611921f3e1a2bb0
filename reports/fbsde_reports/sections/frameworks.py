"""The published algorithm in torch and in the other frameworks."""

from fbsde_reports.analysis.published import BILEVEL_SOLVERS
from fbsde_reports.analysis.settings import BUDGET_KEYS, grouped, is_learning_rate, varying_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Group, Study, machines
from fbsde_reports.document import Block, Cell, Column, Figure, Section, Table
from fbsde_reports.rounding import error_cell, number_cell
from fbsde_reports.sections import cells
from fbsde_reports.sections.plotting import label, method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_ranges

Twins = list[Group]
"""A setting in torch, and then its like in the other frameworks."""


def section(study: Study) -> Section:
    torch = [group for group in study.attempted if group.solver == BILEVEL_SOLVERS[0]]
    others = [group for group in study.attempted if group.solver in BILEVEL_SOLVERS[1:]]
    found = grouped(others, lambda group: _twin(group, torch))
    sets = [[twin, *own] for twin, own in found.items() if twin]
    blocks: list[Block] = []
    if used := machines(group for twins in sets for group in twins):
        blocks.append(_table(study, sets, used[0]))
        # Errors on different problems do not belong on one axis.
        if len({twins[0].instance.name for twins in sets}) == 1:
            blocks.append(_figure(study, sets, used[0]))
    return Section("The frameworks compared", blocks)


def _differences(first: Group, second: Group) -> list[str]:
    shared = set(first.variant.keys) & set(second.variant.keys)
    return [key for key in varying_keys([first.variant, second.variant]) if key in shared]


def _twin(group: Group, candidates: list[Group]) -> Group | None:
    """The closest run on the same instance that differs in budget or learning rate at most."""
    alike = [
        other
        for other in candidates
        if other.instance == group.instance
        and all(key in BUDGET_KEYS or is_learning_rate(key) for key in _differences(group, other))
    ]
    return min(alike, key=lambda other: len(_differences(group, other)), default=None)


def _milliseconds(group: Group, machine: str) -> list[float]:
    costs = (record.cost for record in group.finished_on(machine))
    return [
        1e3 * c.train_seconds / c.updates_done for c in costs if c.train_seconds and c.updates_done
    ]


def _table(study: Study, sets: list[Twins], machine: str) -> Table:
    rows = []
    for twins in sets:
        rates = {k for other in twins for k in _differences(twins[0], other) if is_learning_rate(k)}
        for group in twins:
            setups = (record.cost.setup_seconds for record in group.finished_on(machine))
            rows.append(
                [
                    Cell(study.title(group.instance)),
                    cells.method_cell(group),
                    Cell(group.variant.describe(rates, 3) or "–"),
                    *cells.estimate_cells(group.errors("value_error")),
                    error_cell(median(group.errors("regret"))),
                    number_cell(median(_milliseconds(group, machine))),
                    number_cell(median([setup for setup in setups if setup is not None])),
                    Cell(str(group.budget) or "–"),
                ]
            )
    columns = [
        *(Column(heading, numeric=False) for heading in ("Instance", "Method", "Differs")),
        *(Column(heading, "Value error") for heading in ("Median", "Low", "High")),
        *map(Column, ("Regret", "Update (ms)", "Set-up (s)", "Budget")),
    ]
    groups = [group for twins in sets for group in twins]
    caption = (
        "The bi-level method in each framework: medians over seeds. Set-up is importing, tracing"
        f" and compiling.{cells.marks_note(groups)}"
    )
    remark = cells.timing_note(study, groups, machine)
    table = Table("frameworks", caption, columns, rows, stubs=1, banded=True, remark=remark)
    return table.without_constant_columns("Budget")


def _figure(study: Study, sets: list[Twins], machine: str) -> Figure:
    groups = [group for twins in sets for group in twins]
    rows = {
        "Value error": {group: group.errors("value_error") for group in groups},
        "Update (ms)": {group: _milliseconds(group, machine) for group in groups},
    }
    problem, names = groups[0].instance.name, [study.place(twins[0].instance) for twins in sets]
    is_crowded, has_zero = len(sets) > 3, False
    with panels(problem, 2, height=2.6 + 0.9 * is_crowded) as figure:
        for (axes,), seeds in zip(figure.axes, rows.values(), strict=True):
            scale = LogScale.over([axes], seeds.values())
            has_zero |= scale.has_zero
            for place, twins in enumerate(sets):
                for side, group in enumerate(twins):
                    style = {**method_style(study, group.method), "linestyle": ""}
                    x = place + 0.6 * (side + 0.5) / len(twins) - 0.3
                    draw_ranges(axes, [(x, seeds[group])], style, scale)
                    figure.name(group.method, style)
            texts = [label(name, 22 if is_crowded else 45 // len(sets)) for name in names]
            axes.set_xticks(range(len(sets)), texts, rotation=90 * is_crowded)
            axes.set_xlim(-0.5, len(sets) - 0.5)
        figure.titles([""], rows)
        caption = (
            f"The bi-level method in each framework, on {problem}: median and range"
            f" over seeds.{cells.budget_note(groups)}{ZERO_NOTE * has_zero}"
        )
        remark = cells.timing_note(study, groups, machine) + cells.failure_note(groups)
        return figure.finish("frameworks", caption, remark)
