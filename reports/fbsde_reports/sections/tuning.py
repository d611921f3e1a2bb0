"""The searches for each method's settings: their spaces, trials and winners."""

import math
from collections.abc import Sequence

from fbsde_bench.records import FAILURES, Tuning
from fbsde_reports.analysis.contests import Heat
from fbsde_reports.analysis.overview import level
from fbsde_reports.analysis.ranking import compare
from fbsde_reports.analysis.settings import Settings, grouped, key_order, show, symbol
from fbsde_reports.analysis.study import METRICS, Study
from fbsde_reports.document import Cell, Column, Section, Strong, Table, Text
from fbsde_reports.rounding import RESOLUTION, counted, error_text, listed

_TITLE = "Tuning"


def _method(study: Study, tuning: Tuning) -> str:
    return next((group.method for group in study.groups if group.tuning is tuning), tuning.solver)


def _instance(tuning: Tuning) -> Settings:
    return Settings.of(tuning.problem, tuning.problem_parameters)


def _searched_on(study: Study, tuning: Tuning) -> str:
    is_known = tuning.problem in study.instance_keys
    return study.title(_instance(tuning)) if is_known else tuning.problem


def _failed(tuning: Tuning) -> int:
    return sum(trial.status in FAILURES for trial in tuning.trials)


def unsearched(study: Study) -> list[str]:
    """The methods of a tuned grid for which it had nothing to search."""
    searched = {tuning.solver for tuning in study.results.tunings}
    return [
        method
        for method, groups in study.methods.items()
        if groups[0].solver not in searched
        and any(record.stage == "final" for group in groups for record in group.records)
    ]


def _carried(study: Study) -> str:
    ran = {group.instance for group in study.attempted}
    carried = {
        group.instance
        for group in study.attempted
        if (tuning := group.tuning) and group.instance != _instance(tuning)
    }
    return (
        f" On {len(carried)} of the {len(ran)} instances, the winners come from a search on another"
        " instance of the problem, and may suit less well."
    ) * bool(carried)


def _outdone(study: Study, heats: Sequence[Heat]) -> Text:
    """Where a sweep beside the search found a setting that is clearly better than its winner."""
    found = [
        (own / best, own, best, winner, swept)
        for heat in heats
        if heat.metric and heat.metric != "gap"
        for winner in (standing.group for standing in heat.standings if standing.group.tuning)
        for swept in [next(group for group in heat.groups if group.method == winner.method)]
        if (own := level(winner, heat.metric)) and (best := level(swept, heat.metric))
        if RESOLUTION < best < own / 2 < math.inf and compare(swept, winner, heat.metric) == "worse"
    ]
    if not found:
        return ""
    _, own, best, winner, swept = max(found, key=lambda entry: entry[0])
    return [
        f" A sweep more than halves the error of {counted(len(found), 'winner')}: on",
        f" {study.title(winner.instance)}, {swept.label} has ",
        *(error_text(best), " and the winner ", error_text(own), "."),
    ]


def sentences(study: Study, heats: Sequence[Heat]) -> Text:
    if not (tunings := study.results.tunings):
        return ""
    planned = sorted({tuning.planned for tuning in tunings})
    each = " to ".join(dict.fromkeys([str(planned[0]), str(planned[-1])]))
    made = sum(len(tuning.trials) for tuning in tunings)
    winners = [tuning for tuning in tunings if tuning.winner is not None]
    at_edge = grouped((t for t in winners if t.at_edge), lambda tuning: _method(study, tuning))
    edges = listed([f"{len(own)} of {method}" for method, own in at_edge.items()], 6)
    tuned = {_method(study, tuning) for tuning in tunings}
    untuned = [method for method in study.methods if method not in tuned]
    unfinished = sum(len(tuning.trials) < tuning.planned for tuning in tunings)
    search = (
        f"A search tries {each} settings of a method, on seeds that are not reported, and the"
        " winner of these trials stands for the method."
        f" Of {counted(made, 'trial')}, {sum(map(_failed, tunings))} failed."
        + (
            f" Of {counted(len(winners), 'winner')}, {sum(map(len, at_edge.values()))} lay at an"
            f" edge of the values tried ({edges}), where a wider search might do better."
            if at_edge
            else " No winner lies at an edge of the values tried." * bool(winners)
        )
        + _carried(study)
        + f" Searches that are not finished: {unfinished}." * bool(unfinished)
        + f" Not tuned: {listed(untuned)}." * bool(untuned)
    )
    return [search, _outdone(study, heats), f" The appendix “{_TITLE}” has the details."]


def fruitless(study: Study) -> str:
    """The searches that ended with no winner."""
    ended = (t for t in study.results.tunings if t.winner is None and len(t.trials) >= t.planned)
    places = [
        f"{listed([tuning.solver for tuning in own])} on {place}"
        for place, own in grouped(ended, lambda tuning: _searched_on(study, tuning)).items()
    ]
    return f" No trial of the tuning gave a score for {'; nor for '.join(places)}." * bool(places)


def section(study: Study) -> Section:
    tunings = sorted(
        study.results.tunings, key=lambda t: (t.problem, _instance(t).order(), _method(study, t))
    )
    return Section(_TITLE, [_spaces(tunings), _winners(study, tunings)] if tunings else [])


def _spaces(tunings: list[Tuning]) -> Table:
    rows = []
    for solver, own in sorted(grouped(tunings, lambda tuning: tuning.solver).items()):
        uses = [(key, words, t.problem) for t in own for key, words in t.space.items()]
        uses.sort(key=lambda use: key_order(use[0]))
        for (key, words), places in grouped(uses, lambda use: use[:2]).items():
            problems = ", ".join(dict.fromkeys(problem for *_, problem in places))
            where = "–" if len(places) == len(own) else problems
            rows.append([Cell(text) for text in (solver, symbol(key), words, where)])
    columns = [Column(h, numeric=False) for h in ("Solver", "Parameter", "Range", "Only on")]
    table = Table("search-spaces", "The space of each search.", columns, rows, stubs=1)
    return table.without_empty_columns()


def _winners(study: Study, tunings: list[Tuning]) -> Table:
    rows = []
    for tuning in tunings:
        score = "" if tuning.winner is None else METRICS.get(tuning.score, tuning.score)
        made = len(tuning.trials)
        rows.append(
            [
                Cell(_searched_on(study, tuning)),
                Cell(_method(study, tuning)),
                Cell(_winner(tuning)),
                Cell(score or "–"),
                Cell(str(made) + f" of {tuning.planned}" * (made < tuning.planned), made),
                Cell(str(_failed(tuning)), _failed(tuning)),
            ]
        )
    columns = [Column(h, numeric=False) for h in ("Tuned on", "Method", "Winner", "Ranked by")]
    columns += map(Column, ("Trials", "Failed"))
    caption = "The winner of each search, to three digits." + (
        " A value marked (edge) is the least or the greatest that was tried."
        * any(t.at_edge for t in tunings)
    )
    table = Table("tuning", caption, columns, rows, stubs=1, banded=True)
    return table.without_constant_columns("Ranked by", "Trials", "Failed")


def _winner(tuning: Tuning) -> Text:
    if tuning.winner is None:
        return "none yet" if len(tuning.trials) < tuning.planned else "none: no trial has a score"
    texts: list[Text] = []
    for key, value in Settings.of(tuning.solver, tuning.winner).items:
        text = f"{symbol(key)}={show(key, value, 3)}"
        texts += [", " * bool(texts), Strong(f"{text} (edge)") if key in tuning.at_edge else text]
    return texts
