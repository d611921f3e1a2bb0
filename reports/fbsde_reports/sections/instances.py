"""Instances against methods: the score that ranks, and the errors of y and z."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from fbsde_reports.analysis import overview
from fbsde_reports.analysis.contests import Heat, Problems, every_heat
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import METRICS, Study
from fbsde_reports.document import Cell, Column, Section, Table
from fbsde_reports.rounding import error_cell
from fbsde_reports.sections import cells
from fbsde_reports.sections.summary import entrants, score_cell

_MOST_METHODS_FOR_ALL_ROWS = 7


def section(study: Study, problems: Problems) -> Section:
    rows = overview.rows(problems)
    pooled = [row for row in rows if row.heats[1:]]
    if not pooled:
        return Section("Every instance", [])
    # With so many columns, the rows that only repeat the summary are not worth their room.
    is_short = len(study.methods) > _MOST_METHODS_FOR_ALL_ROWS and len(pooled) < len(rows)
    heats = [heat for row in (pooled if is_short else rows) for heat in row.heats]

    def scores(heat: Heat) -> list[Cell]:
        reference = cells.reference_cell(heat.groups) if heat.metric != "gap" else Cell()
        return [reference, *(score_cell([heat], m, heat.is_first(m)) for m in study.methods)]

    caption = (
        f"Every instance{' that the summary pools with others' * is_short}: each method's median"
        " score over seeds."
        + " Bold marks the first, with any that tie." * any(heat.is_comparison for heat in heats)
        + cells.marks_note(entrants(heats))
    )
    headings = ["Reference", *study.methods]
    return Section("Every instance", [_table(study, "instances", caption, heats, headings, scores)])


def path_errors_section(study: Study, problems: Problems) -> Section:
    tables = []
    for part in "yz":
        score = f"{part}_error"
        heats = [h for h in every_heat(problems) if any(g.scores(score) for g in entrants([h]))]
        caption = (
            f"The relative L² error of {part} along the exact solution's paths: each method's"
            " median over seeds."
        )
        if heats:
            errors = partial(_path_errors, study, score)
            tables.append(_table(study, f"{part}-errors", caption, heats, [*study.methods], errors))
    return Section("Errors of y and z", tables)


def _path_errors(study: Study, score: str, heat: Heat) -> list[Cell]:
    errors = (median([e for g in heat.of(m)[:1] for e in g.errors(score)]) for m in study.methods)
    return [Cell("failed", error) if error == math.inf else error_cell(error) for error in errors]


def _table(
    study: Study,
    name: str,
    caption: str,
    heats: Sequence[Heat],
    headings: Sequence[str],
    figures: Callable[[Heat], list[Cell]],
) -> Table:
    # Where budgets differ on one instance, each has a block of rows.
    is_mixed = len({heat.instance for heat in heats}) < len(heats)
    shows_score = name == "instances"

    def stubs(heat: Heat) -> tuple[str, ...]:
        score = METRICS.get(heat.metric or "", "value") if shows_score else "–"
        return heat.instance.name, score, str(heat.budget) * is_mixed or "–"

    rows = [
        [
            *map(Cell, (*texts, study.place(heat.instance) or "–")),
            Cell(str(heat.budget) * (not is_mixed) or "–"),
            *figures(heat),
        ]
        for texts, own in grouped(heats, stubs).items()
        for heat in own
    ]
    naming = ("Problem", "Score", "Budget", "Instance", "Budget")
    columns = [*(Column(heading, numeric=False) for heading in naming), *map(Column, headings)]
    table = Table(name, caption, columns, rows, stubs=3, banded=True)
    return table.without_constant_columns("Score", "Budget", "Reference")
