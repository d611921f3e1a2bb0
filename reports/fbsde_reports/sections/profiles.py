"""Across problems: time to a target error, and performance profiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fbsde_reports.analysis.contests import Contest, Problems
from fbsde_reports.analysis.settings import Settings, grouped
from fbsde_reports.analysis.statistics import estimate, performance_ratios, time_to_target
from fbsde_reports.analysis.study import Group, Study, reference
from fbsde_reports.document import Block, Cell, Column, Figure, Paragraph, Section, Table
from fbsde_reports.rounding import counted, listed, number_cell
from fbsde_reports.sections import cells
from fbsde_reports.sections.plotting import method_style, panels
from fbsde_reports.sections.scales import log_x

# Regret grows as the square of the control error, hence the two scales.
_TARGETS = {"Loose target": (0.01, 0.1), "Tight target": (0.001, 0.03)}
_DEFINITION = (
    "The loose target is a regret of 1% of the optimum, and the tight one 0.1%. Without a regret"
    " they are a control error of 10% and 3%, and without that a value error of 1% and 0.1%. A run"
    " reaches a target at the first checkpoint from which it stays within it, and a failed run"
    " never does. A method's time on an instance is the median over seeds."
)


@dataclass(frozen=True)
class Entry:
    """One method's time to each target on one instance."""

    group: Group
    times: dict[str, float]


Field = list[list[Entry]]
"""`field[method][instance]`, where every method ran on every instance."""


def section(study: Study, problems: Problems) -> Section:
    blocks: list[Block] = []
    # Times from different machines cannot be compared, so the most used one is taken.
    for machine in study.machines[:1]:
        entries = [
            entry
            for problem in problems.values()
            for contest in problem
            for group in contest.entrants
            if (entry := _entry(contest, group, machine))
        ]
        if field := _field(entries):
            blocks += [Paragraph(_DEFINITION), _table(study, field, machine)]
            blocks += [_figure(study, field)] if len(field) > 1 and len(field[0]) > 2 else []
    return Section("Time to target", blocks)


def _curve_metric(contest: Contest) -> str | None:
    """Only the final control has an objective, and a gap of zero says nothing of the optimum."""
    if contest.metric == "relative_error":
        return "value_error"
    if contest.metric != "gap":
        return contest.metric
    if "control_error" in contest.shown_metrics:
        return "control_error"
    return None if contest.yardstick.values_are_claims else "value_error"


def _entry(contest: Contest, group: Group, machine: str) -> Entry | None:
    metric, optimum = _curve_metric(contest), reference(contest.groups)
    finished = group.finished_on(machine)
    # A run that crashed may not have recorded its hardware.
    failures = sum(machine.startswith(record.provenance.hardware) for record in group.failed)
    if metric is None or (metric != "control_error" and not optimum):
        return None
    if not (finished or failures) or any(metric not in record.curve for record in finished):
        return None
    times = {}
    for name, (relative, control) in _TARGETS.items():
        target = control if metric == "control_error" else relative * abs(optimum or 0)
        seeds = [
            time_to_target(record.curve.get("train_seconds", []), record.curve[metric], target)
            for record in finished
        ]
        times[name] = estimate(seeds + [math.inf] * failures).median
    return Entry(group, times)


def _field(entries: Sequence[Entry]) -> Field:
    """The like-with-like comparison that has the most entries."""
    methods = [
        {entry.group.instance: entry for entry in own}
        for own in grouped(entries, lambda entry: entry.group.method).values()
    ]
    shared = dict.fromkeys(frozenset(a.keys() & b.keys()) for a in methods for b in methods)
    fields = [
        [
            [own[instance] for instance in sorted(instances, key=Settings.order)]
            for own in methods
            if instances <= own.keys()
        ]
        for instances in shared
        if instances
    ]
    return max(fields, key=lambda f: (len(f) > 1, len(f) * len(f[0])), default=[])


def _scope(study: Study, field: Field) -> str:
    instances = [entry.group.instance for entry in field[0]]
    if len(instances) <= 2:
        return listed([study.title(instance) for instance in instances])
    names = list(dict.fromkeys(instance.name for instance in instances))
    return f"{counted(len(instances), 'instance')} of {listed(names, 12)}"


def _merit(row: list[Entry]) -> tuple[int, float]:
    times = [time for entry in row for time in entry.times.values() if math.isfinite(time)]
    return -len(times), sum(map(math.log, times))


def _table(study: Study, field: Field, machine: str) -> Table:
    rows = []
    for row in sorted(field, key=_merit):
        line = [Cell(row[0].group.method)]
        for name in _TARGETS:
            times = [entry.times[name] for entry in row]
            reached, time = sum(map(math.isfinite, times)), estimate(times).median
            line.append(Cell(f"{reached} of {len(row)}", reached))
            line.append(Cell() if math.isinf(time) else number_cell(time))
        rows.append(line)
    columns = [
        Column("Method", numeric=False),
        *(Column(heading, name) for name in _TARGETS for heading in ("Reached", "Time (s)")),
    ]
    groups = [entry.group for row in field for entry in row]
    caption = (
        f"How often a method reaches each target on {_scope(study, field)}."
        + " The time is the median over all these instances, so there is none unless it reaches"
        " the target on most of them."
        * any(row[2].value or row[4].value for row in rows)
        + cells.budget_note(groups)
    )
    where = " on one machine" * (len(study.machines) > 1)
    remark = f" The table takes the instances on which all these methods ran{where}." * (
        len(field) > 1
    ) + cells.timing_note(study, study.attempted, machine)
    return Table("time-to-target", caption, columns, rows, remark=remark).without_empty_columns()


def _figure(study: Study, field: Field) -> Figure:
    ratios = {
        name: performance_ratios([[entry.times[name] for entry in row] for row in field])
        for name in _TARGETS
    }
    finite = [r for rows in ratios.values() for row in rows for r in row if math.isfinite(r)]
    end = 1.5 * max([2.0, *finite])
    problems = list(dict.fromkeys(entry.group.instance.name for entry in field[0]))
    with panels(listed(problems, 3), len(_TARGETS)) as figure:
        for (axes,), rows in zip(figure.axes, ratios.values(), strict=True):
            for index, (row, own) in enumerate(zip(field, rows, strict=True)):
                style = method_style(study, row[0].group.method)
                # Markers are staggered, so that lines that coincide can still be told apart.
                marks = [end ** ((step + (index + 0.5) / len(field)) / 3) for step in range(3)]
                steps = sorted({1.0, end, *marks, *filter(math.isfinite, own)})
                shares = [100 * sum(ratio <= step for ratio in own) / len(own) for step in steps]
                axes.plot(steps, shares, drawstyle="steps-post", **{**style, "marker": ""})
                heights = [shares[steps.index(mark)] for mark in marks]
                axes.plot(marks, heights, **{**style, "linestyle": ""})
                figure.name(row[0].group.method, style)
            axes.set_ylim(-6, 106)
        log_x(figure.axes[-1][0], [1.0, end], 6)
        figure.titles(["Time, as a multiple of the fastest"], (f"{n} (%)" for n in _TARGETS))
        caption = (
            "Performance profiles: the share of instances on which a method reaches the target"
            f" within a multiple of the fastest time, on {_scope(study, field)}."
        )
        return figure.finish("profiles", caption)
