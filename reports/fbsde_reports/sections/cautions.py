"""Reasons to distrust a finished run: sentences for the first screen, and the list of warnings."""

from collections import Counter

from fbsde_reports.analysis.measures import LARGE_REGRET, SMALL_DISTANCE, is_misleading
from fbsde_reports.analysis.objectives import (
    FAR_CLAIM,
    FAR_CLAIM_ERRORS,
    claim_error,
    claims_wrongly,
    true_value,
)
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import estimate
from fbsde_reports.analysis.study import Group, Study
from fbsde_reports.analysis.warnings import summarised
from fbsde_reports.document import Cell, Column, Paragraph, Section, Strong, Table, Text
from fbsde_reports.rounding import RESOLUTION, counted, listed, significant
from fbsde_reports.sections.cells import shortened

_TITLE = "Warnings"
_LONGEST_WARNING = 600


def paragraphs(study: Study) -> list[Paragraph]:
    texts = [_misleading(study), _wrong_claims(study), _warned(study)]
    return [Paragraph(text, warning=True) for text in texts if text]


def _warned(study: Study) -> Text:
    groups = [group for group in study.groups if group.warned]
    if not groups:
        return ""
    runs = counted(sum(len(group.warned) for group in groups), "run")
    problems = list(grouped(groups, lambda group: group.instance.name))
    return [
        Strong(f"* {runs} finished with a warning"),
        f", on {listed(problems)}. The appendix “{_TITLE}” gives the reasons to distrust them.",
    ]


def _wrong_claims(study: Study) -> Text:
    runs = [(g, record) for g in study.groups for record in g.finished if claims_wrongly(record)]
    if not runs:
        return ""
    # The example should be a run whose objective the appendix can show.
    scored = [run for run in runs if run[1].scores.objective is not None] or runs
    group, worst = max(scored, key=lambda run: abs(claim_error(run[1]) or 0))
    solvers = list(grouped(runs, lambda run: run[0].solver))
    return [
        Strong(f"‡ In {counted(len(runs), 'run')}, the claimed value is far from the objective"),
        f", the true value of the control: by over {FAR_CLAIM:.0%} and {FAR_CLAIM_ERRORS} standard",
        f" errors. This affects {listed(solvers)}. For example,",
        f" {group.label} on {study.title(group.instance)} claims ",
        significant(worst.scores.value or 0, 4),
        " for a control whose objective is ",
        significant(true_value(worst) or 0, 4),
        ".",
    ]


def section(study: Study) -> Section:
    rows = []
    for problem, groups in grouped(study.groups, lambda group: group.instance.name).items():
        finished = [record for group in groups for record in group.finished]
        for text, records in summarised(finished):
            counts = Counter(record.spec.solver for record in records)
            runs = ", ".join(f"{count} of {solver}" for solver, count in counts.items())
            rows.append([Cell(problem), Cell(runs), Cell(shortened(text, _LONGEST_WARNING))])
    if not rows:
        return Section(_TITLE, [])
    columns = [Column(heading, numeric=False) for heading in ("Problem", "Runs", "Warning")]
    caption = (
        "Warnings of finished runs, which the other tables mark with *. A number that differs"
        " between runs is given as a range."
    )
    table = Table("warnings", caption, columns, rows, stubs=1)
    return Section(_TITLE, [table.without_constant_columns("Problem")])


def _as_example(group: Group) -> tuple[bool, float]:
    regret, distance = (estimate(group.scores(name)).median for name in ("regret", "distance"))
    # With failed runs, the medians of the finished ones would differ from those in the tables.
    return not group.failed, regret / max(distance, RESOLUTION)


def _misleading(study: Study) -> Text:
    groups = list(filter(is_misleading, study.attempted))
    if not groups:
        return ""
    worst = max(groups, key=_as_example)
    cases: list[tuple[str, str]] = []
    for method, own in grouped(groups, lambda group: group.method).items():
        spared = {group.instance for group in study.methods[method] if group not in own}
        always = list(dict.fromkeys(g.instance.name for g in own if g.instance not in spared))
        sometimes = [name for name in grouped(own, lambda g: g.instance.name) if name not in always]
        places = [f"on {listed(always)}"] * bool(always)
        places += [f"at some of its settings on {listed(sometimes)}"] * bool(sometimes)
        cases.append((method, ", and ".join(places)))
    alike = grouped(cases, lambda case: case[1]).items()
    listing = "; ".join(f"{listed([method for method, _ in own], 9)} {at}" for at, own in alike)
    return [
        Strong("† Looks converged but is not optimal:"),
        f" {listing}. The distance is within {SMALL_DISTANCE:.0%} of the value, and the regret",
        f" over {LARGE_REGRET:.0%} of the optimum. For example, {worst.label} on",
        f" {study.title(worst.instance)} has its two forms of y₀ only ",
        significant(estimate(worst.scores("distance")).median),
        " apart, yet a regret of ",
        significant(estimate(worst.scores("regret")).median),
        ".",
    ]
