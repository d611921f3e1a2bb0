"""A line on each method and score, and on how the methods were compared."""

from collections.abc import Sequence

from fbsde_reports.analysis.budgets import span, stretch
from fbsde_reports.analysis.contests import Heat, Problems, every_heat
from fbsde_reports.analysis.overview import level
from fbsde_reports.analysis.published import BILEVEL_SOLVERS
from fbsde_reports.analysis.settings import BUDGET_KEYS, grouped, symbol, varying_keys
from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Study, machines, reference, reference_kind
from fbsde_reports.document import Paragraph, Section, Strong, Text
from fbsde_reports.rounding import listed
from fbsde_reports.sections import cautions, cells, provenance, tuning

_LONGEST_DESCRIPTION = 300
_LARGE_REGRET = 0.05
_SCORES = {
    "regret": (
        "Regret",
        "is how far the true value of a method's control falls short of the optimum. The benchmark"
        " finds it from the control alone, so a method cannot misreport it.",
    ),
    "gap": (
        "The gap",
        "ranks where no regret is known. It is how far a control's objective (its true value) falls"
        " short of the best that any run found on the instance. A gap of 0 need not be optimal.",
    ),
    "control_error": (
        "The control error",
        "is the relative distance from the optimal control, along the optimal paths. The regret"
        " depends on the method's own paths, so it can be small where the control error is not.",
    ),
    "value_error": (
        "The value error",
        "is the distance of the value that a method reports from the reference, which is the exact"
        " value or a precise estimate of it. The relative error divides it by the reference.",
    ),
    "distance": (
        "The distance",
        "is a method's own check. It compares two forms of y₀: the one that is learned"
        " (parametric), and the one that the paths give (integral).",
    ),
}
_PROBLEM = (
    "has a state x that runs forward from time 0 to the horizon T, in N steps. Most also have a"
    " backward equation for y, which must end at g(x(T)); solving it means finding its start y₀ and"
    " its response z to the noise. The value J is to be found or, where there is a control, to be"
    " minimised or maximised. An instance is a problem with all its parameters, such as its"
    " dimension (dim). The section “The problems” states each."
)
_KAPPA = (
    "belongs to the bi-level methods, in which a leader learns the control and a follower learns y₀"
    " and z. It is the number of the follower's updates for each of the leader's, so at one budget"
    " a larger κ moves the control less often."
)
_NO_LEADER = (
    " Without a control there is no leader, and all bi-level methods are one: the deep BSDE method,"
    " with the follower's networks and rates."
)
_MU = "is the weight with which the penalty method punishes the distance of y(T) from g(x(T))."
_TIME_STEPS = {
    "regret": " Against a solution in continuous time, it holds only to the accuracy of the time"
    " steps, and so may differ from a gap between objectives.",
    **dict.fromkeys(
        ("control_error", "value_error"),
        " Against a solution in continuous time, it includes the error of the time steps.",
    ),
}
_MULTIPLIER = (
    "is what bilevel-implicit corrects the gradient with. It has a closed form where y is one"
    " number and the state's equation reads neither y nor z, an aid that the other methods lack."
    " With multiplier=learned it goes without."
)


def _line(term: str, *text: Text) -> Paragraph:
    return Paragraph([Strong(term), " ", *text])


def terms(study: Study, problems: Problems) -> Section:
    groups, heats = study.attempted, every_heat(problems)
    solvers = dict.fromkeys(own[0].solver for own in study.methods.values())
    lines = [_line("A problem", _PROBLEM)] * bool(groups)
    lines += [_method(study, solver, heats) for solver in solvers]
    bilevel = [group for group in groups if group.solver.startswith("bilevel-")]
    if any(group.variant.get("kappa") for group in bilevel):
        is_idle = any(g.finished and not g.yardstick.has_control for g in bilevel)
        lines.append(_line("κ", _KAPPA, _NO_LEADER * is_idle))
    if any(group.solver == "penalty" and group.variant.get("mu") for group in groups):
        lines.append(_line("μ", _MU))
    if any(g.solver == "bilevel-implicit" and g.variant.get("multiplier") for g in groups):
        lines.append(_line("The multiplier", _MULTIPLIER))
    for name, (term, meaning) in _SCORES.items():
        scored = [group for group in groups if name != "gap" and group.scores(name)]
        if scored or any(heat.metric == name for heat in heats):
            has_steps = "continuous" in reference_kind(scored)
            lines.append(_line(term, meaning, _TIME_STEPS.get(name, "") * has_steps))
    return Section("Methods and scores", lines)


def _method(study: Study, solver: str, heats: Sequence[Heat]) -> Paragraph:
    description = cells.shortened(study.results.descriptions.get(solver, ""), _LONGEST_DESCRIPTION)
    if solver in BILEVEL_SOLVERS and "as published" not in description:
        description = f"The bi-level method as published by Ji et al. {description}"
    description = description or "It has no description."
    entered = [s.group for heat in heats for s in heat.standings if s.group.solver == solver]
    picked = [heat for heat in heats if any(group.solver == solver for group in heat.picked)]
    keys = {
        symbol(key): None
        for heat in picked
        for group in heat.picked
        if group.solver == solver
        for key in varying_keys([g.variant for g in heat.groups if g.method == group.method])
        if key not in BUDGET_KEYS
    }
    fixed = {
        group.variant.describe(own, 3): None
        for heat in heats
        for standing in heat.standings
        if (group := standing.group) in entered and not group.tuning and group not in heat.picked
        if (own := [key for key in ("kappa", "mu") if group.variant.get(key) is not None])
    }
    settings = ["its tuned setting"] * any(group.tuning for group in entered)
    settings += [f"its best {listed(list(keys))} on each instance with a sweep"] * bool(keys)
    settings += [listed(list(fixed))] * bool(fixed)
    shown = f" It is shown at {', or else at '.join(settings)}." * bool(settings)
    variants = [
        method.removeprefix(f"{solver} ")
        for method, (group, *_) in study.methods.items()
        if group.solver == solver != method
    ]
    apart = f" With {' and with '.join(variants)} it counts as a method of its own."
    return _line(f"{solver}.", (description.strip() + shown + apart * bool(variants)).strip())


def conditions(study: Study, problems: Problems) -> Section:
    heats = every_heat(problems)
    lines: dict[str, Text] = {
        "Budgets.": _budgets(study, heats),
        "Calibration.": _calibration(study),
        "Tuning.": tuning.sentences(study, heats),
        "Selection.": _selection(heats),
        "Ties.": _ties(heats),
        "First is not solved.": _unsolved(study, heats),
        "Code.": provenance.sentences(study).strip(),
    }
    blocks = [_line(term, text) for term, text in lines.items() if text]
    return Section("How far to trust it", [*blocks, *cautions.paragraphs(study)])


def _budgets(study: Study, heats: Sequence[Heat]) -> str:
    spent = sorted({heat.budget for heat in heats if heat.budget.unit})
    if not spent:
        return ""
    ranges = [span(own) for own in grouped(spent, lambda budget: budget.unit).values()]
    compared = [heat for heat in heats if heat.is_comparison]
    by_instance = grouped(heats, lambda heat: heat.instance).values()
    return (
        f"A run trains for {', or for '.join(ranges)}."
        + " Where budgets differ on an instance, only methods with the same are ranked together."
        * any(len(own) > 1 for own in by_instance)
        + " The methods on an instance all have the same budget."
        * (bool(compared) and all(len(own) == 1 for own in by_instance))
        + " An update is one gradient step." * any(own.unit == "updates" for own in spent)
        + " One of dbdp covers a single time step, where the others' cover all."
        * any(h.budget.unit == "updates" and g.solver == "dbdp" for h in heats for g in h.groups)
        + _time_taken(compared)
        + _machines(compared)
    )


def _machines(compared: Sequence[Heat]) -> str:
    timed = [machines(heat.groups) for heat in compared if heat.budget.unit == "s"]
    if any(len(own) > 1 for own in timed):
        return (
            " Some of the methods compared had their seconds on different machines, which favours"
            " those on the faster."
        )
    count = len({machine for own in timed for machine in own})
    return (count > 1) * (
        f" The methods on an instance share a machine, but {count} were used, so a second buys"
        " more on some instances than on others."
    )


def _time_taken(compared: Sequence[Heat]) -> str:
    """Equal budgets are a promise, and these are the times that were measured."""
    ratios = []
    for heat in compared:
        machine = machines(heat.groups)[0]
        times = [time for s in heat.standings if (time := median(s.group.seconds(machine)))]
        ratios += [max(times) / min(times)] if times[1:] else []
    if not ratios:
        return ""
    worst = max(ratios)
    excess = max(worst - 1, 0.01)
    longer = f"{excess:.0%} longer than" if worst < 2 else f"{worst:.1f} times as long as"
    return f" At the same budget, a method trained at most {longer} another on its instance."


def _calibration(study: Study) -> str:
    if (calibration := study.results.calibration) is None:
        return ""
    return (
        f"{listed(calibration.solvers)} ran here, and the other methods' results come from"
        f" {calibration.hardware}. The same short training took {calibration.seconds_here:.3g} s"
        f" here and {calibration.seconds_there:.3g} s there, so the budget was multiplied by"
        f" {stretch(calibration):.3g}. Every time in this report is on the other machine's scale."
        " The ratio need not hold exactly for other work than that training."
    )


def _selection(heats: Sequence[Heat]) -> str:
    methods = sorted({group.method for heat in heats for group in heat.picked})
    return (
        f"For {listed(methods)}, the best of several settings is picked on the seeds that are"
        " reported, which flatters the result against a method that is shown at one setting."
    ) * bool(methods)


def _unsolved(study: Study, heats: Sequence[Heat]) -> str:
    """Where coming first says least."""
    compared = [heat for heat in heats if heat.is_comparison]
    far = {
        study.title(heat.instance): None
        for heat in compared
        if heat.metric == "regret" and (optimum := reference(heat.groups))
        if (level(heat.winners[0], "regret") or 0) > _LARGE_REGRET * abs(optimum)
    }
    alone = {
        heat.instance.name: None
        for heat in compared
        if heat.metric == "gap" and sum(bool(s.group.scores("gap")) for s in heat.standings) == 1
    }
    sentences = {
        f"Even the first method's regret is over {_LARGE_REGRET:.0%} of the optimum on"
        f" {listed(list(far), 5)}.": far,
        f"Where only one method has a score, as on {listed(list(alone))}, its gap is to its own"
        " best seed and says nothing of its accuracy.": alone,
    }
    return " ".join(text for text, places in sentences.items() if places)


def _ties(heats: Sequence[Heat]) -> str:
    counts = sorted({s.group.attempts for heat in heats for s in heat.standings})
    if not any(heat.is_comparison for heat in heats):
        return ""
    seeds = " to ".join(dict.fromkeys([str(counts[0]), str(counts[-1])]))
    return (
        f"A method has {seeds} seed{'s' * (counts[-1] > 1)} on an instance, and a failed run counts"
        " as an infinite error. Two methods tie if they differ by no more than the Monte Carlo"
        " error, or if a Mann–Whitney test at 5% cannot separate their seeds. A method shares a"
        " rank only if it ties with all that have it."
        + " With too few seeds for that test, medians over 5% apart are ordered, untested."
        * any(standing.provisional for heat in heats for standing in heat.standings)
    )
