"""Problems against methods, with a row for each problem."""

import math
from collections.abc import Sequence

from fbsde_reports.analysis.contests import Heat
from fbsde_reports.analysis.overview import Row, Tally, level, main_comparisons
from fbsde_reports.analysis.ranking import is_unknown
from fbsde_reports.analysis.settings import varying_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import METRICS, Group, Study, reference
from fbsde_reports.document import Cell, Column, Strong, Table, Text
from fbsde_reports.rounding import error_cell, significant
from fbsde_reports.sections import cells

_MOST_METHODS_BESIDE_REFERENCE = 4
_MEANINGS = {
    "regret": "Regret is how far a control's true value falls short of the optimum.",
    "gap": "The gap is how far a control's true value falls short of the best found.",
    "control_error": "The control error is the relative distance from the optimal control.",
    "value_error": "The value error is the distance of the value from the reference.",
    "relative_error": "The relative error is that of the value, divided by the reference.",
    None: "A value has no reference, and is not ranked.",
}


def summary_table(study: Study, rows: Sequence[Row]) -> Table:
    heats = [heat for row in rows for heat in row.heats]
    has_room = len(study.methods) <= _MOST_METHODS_BESIDE_REFERENCE
    is_pooled = any(len(row.heats) > 1 for row in rows)
    body = [
        [
            Cell(row.problem, notes=_details(row)),
            Cell(cells.SHORT_NAMES[row.metric]),
            _references(row),
            *(_pooled_cell(study, row, method) for method in study.methods),
        ]
        for row in rows
    ]
    counted = main_comparisons(study, heats)
    tallies = [Tally.of(method, counted) for method in study.methods]
    totals = {
        "First or tied": [Cell(str(t), t.firsts) if t.heats else Cell() for t in tallies],
        "Failed runs": [_failures(groups) for groups in study.methods.values()],
    }
    # A total that leaves out all of one method's contests would hide its wins.
    left_out = [t for t in tallies if not t.heats and Tally.of(t.method, heats).heats]
    has_total = bool(counted) and not left_out
    if not has_total:
        del totals["First or tied"]
    body += [[Cell(name), Cell(""), Cell(""), *own] for name, own in totals.items()]
    columns = [
        Column("Problem", numeric=False),
        Column("Score", numeric=False),
        Column("Reference"),
    ]
    columns += map(Column, study.methods)
    has_references = has_room and any(_references(row) != Cell() for row in rows)
    is_partial = any(_is_partial(row.heats, method) for row in rows for method in study.methods)
    has_dashes = any(not row.groups(method) for row in rows for method in study.methods)
    metrics = {row.metric for row in rows}
    score = METRICS.get(rows[0].metric or "", "value") if len(metrics) == 1 else "score"
    caption = [
        f"Every problem and method: the median {score} over seeds",
        ", and then over the problem's instances" * is_pooled,
        "; lower is better. " if any(row.metric for row in rows) else ". ",
        _meanings(rows),
        _bold_note(rows),
        " A dash marks a method that does not apply or was not run." * has_dashes,
        " A score in brackets covers only some of the instances." * is_partial,
        " The total of firsts takes each instance at the budget that most methods had."
        * (has_total and len(counted) < sum(heat.is_comparison for heat in heats)),
        cells.marks_note(entrants(heats)),
    ]
    table = Table("summary", caption, columns, body, totals=len(totals))
    hidden = [1] * (len(metrics) == 1) + [2] * (not has_references)
    return table.select([index for index in range(len(columns)) if index not in hidden])


def _bold_note(rows: Sequence[Row]) -> str:
    compared = [row for row in rows if any(heat.is_comparison for heat in row.heats)]
    if not any(row.heats[1:] for row in compared):
        return " Bold marks the first, with any that tie." * bool(compared)
    has_single = any(len(row.heats) == 1 for row in compared)
    return (
        " Under a score is how often the method is first or tied. Bold marks the highest count"
        + ", or on a single instance the first with any that tie" * has_single
        + "."
    )


def _details(row: Row) -> tuple[str, ...]:
    instances = [heat.instance for heat in row.heats]
    pooled = f"{len(instances)} instances"
    if list(varying_keys(instances)) == ["steps"]:
        # Else a finer step would pass for the effect of what else tells this row from the next.
        steps = [instance.number("steps") or 0 for instance in instances]
        pooled = f"N={min(steps):g} to {max(steps):g}"
    details = [*row.details, *[pooled] * (len(instances) > 1)]
    joined = ", ".join(details)
    return (
        (", ".join(details[:-1]), details[-1])
        if len(joined) > 28 and details[1:]
        else (joined,) * bool(joined)
    )


def entrants(heats: Sequence[Heat]) -> list[Group]:
    return [standing.group for heat in heats for standing in heat.standings]


def _meanings(rows: Sequence[Row]) -> str:
    used = {row.metric for row in rows if any(g.finished for g in entrants(row.heats))}
    return " ".join(text for metric, text in _MEANINGS.items() if metric in used)


def _references(row: Row) -> Cell:
    known = [value for heat in row.heats if (value := reference(heat.groups)) is not None]
    return Cell() if row.metric == "gap" else _range(known)


def _range(values: Sequence[float]) -> Cell:
    if not values:
        return Cell()
    low, high = significant(min(values), 3), significant(max(values), 3)
    return Cell(low, min(values)) if low == high else Cell([low, " to ", high])


def _failures(groups: Sequence[Group]) -> Cell:
    failed = sum(len(group.failed) for group in groups)
    return Cell(f"{failed} of {sum(group.attempts for group in groups)}", failed)


def _figure(groups: Sequence[Group], metric: str | None) -> Cell:
    """The median of the groups' median errors, or their values where nothing ranks."""
    if not any(group.finished for group in groups):
        return Cell("failed", math.inf)
    if metric is None:
        return _range([value for g in groups if (value := median(g.scores("value"))) is not None])
    middle = median([own for group in groups if (own := level(group, metric)) is not None])
    if middle is None:
        return Cell("unscored")
    if math.isinf(middle):
        return Cell("failed", middle)
    return cells.gap_cell(middle) if metric == "gap" else error_cell(middle)


def _is_partial(heats: Sequence[Heat], method: str) -> bool:
    """Whether the method has a score on some instances, and on others is absent or unscored."""
    known = {
        any(not is_unknown(group, heat.metric) or heat.metric is None for group in heat.of(method))
        for heat in heats
    }
    return len(known) > 1


def score_cell(heats: Sequence[Heat], method: str, is_best: bool) -> Cell:
    if not (groups := [group for heat in heats for group in heat.of(method)]):
        return Cell()
    # An instance that defeats every method says nothing of their errors. Its failures are counted.
    scored = [group for heat in heats if not heat.is_lost for group in heat.of(method)]
    cell = _figure(scored, heats[0].metric)
    text: Text = Strong(cell.text) if is_best and cell.value != math.inf else cell.text
    failed, runs = sum(len(g.failed) for g in groups), sum(g.attempts for g in groups)
    note = (
        f"in {failed} of {runs}" if cell.value == math.inf and not heats[1:] else f"{failed} failed"
    )
    # A run that blew up may lack a score, and must not vanish from the median unremarked.
    unscored = sum(group.unscored(heats[0].metric) for group in groups)
    notes = (note,) * (0 < failed < runs) + (f"{unscored} unscored",) * (
        bool(unscored) and cell.value is not None
    )
    text = ["(", text, ")"] if _is_partial(heats, method) else text
    return Cell([text, cells.marks(groups)], cell.value, notes)


def _pooled_cell(study: Study, row: Row, method: str) -> Cell:
    tally = Tally.of(method, row.heats)
    most = max(Tally.of(other, row.heats).firsts for other in study.methods)
    leads, is_pooled = tally.firsts == most > 0, len(row.heats) > 1
    # The method that is first most often need not have the lowest median.
    cell = score_cell(row.heats, method, leads and not is_pooled)
    share: Text = Strong(str(tally)) if leads else str(tally)
    return Cell(cell.text, cell.value, (share,) * (is_pooled and bool(tally.heats)) + cell.notes)
