"""How a solver says which of its settings are worth tuning."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """The values from `low` to `high`, in a solver's `search_space`.

    With `log`, each factor of ten gets as many trials as the next, which suits rates and weights.
    A parameter that is declared `int` gets whole numbers.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False


SearchSpace = dict[str, Range | Sequence[Any]]
