"""The true objective of each method's control, beside the value that the method claims."""

from fbsde_reports.analysis.contests import Contest, Problems
from fbsde_reports.analysis.objectives import claim_error, claims_wrongly
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Group, Study, reference_kind
from fbsde_reports.document import Cell, Column, Section, Table
from fbsde_reports.rounding import error_cell, number_cell, real_error
from fbsde_reports.sections import cells

_SENSES = {"min": "minimised", "max": "maximised", None: "unknown"}


def section(study: Study, problems: Problems) -> Section:
    groups = [group for problem in problems.values() for group in _shown(problem)]
    return Section("Objectives and claims", [_table(study, groups)] if groups else [])


def _shown(problem: list[Contest]) -> list[Group]:
    """Where the regret ranks, the objective is of interest only beside a claim that is wrong."""
    shown: list[Group] = []
    wrong: list[Group] = []
    for contest in problem:
        if contest.metric == "regret":
            scored = (group for group in contest.groups if group.scores("objective"))
            wrong += [group for group in scored if any(map(claims_wrongly, group.finished))]
        elif contest.metric == "gap" or any(g.scores("objective") for g in contest.groups):
            shown += [group for group in contest.groups if group.finished]
    by_method = grouped(wrong, lambda group: group.method).values()
    return shown + [max(own, key=lambda group: abs(_excess(group) or 0)) for own in by_method]


def _excess(group: Group) -> float | None:
    return median([excess for excess in map(claim_error, group.finished) if excess is not None])


def _table(study: Study, groups: list[Group]) -> Table:
    rows = [
        [
            Cell(study.title(group.instance)),
            Cell(_SENSES[group.yardstick.sense]),
            cells.method_cell(group),
            *_figures(group),
            cells.runs_cell(group, "gap" if group.yardstick.sense else "objective"),
        ]
        for group in groups
    ]
    columns = [
        *(Column(heading, numeric=False) for heading in ("Instance", "Sense", "Method")),
        *(Column(heading, "Objective") for heading in ("Median", "s.e.")),
        *(Column(heading, "Gap to the best") for heading in ("Median", "s.e.")),
        *(Column(heading, "Claimed value") for heading in ("Median", "Excess")),
        Column("Runs"),
    ]
    has_claims = any(group.yardstick.values_are_claims for group in groups)
    has_gaps = any(group.scores("gap") for group in groups)
    is_paired = any(record.objective_parts for group in groups for record in group.finished)
    caption = (
        "The objective of a method's control, found from the control alone: medians over seeds,"
        " with the Monte Carlo standard error (s.e.) of the median run."
        + " It has N steps, so it may pass an optimum of continuous time."
        * ("continuous" in reference_kind(groups))
        + " The gap is to the best objective that any run found on the instance." * has_gaps
        + " Its s.e. is that of the difference on common paths." * (has_gaps and is_paired)
        + " The claimed value rests on the method's own y and z; its excess is the claim less the"
        " objective."
        * has_claims
        + " An unscored run has no objective, and counts under the claimed value alone."
        * any(group.unscored("gap" if has_gaps else "objective") for group in groups)
        + cells.marks_note(groups)
    )
    remark = "Where a regret ranks, only the worst of each method's wrong claims is listed." * any(
        group.scores("regret") for group in groups
    )
    table = Table("objectives", caption, columns, rows, stubs=2, banded=True, remark=remark)
    return table.without_constant_columns("Instance", "Sense", "Runs")


def _figures(group: Group) -> list[Cell]:
    own, best = group.objective, group.yardstick.best
    has_claims = group.yardstick.values_are_claims
    return [
        cells.objective_cell(group),
        number_cell(real_error(own.standard_error, own.value) if own else None),
        cells.gap_cell(median(group.errors("gap"))),
        number_cell(real_error(own.error_against(best), own.value) if own and best else None),
        cells.value_cell(group) if has_claims else Cell(),
        error_cell(_excess(group)) if has_claims else Cell(),
    ]
