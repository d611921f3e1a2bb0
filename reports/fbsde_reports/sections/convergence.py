"""How the value moves with the number of time steps: the findings, in sentences."""

from collections.abc import Sequence

from fbsde_reports.analysis.extrapolation import (
    Extrapolation,
    Level,
    Uncertain,
    differ,
    limit_at_first_order,
)
from fbsde_reports.analysis.refinement import Refinement, refinements
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Block, Math, Paragraph, Section, Strong, Text
from fbsde_reports.rounding import listed, order_text, significant, with_error
from fbsde_reports.sections.convergence_figure import figure
from fbsde_reports.sections.convergence_table import table

_INTRODUCTION: Text = [
    "The Euler scheme with N steps has an error of its own, which no solver can remove. Where a"
    " value follows ",
    Math("L+C/N^p", "L + C/N^p"),
    ", three values of N give the order p and the limit L (Richardson extrapolation). A solver's"
    " error that does not fall with N stays in that limit. A number after ± is a standard error.",
]
_REFUSALS = {
    "too few": "fewer than two values of N have a score",
    "within noise": "the differences between the values of N are within their noise",
    "not monotone": "the means are not monotone in N",
    "not shrinking": "the differences do not clearly shrink at any order as N grows",
}


def section(study: Study) -> Section:
    families = refinements(study.attempted)
    blocks: list[Block] = [Paragraph(_INTRODUCTION)] if families else []
    for lines in families:
        title = study.title(lines[0].groups[0].instance, ["steps"])
        blocks.append(Paragraph([Strong(f"{title}."), " ", _finding(lines[0])]))
        blocks += [*(Paragraph(_finding(line)) for line in lines[1:]), table(study, lines)]
    figures = (figure(study, lines) for lines in families)
    return Section("Convergence in the time step", [*blocks, *filter(None, figures)])


def _finding(line: Refinement) -> Text:
    levels, outcome = list(line.levels.values()), line.outcome
    if isinstance(outcome, Extrapolation):
        used = listed([f"{steps:g}" for steps in outcome.steps])
        text: Text = [
            f"From N = {used}, the {line.score} of {line.label} converges at order ",
            order_text(outcome.order.value, outcome.order.standard_error),
            " to ",
            _text(outcome.limit),
            ".",
            _shares(levels[0], outcome.limit, line.exact),
        ]
    elif len(levels) == 2:
        text = _two_levels(line, *levels)
    else:
        return f"{line.label} has no order or limit: {_REFUSALS[outcome]}."
    return [text, _caveats(line, levels)]


def _two_levels(line: Refinement, coarse: Level, fine: Level) -> Text:
    opening = f"From N = {coarse.steps:g} to {fine.steps:g}, the {line.score} of {line.label} "
    if not differ(coarse, fine):
        return opening + "changes by no more than its noise."
    return [
        opening + "changes by ",
        significant(fine.mean - coarse.mean),
        ". It takes a third N to find both order and limit; if the order is 1, the limit is ",
        _text(limit_at_first_order(coarse, fine)),
        ".",
    ]


def _shares(coarsest: Level, limit: Uncertain, exact: float | None) -> Text:
    if exact is None:
        return ""
    scale, unit = (100 / abs(exact), "%") if exact else (1.0, "")

    def share(value: float, error: float) -> Text:
        return [with_error(scale * value, scale * error), unit]

    return [
        f" At N = {coarsest.steps:g} its error is ",
        significant(scale * (coarsest.mean - exact)),
        f"{unit}, of which ",
        share(coarsest.mean - limit.value, limit.standard_error),
        " vanishes as N grows, as the Euler scheme's error does, and ",
        share(limit.value - exact, limit.standard_error),
        " remains.",
    ]


def _caveats(line: Refinement, levels: Sequence[Level]) -> str:
    lost = sum(group.attempts - len(group.scores(line.score)) for group in line.groups)
    one_seed = any(len(level.seeds) == 1 for level in levels)
    return (
        " With one seed the noise of training is unknown, so this is untested." * one_seed
        + f" Runs that failed or have no {line.score} ({lost}) are not in the means." * bool(lost)
    )


def _text(figure: Uncertain) -> Text:
    return with_error(figure.value, figure.standard_error)
