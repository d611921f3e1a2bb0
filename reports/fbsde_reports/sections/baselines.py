"""Our baselines beside the figures of Huré, Pham and Warin."""

import statistics

from fbsde_reports.analysis import baselines
from fbsde_reports.analysis.baselines import SCHEMES, Case
from fbsde_reports.analysis.settings import grouped, telling_keys
from fbsde_reports.analysis.study import Group, Study
from fbsde_reports.document import Cell, Column, Number, Section, Table
from fbsde_reports.rounding import listed, number_cell
from fbsde_reports.sections import cells

_MISPRINT = ("rough-cosine", 5)


def section(study: Study) -> Section:
    ours = [group for group in study.attempted if baselines.scheme_of(group)]
    found = {
        case: groups
        for case in baselines.cases()
        if (groups := [group for group in ours if baselines.matches(case, group)])
    }
    by_problem = grouped(found, lambda case: case.problem).values()
    tables = [_table({case: found[case] for case in own}) for own in by_problem]
    return Section("Against Huré, Pham and Warin", tables)


def _table(found: dict[Case, list[Group]]) -> Table:
    name = next(iter(found)).problem
    groups = [group for own in found.values() for group in own]
    rows = []
    for case, own in found.items():
        place = "d={:g}, T={:g}, N={:g}".format(*case.sizes)
        stubs = [Cell(place), Cell(Number(f"{case.exact:.6f}"), case.exact)]
        for scheme, published in zip(SCHEMES, case.means, strict=True):
            matching = [group for group in own if baselines.scheme_of(group) == scheme]
            for group in matching:
                label = _label(scheme, group, matching)
                ours = [*_ours(group, case.exact), cells.runs_cell(group)]
                rows.append([*stubs, Cell(label), *ours, *_theirs(published, case.exact)])
    columns = [
        Column("Instance", numeric=False),
        Column("Exact"),
        Column("Scheme", numeric=False),
        *(Column(heading, "Ours") for heading in ("Mean", "s.d.", "Error (%)", "Runs")),
        *(Column(heading, "Published") for heading in ("Mean", "Error (%)")),
    ]
    budgets = {f"{group.budget} for {group.solver}": None for group in groups}
    caption = (
        f"y₀ on {name}, in d dimensions with horizon T and N steps: the mean and the standard"
        " deviation (s.d.) of our finished runs, beside the mean of 10 runs in"
        f" {baselines.CREDIT}. DBDP1 and DBDP2 are their two backward schemes. The error is the"
        f" mean's distance from the exact value. Our budgets: {listed(list(budgets), 6)}."
        + cells.warning_note(groups)
    )
    remark = "Networks and budgets are not matched to theirs." + (
        " For d = 5 they give 0.87715 as exact, which is not the value of their solution."
        * any((case.problem, case.sizes[0]) == _MISPRINT for case in found)
    )
    table = Table(f"hure-pham-warin-{name}", caption, columns, rows, stubs=2, remark=remark)
    return table.without_constant_columns("Instance", "Exact", "Runs")


def _label(scheme: str, group: Group, rivals: list[Group]) -> str:
    setting = group.variant.describe(telling_keys([rival.variant for rival in rivals]))
    return " ".join(filter(None, [scheme, setting, cells.warning_mark(group)]))


def _ours(group: Group, exact: float) -> list[Cell]:
    values = group.scores("value")
    if not values:
        return [Cell("fails"), Cell(), Cell()]
    mean = statistics.fmean(values)
    spread = statistics.stdev(values) if len(values) > 1 else None
    # The paper's four or five decimals, unless a run has exploded.
    text = Cell(Number(f"{mean:.4f}"), mean) if abs(mean) < 100 else number_cell(mean)
    return [text, number_cell(spread), _percent(mean, exact)]


def _theirs(published: str | None, exact: float) -> list[Cell]:
    if published is None:
        return [Cell("fails"), Cell()]
    return [Cell(Number(published), float(published)), _percent(float(published), exact)]


def _percent(mean: float, exact: float) -> Cell:
    error = 100 * abs(mean / exact - 1)
    return Cell(Number(f"{error:.2f}"), error) if error < 1e3 else number_cell(error)
