"""The paper's figures: the forms of y0 and their distance, over training and against κ."""

from typing import Any

from fbsde_reports.analysis import published
from fbsde_reports.analysis.curves import Band, band
from fbsde_reports.analysis.series import Series
from fbsde_reports.analysis.study import Group, Study, reference, reference_kind
from fbsde_reports.document import Figure
from fbsde_reports.sections.cells import failure_note
from fbsde_reports.sections.paper_tables import series_name
from fbsde_reports.sections.plotting import DASHES, Panels, method_style, panels
from fbsde_reports.sections.scales import ZERO_NOTE, LogScale, draw_band, draw_ranges, parameter_x

_DISTANCE: dict[str, Any] = {"color": "#8c510a", "marker": "d", "linestyle": DASHES[3]}


def _form_styles(study: Study, method: str) -> dict[str, tuple[str, dict[str, Any]]]:
    style = method_style(study, method)
    # The forms often coincide, so the one's mark is a ring around the other's.
    hollow = {**style, "linestyle": DASHES[1], "markerfacecolor": "none", "markersize": 7}
    return {"y0_integral": ("integral form", style), "y0_parametric": ("parametric form", hollow)}


def _draw_optimum(figure: Panels, groups: list[Group]) -> None:
    if (optimum := reference(groups)) is not None:
        style: dict[str, Any] = {"color": "black", "linestyle": DASHES[2], "linewidth": 0.8}
        figure.axes[0][0].axhline(optimum, **style)
        figure.name(f"{reference_kind(groups)} optimum".strip(), style)


def _by_leader_updates(group: Group, quantity: str) -> Band | None:
    curve = band(group.finished, "updates", quantity)
    updates_a_round = 1 + (group.variant.number("kappa") or 0)
    return curve and Band(curve.x / updates_a_round, curve.seeds)


def training_figure(study: Study, group: Group, classical: Group | None) -> Figure | None:
    distance = _by_leader_updates(group, "distance")
    if distance is None:
        return None
    forms = [
        (group, quantity, *rest) for quantity, rest in _form_styles(study, group.method).items()
    ]
    if classical:
        style = method_style(study, classical.method)
        forms.append((classical, "value", f"classical ({classical.solver})", style))
    with panels(study.title(group.instance), 2) as figure:
        (top,), (bottom,) = figure.axes
        for source, quantity, name, style in forms:
            if curve := _by_leader_updates(source, quantity):
                draw_band(top, curve, style)
                figure.name(name, style)
        _draw_optimum(figure, [group])
        scale = LogScale([bottom], distance.seeds.ravel().tolist())
        draw_band(bottom, distance, _DISTANCE, scale)
        figure.name("distance", _DISTANCE)
        figure.titles(["Updates of the control"], ["y₀", "Distance"])
        caption = (
            f"The forms of y₀ and their distance over training: {group.label} on"
            f" {study.title(group.instance)}. Median and range of the finished runs"
            f" ({len(group.finished)} of {group.attempts}).{ZERO_NOTE * scale.has_zero}"
        )
        return figure.finish(f"paper-training-{group.instance.name}-{group.solver}", caption)


def kappa_figure(study: Study, series: Series) -> Figure:
    groups, first = series.groups, series.groups[0]
    points = list(zip(series.positions, groups, strict=True))
    table = published.TABLES[first.instance.name][1]
    theirs = [
        (kappa, [float(figures[0])])
        for kappa, group in points
        if (figures := published.lookup(table, group, "distance"))
    ]
    with panels(study.title(first.instance), 2) as figure:
        (top,), (bottom,) = figure.axes
        for quantity, (name, style) in _form_styles(study, first.method).items():
            draw_ranges(top, [(kappa, group.scores(quantity)) for kappa, group in points], style)
            figure.name(name, style)
        _draw_optimum(figure, groups)
        ours = [(kappa, group.errors("distance")) for kappa, group in points]
        scale = LogScale.over([bottom], (seeds for _, seeds in ours + theirs))
        draw_ranges(bottom, ours, _DISTANCE, scale)
        figure.name("distance", _DISTANCE)
        if theirs:
            style = {"color": "0.45", "marker": "x", "linestyle": DASHES[4]}
            draw_ranges(bottom, theirs, style, scale)
            figure.name("published distance", style)
        parameter_x(bottom, "kappa", series.positions, 42)
        figure.titles(["κ (follower updates to one of the leader)"], ["y₀", "Distance"])
        caption = (
            f"The forms of y₀ and their distance against κ: {series_name(series)} on"
            f" {study.title(first.instance)}. Median and range over seeds.{series.note}"
            + f" Published: {published.CREDIT}, with batch normalisation; ours: without."
            * bool(theirs)
            + ZERO_NOTE * scale.has_zero
        )
        name = f"paper-kappa-{first.instance.name}-{first.solver}"
        return figure.finish(name, caption, failure_note(groups))
