"""The true objective of each method's control, beside the value that the method claims."""

from fbsde_reports.analysis.contests import Contest, Problems
from fbsde_reports.analysis.objectives import claim_error, claims_wrongly
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Group, Study
from fbsde_reports.document import Cell, Column, Section, Table
from fbsde_reports.rounding import error_cell, number_cell, real_error
from fbsde_reports.sections import cells

_SENSES = {"min": "minimised", "max": "maximised", None: "unknown"}


def section(study: Study, problems: Problems) -> Section:
    tables = []
    for problem in problems.values():
        if contests := list(filter(_has_objectives, problem)):
            tables.append(_table(study, contests))
    return Section("Objectives and claims", tables)


def _has_objectives(contest: Contest) -> bool:
    """Where the regret ranks, the objective is of interest only beside a claim that is wrong."""
    finished = [record for group in contest.groups for record in group.finished]
    if contest.metric == "regret":
        return any(map(claims_wrongly, finished))
    return contest.metric == "gap" or any(r.scores.objective is not None for r in finished)


def _table(study: Study, contests: list[Contest]) -> Table:
    name = contests[0].instance.name
    groups = [group for contest in contests for group in contest.groups]
    rows = [
        [
            Cell(study.place(group.instance) or name),
            cells.method_cell(group),
            *_figures(group),
            Cell(_SENSES[group.yardstick.sense]),
            cells.runs_cell(group, "gap" if group.yardstick.sense else "objective"),
        ]
        for group in groups
    ]
    columns = [
        Column("Instance", numeric=False),
        Column("Method", numeric=False),
        *(Column(heading, "Objective") for heading in ("Median", "s.e.")),
        *(Column(heading, "Gap to the best") for heading in ("Median", "s.e.")),
        *(Column(heading, "Claimed value") for heading in ("Median", "Excess")),
        Column("Sense", numeric=False),
        Column("Runs"),
    ]
    has_claims = any(contest.yardstick.values_are_claims for contest in contests)
    has_gaps = any(group.scores("gap") for group in groups)
    is_paired = any(record.objective_parts for group in groups for record in group.finished)
    caption = (
        f"The objective of each method's control on {name}, found from the control alone: medians"
        " over seeds, with the Monte Carlo standard error (s.e.) of the median run."
        + " The gap is to the best objective that any run found on the instance." * has_gaps
        + " Its s.e. is that of the difference on common paths." * (has_gaps and is_paired)
        + " The claimed value rests on the method's own y and z; its excess is the claim less the"
        " objective."
        * has_claims
        + " An unscored run has no objective."
        * any(group.unscored("gap" if has_gaps else "objective") for group in groups)
        + cells.marks_note(groups)
    )
    table = Table(f"objective-{name}", caption, columns, rows, stubs=1, banded=True)
    return table.without_constant_columns("Instance", "Sense", "Runs")


def _figures(group: Group) -> list[Cell]:
    own, best = group.objective, group.yardstick.best
    excesses = [excess for excess in map(claim_error, group.finished) if excess is not None]
    has_claims = group.yardstick.values_are_claims
    return [
        cells.objective_cell(group),
        number_cell(real_error(own.standard_error, own.value) if own else None),
        cells.gap_cell(median(group.errors("gap"))),
        number_cell(real_error(own.error_against(best), own.value) if own and best else None),
        cells.value_cell(group) if has_claims else Cell(),
        error_cell(median(excesses)) if has_claims else Cell(),
    ]
