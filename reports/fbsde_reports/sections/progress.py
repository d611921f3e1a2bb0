"""Learning curves: error against training time, and against the work done."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fbsde_reports.analysis.contests import Contest, Problems, are_many, headline
from fbsde_reports.analysis.curves import Band, band
from fbsde_reports.analysis.statistics import estimate
from fbsde_reports.analysis.study import METRICS, Study, machines
from fbsde_reports.document import Block, Figure, Paragraph, Section
from fbsde_reports.rounding import RESOLUTION
from fbsde_reports.sections.cells import budget_note, coincidence_note, coinciding, timing_note
from fbsde_reports.sections.plotting import method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_band, log_x

_COSTS = {"train_seconds": "Training time (s)", "paths": "Paths simulated", "updates": "Updates"}
_HEADROOM = 100
_INTRODUCTION = (
    "The curves show one instance of each problem. Checkpoints are scored more coarsely than the"
    " final policy, so a curve can jump at its last point."
)


def section(study: Study, problems: Problems) -> Section:
    rows = 1 if are_many(problems) else 3
    shown = (_figure(study, _instance(study, problem), rows) for problem in problems.values())
    figures: list[Block] = [figure for figure in shown if figure]
    return Section("Learning curves", [Paragraph(_INTRODUCTION), *figures] if figures else [])


def _instance(study: Study, problem: list[Contest]) -> Contest:
    with_newcomer = [
        contest
        for contest in problem
        if any(group.solver in study.newcomers and group.finished for group in contest.entrants)
    ]
    return headline(with_newcomer or problem)


def _figure(study: Study, contest: Contest, most_rows: int) -> Figure | None:
    groups = sorted((g for g in contest.entrants if g.finished), key=lambda group: group.method)
    machine = next(iter(machines(groups)), "")
    counts_paths = all(band(group.finished, "paths", "paths", True) for group in groups)
    # No checkpoint has an objective, and so none has a gap.
    wanted = [metric for metric in contest.shown_metrics if metric != "gap"][:most_rows]
    curves = {
        (metric, cost, group): curve
        for metric in wanted
        for cost in ("train_seconds", "paths" if counts_paths else "updates")
        for group in groups
        # Only times depend on the machine.
        for runs in [group.finished_on(machine) if cost == "train_seconds" else group.finished]
        if (curve := band(runs, cost, metric, after_start=True))
    }
    if not curves:
        return None
    metrics = list(dict.fromkeys(metric for metric, _, _ in curves))
    costs = [cost for cost in _COSTS if any(cost == key[1] for key in curves)]
    title = study.title(contest.instance)
    with panels(title, len(metrics), len(costs)) as figure:
        scales = {
            metric: _scale(row, [curve for key, curve in curves.items() if key[0] == metric])
            for row, metric in zip(figure.axes, metrics, strict=True)
        }
        for axes, cost in zip(figure.axes[-1], costs, strict=True):
            log_x(axes, [x for key, c in curves.items() if key[1] == cost for x in c.x])
        for (metric, cost, group), curve in curves.items():
            style = method_style(study, group.method)
            axes = figure.axes[metrics.index(metric)][costs.index(cost)]
            draw_band(axes, curve, style, scales[metric])
            figure.name(group.label, style)
        figure.titles((_COSTS[c] for c in costs), (METRICS[m].capitalize() for m in metrics))
        failed = [f"{len(g.failed)} of {g.label}" for g in contest.entrants if g.failed]
        caption = (
            f"Error over training on {title}: median and range over the finished seeds."
            + coincidence_note(coinciding({g.label: g.errors(metrics[0]) for g in groups}))
            + budget_note(groups)
            + ZERO_NOTE * any(scale.has_zero for scale in scales.values())
        )
        remark = (
            f" Failed runs are not drawn: {', '.join(failed)}." * bool(failed)
            + " The objective, which ranks, is found only at the end." * (contest.metric == "gap")
            + timing_note(study, groups, machine)
            + " Some checkpoints lie far above the plot." * any(s.is_cut for s in scales.values())
        )
        return figure.finish(f"progress-{contest.instance.name}", caption, remark)


def _scale(row: Sequence[Axes], curves: Sequence[Band]) -> LogScale:
    """On its way, a control can be ruinous by hundreds of orders of magnitude."""
    starts, ends = ([estimate(list(c.seeds[:, end])).median for c in curves] for end in (0, -1))
    ceiling = _HEADROOM * max(*ends, sorted(starts)[(len(starts) - 1) // 2], RESOLUTION)
    return LogScale(row, (value for curve in curves for value in curve.seeds.flat), ceiling)
