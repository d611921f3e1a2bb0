"""The value against the number of time steps, and its errors on logarithmic axes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from fbsde_reports.analysis.extrapolation import Extrapolation
from fbsde_reports.analysis.refinement import Refinement, optima, steps_of
from fbsde_reports.analysis.statistics import estimate
from fbsde_reports.analysis.study import PATH_ERRORS, Study
from fbsde_reports.document import Figure, plain
from fbsde_reports.rounding import RESOLUTION, significant
from fbsde_reports.sections.plotting import DASHES, Panels, method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_ranges, parameter_x

_MOST_LINES = 6
_EXACT: dict[str, Any] = {"color": "black", "linestyle": DASHES[2], "linewidth": 0.9}
_LIMIT: dict[str, Any] = {"linestyle": DASHES[3], "linewidth": 0.6}
_SLOPE: dict[str, Any] = {"color": "0.6", "linestyle": DASHES[1], "linewidth": 0.8}

Points = list[tuple[float, Sequence[float]]]


def figure(study: Study, every: Sequence[Refinement]) -> Figure | None:
    candidates = [line for line in every if len(line.levels) > 2]
    if not candidates:
        return None
    styles = _styles(study, candidates)
    lines = [candidates[index] for index in styles]
    groups = [group for line in lines for group in line.groups]
    has_exact = any(line.exact is not None for line in lines)
    rows = {"Error" if has_exact else "Distance from limit": [_errors(own) for own in lines]}
    for name, heading in PATH_ERRORS.items():
        rows[heading] = [
            [(steps_of(group), group.errors(name)) for group in line.groups if group.scores(name)]
            for line in lines
        ]
    rows = {heading: row for heading, row in rows.items() if any(row)}
    score, title = lines[0].score, study.title(groups[0].instance, ["steps"])
    has_zero = False
    with panels(title, 1 + len(rows)) as drawing:
        _draw_values(drawing, lines, list(styles.values()))
        for (axes,), (heading, row) in zip(drawing.axes[1:], rows.items(), strict=True):
            slope = [] if heading in PATH_ERRORS.values() else _first_order(row)
            values = (value for points in [*row, slope] for _, seeds in points for value in seeds)
            scale = LogScale([axes], values)
            has_zero |= scale.has_zero
            for points, style in zip(row, styles.values(), strict=True):
                draw_ranges(axes, points, style, scale)
            if slope:
                draw_ranges(axes, slope, _SLOPE, scale)
                drawing.name("slope of order 1", _SLOPE)
        parameter_x(drawing.axes[-1][0], "steps", map(steps_of, groups), 40)
        drawing.titles(["Time steps N"], [score.capitalize(), *rows])
        against = "the exact value" if has_exact else "the extrapolated value"
        caption = (
            f"The {score} on {title} against the number of time steps: mean over seeds, with bars"
            " of one standard error."
            + f" The second panel has its distance from {against}, on logarithmic axes."
            * any(map(_errors, lines))
            + " The errors of y and z are relative L² errors along exact paths: median and range."
            * any(heading in rows for heading in PATH_ERRORS.values())
            + ZERO_NOTE * has_zero
        )
        remark = (
            " The three points that gave the extrapolated value lie on a line by construction."
            * (any(map(_errors, lines)) and not has_exact)
            + f" {len(lines)} of {len(candidates)} methods are drawn."
            * (len(lines) < len(candidates))
            + " Failed runs are not in the means." * any(group.failed for group in groups)
        )
        return drawing.finish(f"convergence-{groups[0].instance.name}", caption, remark)


def _styles(study: Study, lines: Sequence[Refinement]) -> dict[int, dict[str, Any]]:
    """The style of each line that is drawn. Every method gets one before any gets a second."""
    drawn: Counter[str] = Counter()
    turns = []
    for index, line in enumerate(lines):
        method = line.groups[0].method
        turns.append((drawn[method], index, method))
        drawn[method] += 1
    return {
        index: {**method_style(study, method), "linestyle": DASHES[turn]}
        for turn, index, method in sorted(turns)[: max(_MOST_LINES, len(drawn))]
        if turn < len(DASHES)
    }


def _draw_values(
    drawing: Panels, lines: Sequence[Refinement], styles: Sequence[dict[str, Any]]
) -> None:
    axes = drawing.axes[0][0]
    for line, style in zip(lines, styles, strict=True):
        draw_ranges(axes, _around(line), style)
        label = line.label
        if isinstance(line.outcome, Extrapolation):
            label += f", order {plain(significant(line.outcome.order.value))}"
            axes.axhline(line.outcome.limit.value, color=style["color"], **_LIMIT)
        drawing.name(label, style)
    if any(isinstance(line.outcome, Extrapolation) for line in lines):
        colour = styles[0]["color"] if len(styles) == 1 else "black"
        drawing.name("extrapolated", {"color": colour, **_LIMIT})
    if (exact := next((line.exact for line in lines if line.exact is not None), None)) is not None:
        axes.axhline(exact, **_EXACT)
        drawing.name("exact", _EXACT)
    elif levels := optima([group for line in lines for group in line.groups]):
        axes.plot([level.steps for level in levels], [level.mean for level in levels], **_EXACT)
        drawing.name("N-step optimum", _EXACT)


def _around(line: Refinement, origin: float | None = None) -> Points:
    """Each mean, or its distance from `origin`, between the ends of its bar."""
    points: Points = []
    for level in line.levels.values():
        middle = level.mean if origin is None else abs(level.mean - origin)
        points.append((level.steps, [middle + side * level.standard_error for side in (-1, 0, 1)]))
    return points


def _errors(line: Refinement) -> Points:
    if line.exact is not None:
        return _around(line, line.exact)
    outcome = line.outcome
    return _around(line, outcome.limit.value) if isinstance(outcome, Extrapolation) else []


def _first_order(row: Sequence[Points]) -> Points:
    """A guide of slope −1, starting just under the first line."""
    points = next(own for own in row if own)
    (first, seeds), (last, _) = points[0], points[-1]
    start = 0.7 * estimate(seeds).median
    is_drawable = first < last and RESOLUTION < start * first / last < math.inf
    return [(first, [start]), (last, [start * first / last])] if is_drawable else []
