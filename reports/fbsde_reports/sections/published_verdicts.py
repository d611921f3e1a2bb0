"""The opening sentences on the published method, and on its published figures."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from fbsde_reports.analysis import published
from fbsde_reports.analysis.contests import Heat
from fbsde_reports.analysis.measures import is_misleading
from fbsde_reports.analysis.overview import Tally, head_to_head, level, main_comparisons
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.statistics import estimate
from fbsde_reports.analysis.study import Study, reference
from fbsde_reports.document import Strong, Text
from fbsde_reports.rounding import RESOLUTION, counted, error_text, listed

_ONE_CONSTANT = (
    " Any portfolio is optimal on these problems, so they test only whether one constant rate of"
    " consumption is found."
)


def some_problems(problems: list[str]) -> str:
    return listed(problems, 3) + " problems" * (len(problems) > 3)


def published_method(study: Study, heats: Sequence[Heat], said: str) -> Text:
    solver = next((name for name in published.BILEVEL_SOLVERS if name in study.methods), None)
    if solver is None:
        return ""
    # Where the best method is fooled too, the problem is to blame.
    fooled = (
        heat.instance.name
        for heat in heats
        if any(map(is_misleading, heat.of(solver)))
        and not (heat.is_comparison and any(map(is_misleading, heat.winners)))
    )
    problems = list(dict.fromkeys(fooled))
    flaw = f"; it can look converged without being optimal, as on {some_problems(problems)}"
    tally = Tally.of(solver, main_comparisons(study, heats))
    duels = head_to_head(solver, "penalty", tally.heats)
    if duels[2:]:
        told = " that allow the comparison," * (len(duels) < len(tally.heats))
        opening = (
            f"The method as Ji et al. published it, {solver}, beats the penalty method on"
            f" {duels.count(1)} of {len(duels)}{told} and loses to it on {duels.count(-1)}"
        )
    elif tally.heats[1:] and solver not in said:
        opening = f"The method as Ji et al. published it, {solver}, is first or tied on {tally}"
    else:
        opening = f"The method as Ji et al. published it is {solver}"
    return f"{opening}{flaw * bool(problems)}." if problems or len(study.methods) > 1 else ""


def against_published(study: Study) -> Text:
    solver = published.BILEVEL_SOLVERS[0]
    ours, theirs, normalised = {}, {}, {}
    for group in study.attempted:
        values, exact = group.scores("y0_integral"), reference([group])
        if group.solver != solver or not values or exact is None:
            continue
        table = published.TABLES.get(group.instance.name, (0,))[0]
        if figures := published.lookup(table, group, "y0_integral"):
            ours[group.instance] = abs(fmean(values) - exact)
            theirs[group.instance] = abs(float(figures[0]) - exact)
        elif published.has_batch_norm_too(group):
            normalised[group.instance] = abs(fmean(values) - exact)
    if not ours:
        return ""

    def typical(errors: Iterable[float]) -> Text:
        return error_text(estimate(list(errors)).median)

    text: list[Text] = [
        Strong(f"On {counted(len(ours), 'cell')} of Tables 1 and 3 of Ji et al."),
        f", the integral y₀ of their bi-level method ({solver}) misses the exact value by a median",
        [" of ", typical(ours.values()), " without their batch normalisation"],
        ["; their published figures miss it by ", typical(theirs.values()), "."],
    ]
    if both := [instance for instance in normalised if instance in theirs]:
        text += [
            f" With batch normalisation, on {counted(len(both), 'cell')}, ours miss by ",
            [typical(normalised[own] for own in both), " and theirs by "],
            [typical(theirs[own] for own in both), "."],
        ]
    return [text, _ONE_CONSTANT]


def against_kappa(study: Study) -> Text:
    """The range of the regret over the longest sweep of κ with the paper's settings."""
    swept = (
        group
        for group in study.attempted
        if group.solver == published.BILEVEL_SOLVERS[0] and published.follows_protocol(group)
    )
    groups = max(grouped(swept, lambda group: group.instance).values(), key=len)
    regrets = {group: own for group in groups if (own := level(group, "regret")) is not None}
    if len(regrets) < 3:
        return ""
    texts = [
        [error_text(regrets[group]), f" at {group.variant.describe(['kappa'])}"]
        for pick in (min, max)
        # Of the settings whose regret is rounding, the largest κ is the cheapest.
        for group in [pick(reversed(regrets), key=lambda own: max(regrets[own], RESOLUTION))]
    ]
    place = study.title(groups[0].instance)
    return [f"On {place} the method's regret ranges from ", texts[0], " to ", texts[1], "."]
