"""Short names for runs."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from fbsde_bench.records import RunSpec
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
                word_for(key, value)
                for key, value in parameters.items()
                if len(seen[name, key]) > 1
            ]
        return " ".join([*words, f"seed={spec.seed}"])

    return label


def word_for(key: str, value: object) -> str:
    return f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
