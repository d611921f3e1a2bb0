"""The paper's Tables 1–4, with the exact value, the published figures and the error of each."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from fbsde_reports.analysis import published
from fbsde_reports.analysis.series import Series
from fbsde_reports.analysis.settings import grouped, show
from fbsde_reports.analysis.study import Group, Study, reference
from fbsde_reports.document import DIGIT_SPACE, Cell, Column, Math, Number, Table, Text
from fbsde_reports.rounding import scientific
from fbsde_reports.sections.cells import warning_mark, warning_note

_Y0 = Math("y_0", "y₀")
_HEADINGS: dict[str, Text] = {
    "y0_classical": ["Classical ", _Y0],
    "y0_integral": ["Integral ", _Y0],
    "y0_parametric": ["Parametric ", _Y0],
    "distance": "Distance",
}
_FORMS = ("y0_integral", "y0_parametric")
_DECIMALS = 6
_DISCOUNT_NOTE = (
    " Their classical problem discounts continuously, so its optimum is up to 0.2% above the exact"
    " value, and the error of a published classical figure includes that difference."
)
_EXACT_NOTE = "The exact value is the optimum with the same time steps."
_UNMATCHED_NOTE = "No published figure is shown: the settings of Ji et al. differ from these."

Entry = tuple[Group | None, str]
"""The runs that fill some columns of a row, and the quantity that those columns hold."""


def _power(value: float | None) -> Cell:
    return Cell() if value is None else Cell(scientific(value), value)


def _cells(
    group: Group, quantity: str, mean: float, variance: float | None, decimals: int
) -> list[Cell]:
    if quantity == "distance":
        return [_power(mean), _power(variance)]
    exact = reference([group])
    digits: Text = [Number(f"{mean:.{decimals}f}"), DIGIT_SPACE * (_DECIMALS - decimals)]
    first = Cell(digits, mean) if abs(mean) < 1e3 else _power(mean)
    return [first, _power(variance), _power(None if exact is None else abs(mean - exact))]


def _blank(quantity: str) -> list[Cell]:
    return [Cell()] * (2 if quantity == "distance" else 3)


def _ours(group: Group | None, quantity: str, usual_seeds: int) -> list[Cell]:
    values = group.scores("value" if quantity == "y0_classical" else quantity) if group else []
    if group is None or not values:
        return [Cell("failed" if group and group.failed else "–"), *_blank(quantity)[1:]]
    variance = statistics.variance(values) if len(values) > 1 else None
    mean, *rest = _cells(group, quantity, statistics.fmean(values), variance, _DECIMALS)
    is_short = len(values) != usual_seeds or bool(group.failed)
    notes = (f"{len(values)} of {group.attempts}",) * is_short
    return [Cell([warning_mark(group), mean.text], mean.value, notes), *rest]


def _theirs(table: int, group: Group | None, quantity: str) -> list[Cell]:
    if group is None or (figures := published.lookup(table, group, quantity)) is None:
        return _blank(quantity)
    mean, variance = figures
    return _cells(group, quantity, float(mean), float(variance), len(mean.partition(".")[2]))


def _rows(table: int, stubs: list[Cell], entries: list[Entry], seeds: int) -> list[list[Cell]]:
    """Our row, and under it the paper's if it has one."""
    sources = {
        "ours": [cell for group, name in entries for cell in _ours(group, name, seeds)],
        "published": [cell for group, name in entries for cell in _theirs(table, group, name)],
    }
    return [
        [*stubs, Cell(source), *cells]
        for source, cells in sources.items()
        if any(cell != Cell() for cell in cells)
    ]


def _exact(groups: Sequence[Group]) -> list[Text]:
    """The groups' optimum, if they share one."""
    optima = [value for group in groups for value in group.scores("reference")]
    is_shared = optima and all(math.isclose(own, optima[0], rel_tol=1e-9) for own in optima)
    return [Number(f"{optima[0]:.{_DECIMALS + 2}f}")] if is_shared else []


def _table(
    number: int,
    groups: Sequence[Group],
    opening: Text,
    stubs: Sequence[Text],
    quantities: Sequence[str],
    rows: list[list[Cell]],
) -> Table:
    seeds = max(group.attempts for group in groups)
    has_published = any(Cell("published") in row for row in rows)
    columns = [Column(heading, numeric=False) for heading in (*stubs, "Source")]
    for quantity in quantities:
        headings = ("Mean", "Variance", "Error")[: len(_blank(quantity))]
        columns += [Column(heading, _HEADINGS[quantity]) for heading in headings]
    caption = [
        f"After Table {number} of Ji et al.: ",
        opening,
        f" Mean and sample variance over {seeds} seeds." if seeds > 1 else " One seed.",
        " The error is the mean's distance from the exact value." * (reference(groups) is not None),
        " Under a mean of fewer runs is their number." * any(c.notes for r in rows for c in r),
        warning_note(groups),
        f" Published: as printed in {published.CREDIT}, with batch normalisation; ours: without."
        * has_published,
    ]
    classical = (g for g in groups if g.solver == published.CLASSICAL_SOLVER)
    remark = _EXACT_NOTE + _DISCOUNT_NOTE * any(map(published.follows_protocol, classical))
    name = f"paper-{number}-{groups[0].solver}"
    remark = remark if has_published else _UNMATCHED_NOTE
    table = Table(name, caption, columns, rows, len(stubs), remark=remark)
    return table.without_constant_columns("Source")


def _budgets(groups: Sequence[Group]) -> str:
    return ", ".join(dict.fromkeys(str(group.budget) for group in groups))


def grid_table(study: Study, bilevel: list[Group], classical: list[Group]) -> Table:
    """Table 1 or 3, for one bi-level method."""
    first, groups = bilevel[0], bilevel + classical
    number = published.TABLES[first.instance.name][0]
    seeds = max(group.attempts for group in groups)
    quantities = ["y0_classical", *_FORMS] if number == 1 else [*_FORMS, "distance"]
    rows = []
    by_horizon = grouped(groups, lambda group: group.instance.number("horizon") or 0.0)
    for horizon, own in sorted(by_horizon.items()):
        exact = [["; exact value ", value] for value in _exact(own)]
        band = Cell([Math(f"T={horizon:g}", f"T={horizon:g}"), exact], horizon)
        for dim, cell in sorted(grouped(own, lambda g: g.instance.number("dim") or 0.0).items()):
            entries: list[Entry] = [
                (
                    next((g for g in cell if (g in classical) == (name == "y0_classical")), None),
                    name,
                )
                for name in quantities
            ]
            rows += _rows(number, [band, Cell(f"{dim:g}", dim)], entries, seeds)
    opening: Text = [
        _Y0,
        f" on {study.title(first.instance, ('dim', 'horizon'))} with n stocks (dim) and horizon T,",
        f" by {first.label} ({_budgets(bilevel)}).",
        f" Classical: {classical[0].label} ({_budgets(classical)})." if classical else "",
    ]
    table = _table(number, groups, opening, ["Horizon", Math("n", "n")], quantities, rows)
    return replace(table, stubs=1, banded=True)


def kappa_table(study: Study, series: Series) -> Table:
    """Table 2 or 4."""
    groups, first = series.groups, series.groups[0]
    number = published.TABLES[first.instance.name][1]
    seeds = max(group.attempts for group in groups)
    quantities = [*_FORMS, "distance"]
    rows = []
    for group, kappa in reversed(list(zip(groups, series.positions, strict=True))):
        stub = Cell(show("kappa", group.variant.get("kappa"), 3), kappa)
        rows += _rows(number, [stub], [(group, quantity) for quantity in quantities], seeds)
    opening: Text = [
        _Y0,
        f" against κ on {study.title(first.instance)}, by {series_name(series)}",
        f" ({_budgets(groups)}).{series.note}",
        [[" The exact value is ", value, "."] for value in _exact(groups)],
    ]
    return _table(number, groups, opening, [Math(r"\kappa", "κ")], quantities, rows)


def series_name(series: Series) -> str:
    """The part of their labels that a series' methods share."""
    first = series.groups[0]
    parts = [group.label.removeprefix(first.solver).strip().split(", ") for group in series.groups]
    shared = [part for part in parts[0] if all(part in own for own in parts)]
    return f"{first.solver} {', '.join(shared)}".strip()
