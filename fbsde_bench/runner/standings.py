"""A newcomer's place on each problem of the suite, in words for a terminal."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from statistics import median

from fbsde_bench.records import FAILURES, Record, Results
from fbsde_bench.store.search import loss

# In the reports' order, so that the two agree.
_SCORES = ("regret", "objective", "control_error")

_BySolver = dict[str, list[Record]]


def standings(results: Results, newcomer: str, problems: Collection[str]) -> list[str]:
    runs: dict[str, _BySolver] = defaultdict(lambda: defaultdict(list))
    for record in results.records:
        if record.stage == "final" and record.spec.problem in problems:
            runs[record.spec.problem][record.spec.solver].append(record)
    width = max(map(len, runs), default=0)
    places, lines = [], []
    for problem, by_solver in runs.items():
        if newcomer in by_solver:
            place, text = _standing(by_solver, newcomer)
            places.append(place)
            lines.append(f"  {problem:<{width}}  {text}")
    if not any(places):
        return [f"{newcomer} has no result on any of the {len(places)} problems:", *lines]
    return [
        f"{newcomer} has the best median over the seeds on {places.count(1)} of {len(places)} "
        "problems. The report tests each difference, and calls a small one a tie.",
        *lines,
    ]


def _standing(by_solver: _BySolver, newcomer: str) -> tuple[int, str]:
    """The newcomer's place, or 0 if it has none, and that in words."""
    own, score = by_solver[newcomer], _common_score(by_solver)
    if all(record.status == "skipped" for record in own):
        return 0, f"skipped: {own[0].message}"
    # Nothing beats the optimum, so a negative regret ranks as zero.
    least = 0 if score == "regret" else -math.inf
    rivals = {
        solver: median(max(loss(record, score), least) for record in records)
        for solver, records in by_solver.items()
    }
    level, name = rivals.pop(newcomer), score.replace("_", " ")
    if level == math.inf:
        failed = [record for record in own if record.status in FAILURES]
        if not failed:
            return 0, f"it has no {name}"
        return 0, f"{len(failed)} of {len(own)} runs failed: {failed[0].message}"

    def shown(value: float) -> str:
        if score != "objective":
            return f"{value:.2g}"
        return f"{-value if any(record.sense == 'max' for record in own) else value:.6g}"

    place = 1 + sum(other < level for other in rivals.values())
    best = min(rivals, key=rivals.__getitem__)
    text = (
        f"place {place} of {len(by_solver)}: {name} {shown(level)}, and the best rival, {best}, "
        f"has {shown(rivals[best])}"
    )
    return place, "; ".join([text, *_cautions(own)])


def _common_score(by_solver: _BySolver) -> str:
    """The first that every finished run has, or else the first that any has."""
    scores = [run.scores for runs in by_solver.values() for run in runs if run.status == "ok"]
    having = {name: [getattr(each, name) is not None for each in scores] for name in _SCORES}
    return max(_SCORES, key=lambda name: (all(having[name]), any(having[name])))


def _cautions(own: list[Record]) -> Iterator[str]:
    if failed := sum(record.status in FAILURES for record in own):
        yield f"{failed} of {len(own)} runs failed"
    if any(record.warnings for record in own):
        yield "its runs have warnings"
    costs = [record.cost for record in own if record.status == "ok"]
    setup = median(cost.setup_seconds or 0 for cost in costs)
    if all(setup > (cost.train_seconds or 0) for cost in costs):
        yield f"its set-up of {setup:.0f} s is not counted"
