"""Learning curves of one group's seeds, on common checkpoints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fbsde_bench.records import Record
from fbsde_reports.analysis.study import relative

_MOST_POINTS = 80


@dataclass(frozen=True)
class Band:
    """`seeds[seed, point]` at the positions `x`."""

    x: NDArray[np.float64]
    seeds: NDArray[np.float64]


def column(record: Record, name: str) -> list[float | None]:
    if name == "relative_error":
        return [relative(record, error) for error in column(record, "value_error")]
    return record.curve.get(name, [])


def band(records: Sequence[Record], x: str, y: str, after_start: bool = False) -> Band | None:
    """The seeds' curves, matched checkpoint by checkpoint, at each checkpoint's median `x`.

    Curves of unequal length are matched by the share of their checkpoints. Either way every
    value drawn was measured, and the last ones are the final scores.
    """
    curves = []
    for record in records:
        # The untrained policy's time is not quite 0, and would stretch a logarithmic axis.
        skipped = after_start and column(record, "updates")[:1] == [0]
        pairs = zip(column(record, x), column(record, y), strict=False)
        points = [(a, b) for a, b in list(pairs)[skipped:] if a is not None and b is not None]
        if points := [point for point in points if point[0] > 0 or not after_start]:
            curves.append(np.array(points))
    if not curves:
        return None
    count = min(_MOST_POINTS, *map(len, curves))
    stacked = np.array(
        [curve[np.linspace(len(curve) - 1, 0, count).round().astype(int)[::-1]] for curve in curves]
    )
    return Band(np.median(stacked[:, :, 0], axis=0), stacked[:, :, 1])
