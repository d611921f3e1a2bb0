"""The learning curve: when it gets a point, and what a point holds."""

import math

from fbsde_bench.api import Solver
from fbsde_bench.records import Scores

_CURVE_SCORES = (
    *("value", "y0_parametric", "y0_integral", "distance", "residual"),
    *("value_error", "control_error", "regret"),
)
# Few enough points that the curve costs under a tenth of the training time.
_UPDATES_PER_POINT = 150
_POINTS_PER_SECOND = 2
_FEWEST_POINTS, _MOST_POINTS = 4, 40


def milestones(solver: Solver) -> list[float]:
    """Shares of the budget at which the curve gets a point; closer together at the start."""
    if solver.seconds is None:
        wanted = solver.updates // _UPDATES_PER_POINT
    else:
        wanted = math.floor(solver.seconds * _POINTS_PER_SECOND)
    points = min(max(wanted, _FEWEST_POINTS), _MOST_POINTS)
    return [(index / points) ** 1.5 for index in range(points)]


class Curve:
    def __init__(self) -> None:
        self.points: list[dict[str, float | None]] = []

    def add(self, scores: Scores, updates: int, seconds: float, paths: int) -> None:
        """It takes the place of an earlier point with as many updates."""
        if self.points and self.points[-1]["updates"] == updates:
            self.points.pop()
        spent = {"updates": updates, "train_seconds": seconds, "paths": paths}
        self.points.append(spent | {name: getattr(scores, name) for name in _CURVE_SCORES})

    def first_residual(self) -> float | None:
        return self.points[0]["residual"] if self.points else None

    def columns(self) -> dict[str, list[float | None]]:
        """Without the scores that do not apply."""
        names = self.points[0] if self.points else {}
        columns = {name: [point[name] for point in self.points] for name in names}
        return {name: rows for name, rows in columns.items() if any(v is not None for v in rows)}
