"""Spending a budget of seconds in a way that can be repeated exactly.

A solver never sees the clock. Now and then the harness estimates how many updates the budget will
allow in all, and progress rises evenly towards that count. Those estimates are the run's pace:
given them, its progress depends on the count of updates alone.
"""

from collections.abc import Sequence

# As shares of the budget: the most between two estimates, and the past that each one rests on.
_STRETCH = 1 / 24
_MEMORY = 1 / 16
_SHORTEST_UPDATE_SECONDS = 1e-7


class Pacer:
    """Follows a given pace. Each pair is a count of updates, and the total expected from then."""

    def __init__(self, pace: Sequence[tuple[int, int]] = ()) -> None:
        self.pace: list[tuple[int, int]] = []
        self._given = dict(pace)
        self._progress = self._base = 0.0

    def progress(self, updates: int, seconds: float) -> float:
        """The share of the budget that is used. Call it after each update."""
        if (total := self._new_total(updates, seconds)) is not None:
            self.pace.append((updates, total))
            self._base = self._progress
        first, total = self.pace[-1]
        share = (updates - first + 1) / (total - first + 1)
        self._progress = 1.0 if updates >= total else self._base + (1 - self._base) * share
        return self._progress

    def _new_total(self, updates: int, seconds: float) -> int | None:
        return self._given.get(updates)


class TimedPacer(Pacer):
    """Finds the pace at which progress reaches 1 as the clock reaches the budget."""

    def __init__(self, budget: float) -> None:
        super().__init__()
        self._budget = budget
        self._readings = [(0, 0.0)]

    def _new_total(self, updates: int, seconds: float) -> int | None:
        if self.pace and not self._is_due(updates, seconds):
            return None
        # Far enough back to span updates of uneven cost, but not to a slow first one.
        count, then = next(
            (count, then)
            for count, then in reversed(self._readings)
            if 2 * count <= updates or seconds - then >= _MEMORY * self._budget
        )
        each = max((seconds - then) / (updates - count), _SHORTEST_UPDATE_SECONDS)
        self._readings.append((updates, seconds))
        return updates + max(0, round((self._budget - seconds) / each))

    def _is_due(self, updates: int, seconds: float) -> bool:
        count, then = self._readings[-1]
        return (
            updates >= min(2 * count, self.pace[-1][1])
            or seconds >= min(then + _STRETCH * self._budget, self._budget)
            or self._progress >= self._base + _STRETCH
        )
