"""Every method's error on every instance, in one picture."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from fbsde_reports.analysis.overview import Row, level
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import METRICS, Study
from fbsde_reports.document import COLUMN_INCHES, Figure
from fbsde_reports.sections.cells import SHORT_NAMES
from fbsde_reports.sections.plotting import label, method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale

_MOST_IN_A_COLUMN = 3
_WIDE_INCHES = 5.4, 6.8
_HEADROOM = 1e3


def overview_figure(study: Study, every: Sequence[Row]) -> Figure | None:
    rows = [row for row in every if row.metric]
    marks = [
        (index, standing.group.method, error, heat.has_rivals and standing.rank != 1)
        for index, row in enumerate(rows)
        for heat in row.heats
        for standing in heat.standings
        if (error := level(standing.group, row.metric)) is not None
    ]
    errors = [error for _, _, error, _ in marks if math.isfinite(error)]
    if not errors or len(marks) < 2:
        return None
    methods = [method for method in study.methods if any(method == mark[1] for mark in marks)]
    usual, *others = (metric for metric, _ in Counter(r.metric or "" for r in rows).most_common())
    ceiling = 10.0 ** math.ceil(math.log10(_HEADROOM * max(median(errors) or 0, 1)))
    width = COLUMN_INCHES if len(rows) <= _MOST_IN_A_COLUMN else _WIDE_INCHES[len(rows) > 8]
    names, is_slanted = _names(rows, usual, int(16 * (width - 0.5) / len(rows)))
    with panels("", 1, width=width, height=2.0 + 0.35 * is_slanted) as figure:
        axes = figure.axes[0][0]
        scale = LogScale(
            [axes], (mark[2] for mark in marks), ceiling, with_failures=True, most_ticks=9
        )
        for index, method, error, is_behind in marks:
            style: dict[str, Any] = {**method_style(study, method), "linestyle": ""}
            here = [m for m in methods if rows[index].groups(m)]
            offset = (here.index(method) - (len(here) - 1) / 2) * 0.8 / max(len(here), 4)
            style |= {"markerfacecolor": "none", "markeredgewidth": 0.6} if is_behind else {}
            axes.plot([index + offset], [scale(error)], **style)
        for method in methods:
            figure.name(method, {**method_style(study, method), "linestyle": ""})
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        )
        axes.set_xticks(range(len(rows)), names, **slant)
        axes.tick_params(axis="x", length=0)
        axes.set_xlim(-0.5, len(rows) - 0.5)
        axes.grid(axis="x", visible=False)
        for index in range(1, len(rows), 2):
            axes.axvspan(index - 0.5, index + 0.5, color="0.96", zorder=0, linewidth=0)
        name = METRICS[usual]
        figure.titles([""], ["Score" if others else name.capitalize()])
        caption = (
            f"The median {name} of each method{', or the score named in brackets' * bool(others)},"
            " with a mark for each instance; lower is better."
            + " A mark is hollow where the method is behind another at the same budget."
            * any(mark[3] for mark in marks)
            + f" The top line holds methods that failed{f' or exceed {ceiling:g}' * scale.is_cut}."
            * scale.has_failures
            + ZERO_NOTE * scale.has_zero
            + " A gap of 0 marks the best run found, which need not be optimal."
            * any(rows[index].metric == "gap" and not error for index, _, error, _ in marks)
        )
        return figure.finish("overview", caption)


def _names(rows: Sequence[Row], usual: str | None, room: int) -> tuple[list[str], bool]:
    """The columns' names, and whether they are too long to stand upright."""
    lines = [
        [row.problem, *row.details, *[f"({SHORT_NAMES[row.metric]})"] * (row.metric != usual)]
        for row in rows
    ]
    upright = ["\n".join(label(text, room, at_hyphens=True) for text in own) for own in lines]
    words = (word for own in lines for text in own for word in re.split("(?<=-)| ", text))
    if max(map(len, words)) <= room and max(text.count("\n") for text in upright) < 4:
        return upright, False
    slanted = ([own[0], " ".join(own[1:])] for own in lines)
    return ["\n".join(label(text, 28, most=1) for text in own if text) for own in slanted], True
