"""What went wrong, and all that it takes to run the grids again."""

import re
from collections import Counter, defaultdict

from fbsde_reports.analysis.contests import Problems
from fbsde_reports.analysis.settings import (
    BUDGET_KEYS,
    Settings,
    grouped,
    show,
    symbol,
    varying_keys,
)
from fbsde_reports.analysis.study import METRICS, Study, machine_of
from fbsde_reports.document import Block, Cell, Column, Listing, Section, Table
from fbsde_reports.rounding import listed
from fbsde_reports.sections import provenance
from fbsde_reports.sections.cells import machine_tag, shortened

_LONGEST_MESSAGE = 240


def unfinished_section(study: Study, problems: Problems) -> Section:
    counts: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    examples: dict[tuple[str, ...], str] = {}
    for group in study.groups:
        problem = group.instance.name
        for record in (record for record in group.records if record.status != "ok"):
            wording = re.sub(r"\[.*?\]|[-+\d.e]*\d", "", record.message)[: _LONGEST_MESSAGE // 2]
            message = examples.setdefault((record.status, problem, wording), record.message)
            counts[record.status, problem, message][group.method] += 1
        if group.missing:
            counts["missing", problem, ""][group.solver] += group.missing
    for contest in (contest for problem in problems.values() for contest in problem):
        for group in contest.groups:
            if contest.metric and (count := group.unscored(contest.metric)):
                lacking = "objective" if contest.metric == "gap" else METRICS[contest.metric]
                key = "unscored", group.instance.name, f"finished, with no {lacking}"
                counts[key][group.method] += count
    rows = [
        [
            Cell(status),
            Cell(problem),
            Cell(", ".join(f"{count} of {method}" for method, count in runs.items())),
            Cell(shortened(message, _LONGEST_MESSAGE) or "–"),
        ]
        for (status, problem, message), runs in sorted(counts.items())
    ]
    columns = [Column(h, numeric=False) for h in ("Status", "Problem", "Runs", "Message")]
    statuses = {status for status, _, _ in counts}
    caption = (
        "Runs without a score. One message stands for all that begin alike."
        + " A run is skipped if its solver does not apply to the problem." * ("skipped" in statuses)
        + " A missing run is planned and has no record yet." * ("missing" in statuses)
    )
    table = Table("unfinished", caption, columns, rows, stubs=1, banded=True)
    return Section("Runs without a score", [table.without_empty_columns()] if rows else [])


def section(study: Study) -> Section:
    blocks: list[Block] = []
    if study.attempted:
        blocks += [
            _environment(study),
            *provenance.tables(study),
            _parameters(study),
            *_unspoken(study),
        ]
    for source, grids in grouped(study.results.grids, lambda grid: grid.source).items():
        commands = "\n".join(grid.command for grid in grids)
        blocks += [Listing("Command", commands), Listing("Grid", source)]
    return Section("How to reproduce", blocks)


def _environment(study: Study) -> Table:
    records = [record for record in study.results.records if record.status != "skipped"]
    facts: Counter[tuple[str, str]] = Counter()
    for record in records:
        machine = machine_of(record)
        tag = f" {machine_tag(study, machine)}" if machine in study.machines else ""
        # A run that failed may not have recorded its clock.
        if record.status == "ok" or not study.machines:
            facts["Machine" + tag * (len(study.machines) > 1), machine] += 1
        facts["Platform", record.provenance.platform] += 1
        facts.update(record.provenance.versions.items())
    rows = [
        [Cell(name), Cell(value), Cell(str(count), count)]
        for (name, value), count in sorted(facts.items())
        if value
    ]
    seeds = sorted({record.spec.seed for record in records})
    caption = f"Hardware and versions. Seeds: {listed([str(seed) for seed in seeds], 12)}."
    columns = [Column("Item", numeric=False), Column("Value", numeric=False), Column("Runs")]
    return Table("environment", caption, columns, rows, stubs=1).without_constant_columns("Runs")


def _in_force(variant: Settings) -> Settings:
    """A budget of seconds takes the place of that of updates."""
    return variant if variant.get("seconds") is None else variant.without(["updates"])


def _parameters(study: Study) -> Table:
    rows = []
    variants = [_in_force(group.variant) for group in study.groups]
    common = {key for key in variants[0].keys if variants[0].get(key) is not None}
    common = common.difference(varying_keys(variants)) if study.solvers[1:] else set()
    for solver, groups in sorted(grouped(study.groups, lambda group: group.solver).items()):
        family = list(dict.fromkeys(_in_force(group.variant) for group in groups))
        varying, searched = varying_keys(family), study.names.searched[solver]
        varied = []
        for key in (key for key in varying if key not in searched):
            ordered = sorted(family, key=lambda settings: settings.number(key) or 0)
            values = dict.fromkeys(show(key, settings.get(key), 6) for settings in ordered)
            varied.append(f"{symbol(key)}={', '.join(values)}")
        fixed = {key for key, value in family[0].items if value is not None}.difference(varying)
        tuned = ", ".join(map(symbol, sorted(searched)))
        texts = [solver, tuned, "; ".join(varied), family[0].describe(fixed - searched - common)]
        rows.append([Cell(text or "–") for text in texts])
    columns = [Column(heading, numeric=False) for heading in ("Solver", "Tuned", "Varied", "Fixed")]
    caption = "Parameters of the solvers. Those left unset are not listed."
    caption += f" All have {variants[0].describe(common)}." * bool(common)
    return Table("parameters", caption, columns, rows).without_empty_columns()


def _unspoken(study: Study) -> list[Table]:
    """The rates that vary but that a method's label leaves out."""
    rows = []
    tuned = {(group.instance.name, group.method) for group in study.groups if group.tuning}
    untuned = (g for g in study.attempted if (g.instance.name, g.method) not in tuned)
    for (problem, solver), groups in grouped(
        untuned, lambda g: (g.instance.name, g.solver)
    ).items():
        keys = [key for key in study.names.unspoken[solver] if key not in BUDGET_KEYS]
        choices = grouped(groups, lambda group: group.variant.describe(keys))  # noqa: B023
        for choice, own in choices.items() if keys else ():
            labels = dict.fromkeys(group.label for group in own)
            places = dict.fromkeys(study.place(group.instance) for group in own)
            everywhere = len(own) == sum(group.label in labels for group in groups)
            is_all = len(own) == sum(study.place(group.instance) in places for group in groups)
            methods = solver if is_all else "; ".join(labels)
            texts = problem, methods, "–" if everywhere else "; ".join(places), choice
            rows.append(list(map(Cell, texts)))
    columns = [Column(h, numeric=False) for h in ("Problem", "Methods", "Only on", "Setting")]
    caption = "Learning rates that were set for each problem or method."
    return [Table("tuned", caption, columns, rows, stubs=1).without_empty_columns()] if rows else []
