"""Table cells and phrases that several sections share."""

from collections.abc import Iterable, Mapping, Sequence

from fbsde_reports.analysis.budgets import span
from fbsde_reports.analysis.measures import is_misleading
from fbsde_reports.analysis.objectives import FAR_CLAIM, claims_wrongly
from fbsde_reports.analysis.ranking import Standing
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import coverage, estimate, median
from fbsde_reports.analysis.study import Group, Study, machines, reference, reference_kind
from fbsde_reports.document import Cell, Number, Strong, Text
from fbsde_reports.rounding import (
    counted,
    error_cell,
    listed,
    number_cell,
    real_error,
    significant,
    to_uncertainty,
)

SHORT_NAMES = {
    "regret": "regret",
    "gap": "gap",
    "control_error": "control error",
    "value_error": "value error",
    "relative_error": "rel. error",
    None: "value",
}


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[:longest] + "…"


def bold(cell: Cell, condition: bool = True) -> Cell:
    return Cell(Strong(cell.text), cell.value) if condition else cell


def rank_cell(standing: Standing) -> Cell:
    if standing.rank is None:
        return Cell()
    text = f"{standing.rank}{'=' * standing.tied}"
    return Cell(f"({text})" if standing.provisional else text, standing.rank)


def method_cell(group: Group) -> Cell:
    return Cell(f"{group.label} {marks([group])}".strip())


def marks(groups: Sequence[Group]) -> str:
    signs = {"†": is_misleading, "‡": _has_wrong_claim, "*": warning_mark}
    return "".join(sign for sign, applies in signs.items() if any(map(applies, groups)))


def _has_wrong_claim(group: Group) -> bool:
    return any(map(claims_wrongly, group.finished))


def warning_mark(group: Group) -> str:
    return "*" * bool(group.warned)


def warning_note(groups: Iterable[Group]) -> str:
    return " * marks runs that finished with a warning." * any(group.warned for group in groups)


def marks_note(groups: Sequence[Group]) -> str:
    """Explains `marks`."""
    claim = (
        f" ‡ marks a run whose reported value is clearly over {FAR_CLAIM:.0%} from the true one."
    )
    return (
        " † marks a method that looks converged but is not optimal."
        * any(map(is_misleading, groups))
        + claim * any(map(_has_wrong_claim, groups))
        + warning_note(groups)
    )


def gap_cell(gap: float | None) -> Cell:
    """The best control's gap is zero by definition, and not by rounding."""
    return Cell(Number("0"), 0.0) if gap == 0 else error_cell(gap)


def estimate_cells(errors: list[float], best: bool = False, gaps: bool = False) -> list[Cell]:
    """Median, and the two ends of its interval."""
    if not errors:
        return [Cell()] * 3
    found, cell = estimate(errors), gap_cell if gaps else error_cell
    return [bold(cell(found.median), best), cell(found.low), cell(found.high)]


def value_cell(group: Group) -> Cell:
    """The median value, rounded at the larger of its spread and its Monte Carlo error."""
    values = group.scores("value")
    if not values:
        return Cell()
    middle = estimate(values).median
    doubt = max((max(values) - min(values)) / 2, median(group.scores("value_se")) or 0)
    return Cell(to_uncertainty(middle, doubt or None), middle)


def reference_cell(groups: Iterable[Group]) -> Cell:
    return number_cell(reference(groups), 5)


def reference_note(groups: Iterable[Group]) -> str:
    names = {"N-step": "with the same time steps", "continuous": "in continuous time"}
    kind = names.get(reference_kind(groups))
    return f" The reference is the solution {kind}." if kind else ""


def objective_cell(group: Group) -> Cell:
    if (own := group.objective) is None:
        return Cell()
    return Cell(to_uncertainty(own.value, real_error(own.standard_error, own.value)), own.value)


def machine_tag(study: Study, machine: str) -> str:
    return f"M{study.machines.index(machine) + 1}"


def seconds_cell(study: Study, group: Group) -> Cell:
    """Median training time; one figure for each machine where the report has several."""
    times = {m: time for m in machines([group]) if (time := median(group.seconds(m))) is not None}
    if len(study.machines) == 1 or not times:
        return number_cell(next(iter(times.values()), None))
    parts: list[Text] = []
    for machine, time in times.items():
        parts += ["; " * bool(parts), significant(time), f" ({machine_tag(study, machine)})"]
    return Cell(parts)


def runs_cell(group: Group, metric: str | None = None) -> Cell:
    """How many finished, and what became of the others."""
    unscored = f" ({count} unscored)" if (count := group.unscored(metric)) else ""
    others = [(len(group.failed), "failed"), (group.missing, "missing")]
    texts = [f"{len(group.finished)}{unscored}"] * bool(group.finished)
    return Cell(" + ".join([*texts, *(f"{count} {word}" for count, word in others if count)]))


def interval_note(groups: Iterable[Group]) -> str:
    counts = sorted({group.attempts for group in groups} - {0, 1})
    if not counts:
        return "One seed gives no interval."
    chances = [f"{coverage(n):.0%} with {counted(n, 'seed')}" for n in counts]
    kind = "the range over seeds" if counts[-1] <= 7 else "a sign-test interval"
    return f"Low to high is {kind}; its chance of holding the true median is {', '.join(chances)}."


def coinciding(errors: Mapping[str, Sequence[float]]) -> list[list[str]]:
    """The methods in sets whose errors agree to three digits, seed by seed."""
    return list(grouped(errors, lambda method: repr([f"{e:.2e}" for e in errors[method]])).values())


def coincidence_note(alike: Iterable[list[str]]) -> str:
    return "".join(f" The final errors of {listed(own, 9)} coincide." for own in alike if own[1:])


def timing_note(study: Study, groups: Iterable[Group], machine: str) -> str:
    if len(study.machines) == 1:
        return ""
    others = sum(len(group.finished) - len(group.finished_on(machine)) for group in groups)
    left_out = f"; left out: {counted(others, 'run')} on other hardware" if others else ""
    return f" Times are from machine {machine_tag(study, machine)}{left_out}."


def failure_note(groups: Iterable[Group]) -> str:
    failed = sum(len(group.failed) for group in groups)
    if not failed:
        return ""
    return f" Failed runs ({failed}) count as infinite errors, and ranges cover the finished runs."


def unscored_note(groups: Iterable[Group], metric: str | None) -> str:
    unscored = sum(group.unscored(metric) for group in groups)
    return f" Finished runs without this score ({unscored}) are not drawn." * bool(unscored)


def budget_note(groups: Iterable[Group]) -> str:
    """Gives the budgets if they differ."""
    by_method = grouped(groups, lambda group: group.method)
    ranges = {method: span([group.budget for group in own]) for method, own in by_method.items()}
    alike = grouped(ranges, ranges.__getitem__)
    if len(alike) > 1:
        each = (f"{text or 'none'} for {listed(sorted(own))}" for text, own in alike.items())
        return f" Budgets: {'; '.join(each)}."
    return "".join(f" Budgets: {text}." for text in alike if " to " in text)
