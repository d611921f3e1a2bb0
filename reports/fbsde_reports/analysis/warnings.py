"""Warnings that differ only in their figures, said once."""

import re
from collections.abc import Iterable, Sequence

from fbsde_bench.records import Record

_FIGURE = re.compile(r"(?<![\w.])([-+−]?\d+(?:,\d{3})*(?:\.\d+)?(?:[eE][-+]?\d+)?)")


def summarised(records: Sequence[Record]) -> list[tuple[str, list[Record]]]:
    """Each kind of warning, with its figures as ranges, and the runs that gave it."""
    kinds: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    for run, record in enumerate(records):
        for warning in record.warnings:
            pieces = _FIGURE.split(warning)
            kinds.setdefault(tuple(pieces[::2]), []).append((run, pieces[1::2]))
    found = []
    for words, uses in kinds.items():
        ranges = [_range(slot) for slot in zip(*(figures for _, figures in uses), strict=True)]
        text = "".join(word + figure for word, figure in zip(words, [*ranges, ""], strict=True))
        found.append((text, [records[run] for run in dict(uses)]))
    return found


def _range(figures: Iterable[str]) -> str:
    ordered = sorted(figures, key=lambda text: float(text.replace(",", "").replace("−", "-")))
    return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))
