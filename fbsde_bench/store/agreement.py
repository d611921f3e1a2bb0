"""Whether two records of one run agree as well as two machines can.

Machines round differently, and training can amplify that. The start of the learning curve has
had little time for it, so it must agree closely. The final scores get more room only if the
curves drifted apart on the way.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fbsde_bench.catalog.location import DISTRIBUTION
from fbsde_bench.records import Record, Scores


@dataclass(frozen=True)
class Tolerance:
    """Shares of a level, such as the value or y0, and of an error, such as the regret."""

    level: float
    error: float


# A stored curve has four digits of an error.
STRICT = Tolerance(level=1e-5, error=2e-3)
OPENING_ELSEWHERE = Tolerance(level=1e-3, error=0.02)
AFTER_DRIFT = Tolerance(level=1e-3, error=0.1)
_LEVELS = {"value", "reference", "objective", "y0_parametric", "y0_integral"}
# An error this small is itself rounding. Each is a share of the levels' size to the given power.
# The other errors are gaps between levels, and so have their tolerance.
_NEGLIGIBLE = {
    "regret": (1e-8, 1),
    "residual": (1e-8, 2),
    **dict.fromkeys(("control_error", "y_error", "z_error"), (1e-5, 0)),
}

_Figures = Mapping[str, Any]


@dataclass(frozen=True)
class Difference:
    """`updates` says where on the learning curve; None is the end of the run."""

    name: str
    stored: Any
    again: Any
    updates: int | None = None


@dataclass(frozen=True)
class Comparison:
    """`drifted`: the curves start alike, and part later."""

    differences: list[Difference]
    drifted: bool = False


def opening_updates(record: Record) -> int | None:
    """Where the learning curve has its first point after the start."""
    return min(_points(record).keys() - {0}, default=None)


def compare_openings(stored: Record, again: Record) -> Comparison | None:
    """None if `again`, which may have been cut short, lacks the point to compare."""
    end = opening_updates(stored)
    if end not in _points(again):
        return None
    return Comparison(_at_opening(stored, again))


def compare(stored: Record, again: Record, seeds: Sequence[Record] = ()) -> Comparison:
    """Only the figures that `stored` has count, since a later release may add some.

    `seeds` are the records of the same setting. To a chaotic run, other rounding is another seed.
    """
    opening = _at_opening(stored, again)
    drifted = not opening and any(_along_curve(stored, again, STRICT))
    if stored.status != again.status:
        return Comparison([Difference("status", stored.status, again.status), *opening], drifted)
    if stored.status != "ok":
        return Comparison(opening)
    old, new = (each.scores.model_dump(exclude_none=True) for each in (stored, again))
    final = list(_differences(old, new, AFTER_DRIFT if drifted else STRICT, _size(stored)))
    if not _rounds_alike(stored, again):
        final = [each for each in final if not _within_fit(each, stored.scores, again.scores)]
        final = [each for each in final if not (drifted and _within_seeds(each, seeds))]
    for name in ("updates_done", "paths"):
        if getattr(stored.cost, name) not in (None, count := getattr(again.cost, name)):
            final.append(Difference(name, getattr(stored.cost, name), count))
    return Comparison(final + opening, drifted)


def _rounds_alike(stored: Record, again: Record) -> bool:
    first, second = stored.provenance, again.provenance
    libraries = first.versions.keys() & second.versions.keys() - {DISTRIBUTION, "python"}
    return (first.hardware, first.threads) == (second.hardware, second.threads) and all(
        first.versions[name] == second.versions[name] for name in libraries
    )


def _at_opening(stored: Record, again: Record) -> list[Difference]:
    tolerance = STRICT if _rounds_alike(stored, again) else OPENING_ELSEWHERE
    opening = (0, opening_updates(stored))
    return [each for each in _along_curve(stored, again, tolerance) if each.updates in opening]


def _within_fit(difference: Difference, stored: Scores, again: Scores) -> bool:
    """Rounding can change the features that the objective's fit picks, and so redraw its error."""
    low, high = sorted((stored.objective_se or 0, again.objective_se or 0))
    if difference.name == "objective" and difference.again is not None:
        return bool(abs(difference.again - difference.stored) <= 2 * math.hypot(low, high))
    return difference.name == "objective_se" and high <= 2 * low


def _within_seeds(difference: Difference, seeds: Sequence[Record]) -> bool:
    scores = [getattr(each.scores, difference.name) for each in seeds]
    known = [score for score in scores if isinstance(score, float)]
    if not (known and isinstance(difference.again, float)):
        return False
    return bool(abs(difference.again - difference.stored) <= max(known) - min(known))


def _points(record: Record) -> dict[int, dict[str, float]]:
    """The curve by updates. A finished run's last row is its final score, and is left out."""
    counts = record.curve.get("updates", [])
    columns = {name: rows for name, rows in record.curve.items() if name in Scores.model_fields}
    return {
        int(count or 0): {
            name: value
            for name, rows in columns.items()
            for value in rows[i : i + 1]
            if value is not None
        }
        for i, count in enumerate(counts[:-1] if record.status == "ok" else counts)
    }


def _along_curve(stored: Record, again: Record, tolerance: Tolerance) -> Iterator[Difference]:
    later, size = _points(again), _size(stored)
    for updates, old in _points(stored).items():
        new = later.get(updates, {})
        shared = {name: value for name, value in old.items() if name in new}
        yield from _differences(shared, new, tolerance, size, updates)


def _size(record: Record) -> float:
    """The scale of the levels. One that ends near zero is still rounded on the scale it began."""
    points = _points(record)
    ends = (points.get(0, {}), record.scores.model_dump(include=_LEVELS, exclude_none=True))
    return max((abs(end[name]) for end in ends for name in _LEVELS & end.keys()), default=0)


def _differences(
    old: _Figures, new: _Figures, tolerance: Tolerance, size: float, updates: int | None = None
) -> Iterator[Difference]:
    for name, stored in old.items():
        if not _is_close(name, stored, new.get(name), tolerance, size):
            yield Difference(name, stored, new.get(name), updates)


def _is_close(name: str, stored: Any, again: Any, tolerance: Tolerance, size: float) -> bool:
    if isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        size = max([size, *map(abs, stored)])
        pairs = zip(stored, again, strict=True)
        return all(_is_close("value", *pair, tolerance, size) for pair in pairs)
    if not (isinstance(stored, float) and isinstance(again, float)):
        return bool(stored == again)
    if name in _LEVELS:
        level = STRICT.level if name == "reference" else tolerance.level
        return abs(again - stored) <= level * max(size, abs(stored))
    share, power = _NEGLIGIBLE.get(name.removesuffix("_se"), (tolerance.level, 1))
    return abs(again - stored) <= tolerance.error * abs(stored) + share * size**power
