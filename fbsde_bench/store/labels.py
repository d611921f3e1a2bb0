"""Short names for runs."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from fbsde_bench.records import RunSpec, Tuning
from fbsde_bench.store.identity import sides


def labeller(specs: Sequence[RunSpec]) -> Callable[[RunSpec], str]:
    """Names runs by the parameters that differ among these."""
    seen: dict[tuple[str, str], set[str]] = defaultdict(set)
    for spec in specs:
        for _, name, parameters in sides(spec):
            for key, value in parameters.items():
                seen[name, key].add(str(value))

    def label(spec: RunSpec) -> str:
        words = []
        for _, name, parameters in sides(spec):
            words.append(name)
            words += [
                _word(key, value) for key, value in parameters.items() if len(seen[name, key]) > 1
            ]
        return " ".join([*words, f"seed={spec.seed}"])

    return label


def tuning_lines(tunings: Sequence[Tuning]) -> list[str]:
    """For a terminal: what each finished search has found, and whether to doubt it."""
    finished = [each for each in tunings if len(each.trials) == each.planned]
    subjects = [_subject(tuning) for tuning in finished]
    label, lines = labeller(subjects), []
    for tuning, subject in zip(finished, subjects, strict=True):
        name, score = label(subject).rpartition(" seed=")[0], tuning.score.replace("_", " ")
        if tuning.winner is not None:
            values = " ".join(_word(key, value) for key, value in tuning.winner.items())
            lines.append(f"{name}: of {tuning.planned} trials, {values} has the best {score}.")
        elif any(trial.status != "skipped" for trial in tuning.trials):
            lines.append(f"{name}: no trial gave a score, so it runs at its defaults.")
        if edges := " and ".join(f"{key} ({tuning.space[key]})" for key in tuning.at_edge):
            lines.append(
                f"    warning: it is at the edge of what was tried for {edges}; a wider range or "
                "more trials may find better"
            )
    return lines


def _subject(tuning: Tuning) -> RunSpec:
    spec = tuning.trials[0].spec
    fixed = {key: v for key, v in spec.solver_parameters.items() if key not in tuning.space}
    return spec.model_copy(update={"solver_parameters": fixed})


def _word(key: str, value: object) -> str:
    return f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
