"""The opening sentences: who comes first, and where that method loses."""

import math
from collections.abc import Sequence

from fbsde_reports.analysis.contests import Heat
from fbsde_reports.analysis.overview import Tally, defeated, level, main_comparisons
from fbsde_reports.analysis.settings import grouped
from fbsde_reports.analysis.study import METRICS, Group, Study
from fbsde_reports.document import Strong, Text, plain
from fbsde_reports.rounding import RESOLUTION, counted, error_text, listed
from fbsde_reports.sections.cells import objective_cell
from fbsde_reports.sections.published_verdicts import (
    against_kappa,
    against_published,
    published_method,
    some_problems,
)

_EQUAL = {"s": "in equal training time", "updates": "with equal numbers of updates"}


def verdict(study: Study, heats: Sequence[Heat]) -> Text:
    if not study.attempted:
        return "No run has been made, so there is nothing to compare."
    if not any(group.finished for group in study.attempted):
        return "Nothing can be compared, because every run failed."
    compared = main_comparisons(study, heats)
    tallies = [Tally.of(method, compared) for method in study.methods]
    tallies = sorted((t for t in tallies if t.heats), key=lambda t: (-t.firsts, len(t.heats)))
    sentences: list[Text] = []
    if study.newcomers:
        sentences += _newcomer(study, tallies)
    elif 0 < len(compared) <= 2:
        sentences += [_one_comparison(study, heat) for heat in compared]
    elif compared:
        sentences += _leaders(study, compared, tallies)
    else:
        sentences += [_why_unranked(study, heats), _accuracy(study, heats)]
    if compared:
        sentences.append(_defeats(study, heats))
    if not study.newcomers and (replication := against_published(study)):
        # Among the paper's own experiments, its claim about κ matters more than a contest at one κ.
        kappa = against_kappa(study) if len(compared) <= 2 else ""
        sentences = [replication, kappa] if kappa else [replication, *sentences[:2]]
    elif not study.newcomers:
        sentences.append(published_method(study, heats, plain(sentences[0])))
    return [[" " * bool(index), text] for index, text in enumerate(filter(None, sentences))]


def _occasions(count: int, heats: Sequence[Heat]) -> str:
    is_one_each = len({heat.instance for heat in heats}) == len(heats)
    return counted(count, "instance" if is_one_each else "comparison")


def _terms(heats: Sequence[Heat]) -> str:
    units = {heat.budget.unit for heat in heats}
    return _EQUAL.get(units.pop() if len(units) == 1 else "", "at equal budgets")


def _place(study: Study, heat: Heat) -> str:
    budgets = {group.budget for group in study.attempted if group.instance == heat.instance}
    return study.title(heat.instance) + f" at {heat.budget}" * (len(budgets) > 1)


def _untested(heats: Sequence[Heat]) -> str:
    unsure = [any(s.provisional for s in h.standings) for h in heats if h.standings[-1].rank != 1]
    where = "" if all(unsure) else "in places, "
    return f" ({where}too few seeds to test the order)" * any(unsure)


def _lead(tally: Tally, among: Sequence[Heat]) -> str:
    alone = f" (alone on {tally.alone})" * (0 < tally.alone < tally.firsts)
    return f"on {tally.firsts} of {_occasions(len(tally.heats), among)}{alone}"


def _others(tallies: Sequence[Tally]) -> str:
    """The next two, any that are level with the first of them, and one more that ran as widely."""
    shown = [t for index, t in enumerate(tallies) if index < 2 or t.firsts == tallies[0].firsts > 0]
    shown += [t for t in tallies[len(shown) :] if len(t.heats) >= len(tallies[0].heats)][:1]
    return listed([f"{tally.method} on {tally}" for tally in shown], 5)


def _leaders(study: Study, compared: Sequence[Heat], tallies: Sequence[Tally]) -> list[Text]:
    if not any(tally.losses for tally in tallies):
        names = listed([tally.method for tally in tallies], 6)
        where = f"wherever they meet at an equal budget ({_occasions(len(compared), compared)})"
        return [[Strong("No method is ahead"), f": {names} tie {where}."]]
    leaders = [tally for tally in tallies if tally.firsts == tallies[0].firsts]
    first, *rest = tallies
    counts = f" first or tied {_lead(first, compared)}, {_others(rest)}{_untested(compared)}."
    if leaders[1:]:
        opening: Text = [
            Strong("No one method leads"),
            f": {_terms(compared)}, {first.method} is{counts}",
        ]
        beaten = next((tally for tally in leaders if tally.losses), first)
        return [opening, _losses(study, beaten, beaten.method, compared)]
    opening = [Strong(f"{first.method} is best most often"), f": {_terms(compared)} it is{counts}"]
    return [opening, _losses(study, first, "It", compared)]


def _newcomer(study: Study, tallies: Sequence[Tally]) -> list[Text]:
    own = [t for t in tallies if study.methods[t.method][0].solver in study.newcomers]
    groups = [group for group in study.attempted if group.solver in study.newcomers]
    groups = study.methods[own[0].method] if own else groups
    failed, runs = sum(len(g.failed) for g in groups), sum(g.attempts for g in groups)
    failures = f"It failed in {failed} of {counted(runs, 'run')}." * bool(failed)
    if not own:
        reason = " has no score to set against another method's on one instance at an equal budget."
        return [[Strong(listed(study.newcomers)), reason], failures]
    first = own[0]
    rivals = [Tally.of(t.method, first.heats) for t in tallies if t is not first]
    rivals = sorted((tally for tally in rivals if tally.heats), key=lambda tally: -tally.firsts)
    opening: Text = [
        Strong(f"{first.method} is first or tied {_lead(first, first.heats)}"),
        f" {_terms(first.heats)}, {_others(rivals)}{_untested(first.heats)}.",
    ]
    return [opening, _losses(study, first, "It", first.heats), failures]


def _losses(study: Study, tally: Tally, subject: str, among: Sequence[Heat]) -> Text:
    if not tally.losses:
        return f"{subject} is never behind another method."

    def levels(heat: Heat) -> tuple[float | None, float]:
        best = level(heat.winners[0], heat.metric) or 0.0
        return level(heat.of(tally.method)[0], heat.metric), best

    def severity(heat: Heat) -> tuple[bool, bool, float]:
        own, best = levels(heat)
        # The best gap is near 0 by definition, so a ratio of gaps says nothing.
        by_gap = heat.metric == "gap"
        ratio = (own or 0) / (1 if by_gap else max(best, RESOLUTION))
        return own == math.inf, own is not None and not by_gap, ratio

    worst = max(tally.losses, key=severity)
    own, best = levels(worst)
    winner = worst.winners[0].method
    if own is None or math.isinf(own):
        how: Text = f"it {'has no score' if own is None else 'fails'} and {winner} is first"
    elif worst.metric == "gap":
        how = [f"its objective is worse than that of {winner} by ", error_text(own - best)]
    else:
        name = METRICS[worst.metric or ""]
        how = [f"its {name} is ", error_text(own), " against ", error_text(best), f" for {winner}"]
    places = ""
    if len(tally.losses) > 1:
        by_problem = grouped(tally.losses, lambda heat: heat.instance.name)
        problems = sorted(by_problem, key=lambda name: -len(by_problem[name]))
        places = _occasions(len(tally.losses), among)
        places += f" of {some_problems(problems)}" * (len(problems) > 1) + ", as on "
    places += _place(study, worst)
    return [f"{subject} is behind on {places}, where ", how, "."]


def _defeats(study: Study, heats: Sequence[Heat]) -> str:
    """Where every method failed, which no count of first places shows."""
    lost = list(filter(defeated, heats))
    survivors = {
        group.solver: None
        for heat in heats
        if any(own.instance == heat.instance for own in lost)
        for group in heat.winners
    }
    places = listed([_place(study, heat) for heat in lost], 2)
    how = "do at other budgets" if len(survivors) > 1 else "does at another budget"
    rescue = f"; {listed(list(survivors))} {how}" * bool(survivors)
    return f"No method finishes most of its runs on {places}{rescue}." * bool(lost)


def _one_comparison(study: Study, heat: Heat) -> Text:
    first, name = heat.winners, METRICS[heat.metric or ""]
    levels = {s.group: level(s.group, heat.metric) or 0.0 for s in heat.standings if s.rank}
    behind = [group for group in levels if group not in first][:1]
    names = Strong(listed([group.label for group in first]))
    text: list[Text] = [f"On {_place(study, heat)}, ", names]
    if heat.metric == "gap":
        best = "highest" if first[0].yardstick.sense == "max" else "lowest"
        text += [" tie for" if first[1:] else " has", f" the best ({best}) objective, "]
        text.append(objective_cell(first[0]).text)
        for group in behind:
            lag = error_text(levels[group] - levels[first[0]])
            text += [f"; next is {group.label}, worse by ", lag]
    else:
        text.append(f" tie, with {name} " if first[1:] else f" has the lowest {name}, ")
        text.append(_span([levels[group] for group in first]))
        text += [[f"; next is {group.label}, ", error_text(levels[group])] for group in behind]
    if failing := [
        s.group.label for s in heat.standings if level(s.group, heat.metric) == math.inf
    ]:
        text.append(f"; {listed(failing)} failed in at least half of the runs")
    return [text, _untested([heat]), "."]


def _span(errors: Sequence[float]) -> Text:
    lowest, highest = error_text(min(errors)), error_text(max(errors))
    return [lowest, [" to ", highest] * (highest != lowest)]


def _why_unranked(study: Study, heats: Sequence[Heat]) -> str:
    shared = [heat for heat in heats if heat.has_rivals]
    if len(study.methods) == 1:
        return f"Only {next(iter(study.methods))} ran, so no methods are compared."
    if not shared:
        return "The methods are not ranked, because no two ran on one instance at an equal budget."
    groups = [group for heat in shared for group in heat.groups if group.finished]
    if not groups or any(heat.metric for heat in shared):
        return "The methods are not ranked, because too few runs have a score."
    if any(group.objective and not group.yardstick.sense for group in groups):
        return (
            "The methods are not ranked: there is no reference, and the records do not say whether"
            " the objective is minimised or maximised."
        )
    return "The methods are not ranked: there is no reference, only each solver's own claim."


def _accuracy(study: Study, heats: Sequence[Heat]) -> Text:
    """The range of the most usual measure of error."""
    scored = [
        (found, heat, standing.group)
        for heat in heats
        for standing in heat.standings
        if heat.metric != "gap" and standing.rank
        if (found := level(standing.group, heat.metric)) is not None
    ]
    if not scored:
        return ""
    most = max(grouped(scored, lambda entry: entry[1].metric).values(), key=len)
    ends = dict.fromkeys(pick(most, key=lambda entry: entry[0]) for pick in (min, max))

    def where(group: Group) -> str:
        who = f" for {group.label}" * (len(study.methods) > 1)
        return f"{who} on {study.title(group.instance)}"

    texts = [[error_text(error), where(group)] for error, _, group in ends]
    span: Text = ["ranges from ", texts[0], " to ", texts[1]] if texts[1:] else ["is ", texts[0]]
    return [f"The median {METRICS[most[0][1].metric or '']} ", span, "."]
