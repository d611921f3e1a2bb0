"""What each finished search has found, and whether to doubt it, in words for a terminal."""

from collections.abc import Iterator, Sequence

from fbsde_bench.records import FAILURES, RunSpec, Tuning
from fbsde_bench.store.labels import labeller, word_for


def tuning_lines(tunings: Sequence[Tuning]) -> Iterator[str]:
    finished = [each for each in tunings if len(each.trials) == each.planned]
    label = labeller([_without_searched(tuning) for tuning in finished])
    for tuning in finished:
        name = label(_without_searched(tuning)).rpartition(" seed=")[0]
        failed = [trial for trial in tuning.trials if trial.status in FAILURES]
        if tuning.winner is not None:
            values = " ".join(word_for(key, value) for key, value in tuning.winner.items())
            trials = f"{tuning.planned} trials{f' ({len(failed)} failed)' if failed else ''}"
            yield f"{name}: of {trials}, {values} has the best {tuning.score.replace('_', ' ')}."
            yield from (f"    warning: {doubt}" for doubt in _doubts(tuning))
        elif any(trial.status != "skipped" for trial in tuning.trials):
            yield f"{name}: no trial gave a score, so it runs at its defaults."
        # Unlike a divergence, these may say nothing of the setting.
        if broken := [trial for trial in failed if trial.status != "diverged"]:
            yield (
                f"    warning: {len(broken)} trials crashed or timed out, and --retry-failed "
                f"tries them again; the first: {broken[0].message}"
            )


def _doubts(tuning: Tuning) -> Iterator[str]:
    if edges := " and ".join(f"{key} ({tuning.space[key]})" for key in tuning.at_edge):
        yield (
            f"it is at the edge of what was tried for {edges}; a wider range or more trials may "
            "find better"
        )
    winner = (tuning.winner or {}).items()
    own = (trial for trial in tuning.trials if winner <= trial.spec.solver_parameters.items())
    for warning in next((trial.warnings for trial in own if trial.warnings), []):
        yield f"in that trial: {warning}"


def _without_searched(tuning: Tuning) -> RunSpec:
    spec = tuning.trials[0].spec
    fixed = {key: v for key, v in spec.solver_parameters.items() if key not in tuning.space}
    return spec.model_copy(update={"solver_parameters": fixed})
