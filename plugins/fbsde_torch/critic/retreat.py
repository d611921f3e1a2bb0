"""Going back to earlier weights, when the critic has led the paths to where nothing is finite."""

from collections import deque
from collections.abc import Sequence

from torch import Tensor

# A critic that starts faster than this overshoots, however short the budget is.
_WARM_UP = 40
_UPDATES_BETWEEN_COPIES = 15


class Retreat:
    """Keeps copies of the weights, and says how fast they may move.

    One gradient that is not finite is a bad batch. Two in a row mean bad weights, which no later
    batch would mend: they go back to an earlier copy, and warm up again to half their pace.
    """

    def __init__(self, weights: Sequence[Tensor]) -> None:
        self._weights, self._copies = weights, deque[list[Tensor]](maxlen=2)
        self._updates, self._ceiling, self._failed = 0, 1.0, False

    def pace(self, gradients: Sequence[Tensor]) -> float:
        """The largest share of the peak rates that the update on these gradients may take."""
        if self._updates % _UPDATES_BETWEEN_COPIES == 0:
            self._copies.append([vector.clone() for vector in self._weights])
        failed = not sum(gradient.dot(gradient) for gradient in gradients) < float("inf")
        if failed and self._failed:
            for vector, copy in zip(self._weights, self._copies[0], strict=True):
                vector.copy_(copy)
            self._copies.clear()
            self._updates, self._ceiling, self._failed = 0, self._ceiling / 2, False
            return 0.0
        self._updates, self._failed = self._updates + 1, failed
        return self._ceiling * min(1.0, 0.1 + (self._updates - 1) / _WARM_UP)
