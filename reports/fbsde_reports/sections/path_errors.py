"""The errors of y and z along the exact solution's paths."""

from fbsde_reports.analysis.contests import Problems
from fbsde_reports.analysis.study import PATH_ERRORS, Group, Study
from fbsde_reports.document import Cell, Column, Section, Table
from fbsde_reports.sections import cells


def section(study: Study, problems: Problems) -> Section:
    tables = []
    for problem in problems.values():
        groups = [
            group
            for contest in problem
            if any(group.scores(name) for group in contest.groups for name in PATH_ERRORS)
            for group in contest.entrants
            if any(group.errors(name) for name in PATH_ERRORS)
        ]
        if groups:
            tables.append(_table(study, groups))
    return Section("Errors of y and z", tables)


def _table(study: Study, groups: list[Group]) -> Table:
    name = groups[0].instance.name
    known = [error for error in PATH_ERRORS if any(group.scores(error) for group in groups)]
    rows = [
        [
            Cell(study.place(group.instance) or name),
            cells.method_cell(group),
            *(cell for error in known for cell in cells.estimate_cells(group.errors(error))),
            cells.runs_cell(group),
        ]
        for group in groups
    ]
    columns = [
        Column("Instance", numeric=False),
        Column("Method", numeric=False),
        *(Column(end, PATH_ERRORS[error]) for error in known for end in ("Median", "Low", "High")),
        Column("Runs"),
    ]
    caption = (
        f"Relative L² errors on {name}, along the exact solution's paths: the median over seeds."
        + " Low to high is its interval." * any(group.attempts > 1 for group in groups)
        + " A failed run counts as an infinite error." * any(group.failed for group in groups)
        + cells.marks_note(groups)
    )
    table = Table(f"path-errors-{name}", caption, columns, rows, stubs=1, banded=True)
    return table.without_constant_columns("Instance", "Runs")
