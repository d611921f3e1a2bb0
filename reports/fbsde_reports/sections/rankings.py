"""The full table of each problem: every setting on every instance."""

from collections.abc import Sequence

from fbsde_reports.analysis.contests import Heat, Problems, every_heat
from fbsde_reports.analysis.ranking import Standing
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import METRICS, Group, Study
from fbsde_reports.document import Block, Cell, Column, Paragraph, Section, Table
from fbsde_reports.rounding import RESOLUTION, error_cell
from fbsde_reports.sections import cells


def section(study: Study, problems: Problems) -> Section:
    heats = every_heat(problems)
    kinds = grouped(heats, lambda heat: (heat.instance.name, heat.metric)).values()
    blocks: list[Block] = [Paragraph(_introduction(study, heats))] if heats else []
    return Section("Every method", [*blocks, *(_table(study, own) for own in kinds)])


def _introduction(study: Study, heats: Sequence[Heat]) -> str:
    groups = [group for heat in heats for group in heat.groups]
    errors = [error for group in groups for error in group.scores("regret")]
    return (
        "Methods are ranked on one instance and at one budget. Each enters with one setting, and"
        " its other settings follow without a rank."
        f" {cells.interval_note(groups)}"
        + " M1, M2 and so on are the machines, which “How to reproduce” lists."
        * (len(study.machines) > 1)
        + " A failed run counts as an infinite error." * any(group.failed for group in groups)
        + " A method has no rank if most of its runs are unscored: they finished without the score."
        * any(group.unscored(heat.metric) for heat in heats for group in heat.groups)
        + " A value that rests on a solver's own y and z is its claim, and may be wrong."
        * any(h.metric is None and h.groups[0].yardstick.values_are_claims for h in heats)
        + " ≈ 0 is rounding, below 10⁻¹⁰." * any(abs(error) < RESOLUTION for error in errors)
        + " A negative regret is the evaluator's own error, and ranks as zero."
        * any(error <= -RESOLUTION for error in errors)
    )


def _standings(heat: Heat) -> list[Standing]:
    if len(heat.groups) > 1 and len({g.method for g in heat.groups}) == 1 and heat.picked:
        return heat.settings
    entered = [standing.group for standing in heat.standings]
    shown = heat.standings if len(entered) > 1 else [Standing(group, None) for group in entered]
    return [*shown, *(Standing(group, None) for group in heat.groups if group not in entered)]


def _table(study: Study, heats: list[Heat]) -> Table:
    name, metric = heats[0].instance.name, heats[0].metric
    listing = [(heat, standing) for heat in heats for standing in _standings(heat)]
    groups = [standing.group for _, standing in listing]
    rows = [
        [
            Cell(study.place(heat.instance) or name),
            Cell(str(heat.budget) or "–"),
            cells.reference_cell(heat.groups),
            cells.rank_cell(standing),
            cells.method_cell(standing.group),
            *cells.estimate_cells(
                standing.group.errors(metric) if metric else [], standing.rank == 1, metric == "gap"
            ),
            *_other_scores(standing.group, metric),
            cells.seconds_cell(study, standing.group),
            cells.runs_cell(standing.group, metric),
        ]
        for heat, standing in listing
    ]
    over = METRICS.get(metric or "", "").capitalize()
    columns = [
        *(Column(heading, numeric=False) for heading in ("Instance", "Budget")),
        Column("Reference"),
        *(Column(heading, numeric=False) for heading in ("Rank", "Method")),
        *(Column(heading, over) for heading in ("Median", "Low", "High")),
        *map(Column, ("Value", "Control error", "Value error", "Distance", "Time (s)", "Runs")),
    ]
    standings = [standing for _, standing in listing]
    caption = [
        f"Every method on {name}: medians over seeds.",
        cells.reference_note(groups),
        " Bold marks the first." * any(standing.rank == 1 for standing in standings),
        " A rank with = is a tie." * any(standing.tied for standing in standings),
        " A rank in brackets has too few seeds to test." * any(s.provisional for s in standings),
        cells.marks_note(groups),
    ]
    table = Table(f"ranking-{name}", caption, columns, rows, stubs=3, banded=True)
    return table.without_constant_columns("Instance", "Budget", "Reference", "Method", "Runs")


def _other_scores(group: Group, metric: str | None) -> list[Cell]:
    """The value where that is judged, and the errors that do not rank."""
    judges_value = metric in (None, "value_error", "relative_error")
    hidden = {metric, "value_error" if judges_value or metric == "gap" else None}
    return [
        cells.value_cell(group) if judges_value else Cell(),
        *(
            error_cell(median(group.errors(name)))
            if name not in hidden and group.scores(name)
            else Cell()
            for name in ("control_error", "value_error", "distance")
        ),
    ]
