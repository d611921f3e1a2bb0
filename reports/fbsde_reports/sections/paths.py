"""What the policies do: learned against optimal controls, and sample paths."""

from typing import Any

import numpy as np

from fbsde_bench.records import Samples
from fbsde_reports.analysis.contests import Contest, Problems, are_many, headline
from fbsde_reports.analysis.study import Group, Study
from fbsde_reports.document import Figure, Section
from fbsde_reports.sections.plotting import DASHES, method_style, panels

_OPTIMAL: dict[str, Any] = {"color": "black", "linestyle": DASHES[2], "linewidth": 0.9, "zorder": 3}
_MOST_BLOCKS = 3


def section(study: Study, problems: Problems) -> Section:
    figures: list[Figure] = []
    for contest in map(headline, problems.values()):
        sampled = {
            group: samples
            for group in contest.entrants or contest.groups[:1]
            if group.finished and (samples := group.finished[0].samples) and samples.x
        }
        if sampled:
            controls = _controls(study, contest, sampled)
            has_paths = not figures or not controls or not are_many(problems)
            figures += [controls] if controls else []
            if has_paths:
                # The survivor of a method that mostly fails is not worth a figure.
                group = max(sampled, key=lambda own: len(own.finished) > len(own.failed))
                figures.append(_paths(study, group, sampled[group]))
    return Section("Controls and paths", figures)


def _controls(study: Study, contest: Contest, shown: dict[Group, Samples]) -> Figure | None:
    known = (name for s in shown.values() for name in s.u_optimal if s.u.get(name))
    blocks = sorted(set(known))[:_MOST_BLOCKS]
    if not blocks:
        return None
    is_own = False
    with panels(study.title(contest.instance), len(blocks)) as figure:
        for (axes,), block in zip(figure.axes, blocks, strict=True):
            drawn = {g: s for g, s in shown.items() if s.u.get(block) and s.u_optimal.get(block)}
            optima = np.array([samples.u_optimal[block][0] for samples in drawn.values()])
            is_shared = np.ptp(optima, axis=0).max() <= 0.02 * np.abs(optima).max()
            is_own |= not is_shared
            for index, (group, samples) in enumerate(drawn.items()):
                style = method_style(study, group.method)
                times = samples.t[:-1]
                spacing = max(len(times) // 5, 1)
                marked = (index % spacing, spacing)
                axes.plot(times, samples.u[block][0], markevery=marked, **style)
                if not is_shared or index == 0:
                    dotted = _OPTIMAL if is_shared else _OPTIMAL | {"color": style["color"]}
                    axes.plot(times, optima[index], **dotted)
                figure.name(group.label, style)
        figure.name("optimal", _OPTIMAL)
        figure.titles(["Time t"], blocks)
        caption = (
            f"Learned against optimal control on {study.title(contest.instance)}: the first"
            " component along one path, for the first finished seed of each method."
            + " The optimum along a method's own path is dotted in its colour."
            * is_own
        )
        return figure.finish(f"control-{contest.instance.name}", caption)


def _paths(study: Study, group: Group, samples: Samples) -> Figure:
    rows = {"State x": samples.x, **({"Backward y": samples.y} if samples.y else {})}
    style = method_style(study, group.method)
    with panels(study.title(group.instance), len(rows)) as figure:
        for (axes,), paths in zip(figure.axes, rows.values(), strict=True):
            for path, dashes in zip(paths, DASHES, strict=False):
                axes.plot(samples.t, path, linestyle=dashes, markevery=[-1], **style)
        figure.name(group.label, style)
        figure.titles(["Time t"], rows)
        caption = (
            f"Sample paths (first component) on {study.title(group.instance)}, as solved by"
            f" {group.label}, seed {group.finished[0].spec.seed}."
        )
        return figure.finish(f"paths-{group.instance.name}", caption)
