"""A solver's search space as plain data, and its points."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dimension:
    """The values of one searched parameter: the `choices` if there are any, or else a range."""

    low: float = 0
    high: float = 0
    log: bool = False
    whole: bool = False
    choices: tuple[Any, ...] = ()

    def at(self, share: float) -> Any:
        """The value this far along, for a share between 0 and 1."""
        if self.choices:
            return self.choices[int(share * len(self.choices))]
        # So that the whole numbers at the ends are as likely as their neighbours.
        low, high = (self.low - 0.5, self.high + 0.5) if self.whole else (self.low, self.high)
        value = low * (high / low) ** share if self.log else low + share * (high - low)
        if self.whole:
            return min(math.floor(value + 0.5), int(self.high))
        # Three digits can be typed, and rounding hides that machines' powers differ.
        size = min(value, high - low) if self.log else high - low
        return min(max(round(value, 2 - math.floor(math.log10(size))), low), high)

    def __str__(self) -> str:
        if self.choices:
            return " or ".join(c if isinstance(c, str) else json.dumps(c) for c in self.choices)
        return f"{self.low:g} to {self.high:g}{', log scale' if self.log else ''}"


def sobol_points(space: Mapping[str, Dimension], count: int) -> list[dict[str, Any]]:
    """The centre of the space, and then ever finer points; a larger count only adds to them."""
    if not space:
        return []
    from scipy.stats import qmc

    # Unscrambled, the sequence is the same in every SciPy. Its first point is a corner.
    shares = qmc.Sobol(len(space), scramble=False).random_base2(count.bit_length())[1 : count + 1]
    return [
        {name: space[name].at(float(share)) for name, share in zip(space, row, strict=True)}
        for row in shares
    ]
