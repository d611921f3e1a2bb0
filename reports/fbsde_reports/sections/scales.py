"""Axes and marks that keep exact zeros, negative regrets and failures honest."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from fbsde_reports.analysis.curves import Band
from fbsde_reports.analysis.settings import show
from fbsde_reports.analysis.statistics import estimate
from fbsde_reports.document import Number, plain
from fbsde_reports.rounding import RESOLUTION

ZERO_NOTE = " The line ≈ 0 holds errors below 10⁻¹⁰."
_HIGHEST = 1e30


def _tick_labels(ticks: Sequence[float]) -> list[str]:
    """All as decimals, or all as powers of ten."""
    if all(0.001 <= tick <= 1000 for tick in ticks):
        return [f"{tick:g}" for tick in ticks]
    parts = (f"{tick:.0e}".split("e") for tick in ticks)
    return [plain(Number(digit, int(power))).removeprefix("1×") for digit, power in parts]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers between the limits: decades, or finer steps where there are too few."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for mantissas in ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5, 7)):
        ticks = [t for e in decades for m in mantissas if low <= (t := m * 10.0**e) <= high]
        if len(ticks) >= 2:
            break
    return ticks[::-1][:: math.ceil(len(ticks) / most) or 1][::-1]


def _label(axis: Axis, ticks: Sequence[float], labels: Iterable[str]) -> None:
    axis.set_ticks(ticks, list(labels))
    axis.set_minor_locator(ticker.NullLocator())


def _padded(values: Sequence[float]) -> tuple[float, float]:
    low, high = min(values), max(values)
    margin = max((high / low) ** 0.07, math.sqrt(3 * low / high))
    return low / margin, high * margin


class LogScale:
    """A logarithmic y axis for the given values, with a line of its own for zero.

    Values over `ceiling` leave the plot at its top, so that they do not flatten the rest.
    `with_failures` gives them and the infinite ones a line of their own there.
    """

    def __init__(
        self,
        row: Sequence[Axes],
        values: Iterable[float],
        ceiling: float = math.inf,
        with_failures: bool = False,
        most_ticks: int = 5,
    ) -> None:
        values = list(values)
        given = [value for value in values if math.isfinite(value)]
        self._ceiling = min(ceiling, _HIGHEST)
        finite = [value for value in given if value <= self._ceiling]
        self.is_cut = len(finite) < len(given)
        positive = [value for value in finite if value >= RESOLUTION]
        self.has_zero = len(positive) < len(finite)
        low, high = _padded(positive or [RESOLUTION])
        self.has_failures = with_failures and len(finite) < len(values)
        step = max((high / low) ** (0.7 / most_ticks), 1.25)
        self._beyond = high * (step if self.has_failures else high / low)
        self._zero = low / step
        lines = [(self._zero, "≈ 0", low)] * self.has_zero
        lines += [(self._beyond, "failed", high)] * self.has_failures
        ticks = _log_ticks(low, high, most_ticks) if positive else []
        for axes in row:
            axes.set_yscale("log")
            axes.set_ylim(
                low / step ** (1.5 * self.has_zero), high * step ** (1.5 * self.has_failures)
            )
            places, names = [line[0] for line in lines], [line[1] for line in lines]
            _label(axes.yaxis, places + ticks, names + _tick_labels(ticks))
            for place, _, end in lines:
                axes.axhline(place, color="0.6", linewidth=0.5)
                _mark_break(axes, math.sqrt(place * end))

    @classmethod
    def over(cls, row: Sequence[Axes], samples: Iterable[Sequence[float]]) -> "LogScale":
        """For `draw_ranges`: an infinite median goes on the line of failures."""
        drawn = ([estimate(own).median, *filter(math.isfinite, own)] for own in samples if own)
        return cls(row, (value for own in drawn for value in own), with_failures=True)

    def __call__(self, value: float) -> float:
        if not math.isfinite(value) and not self.has_failures:
            return math.nan
        if value > self._ceiling and self.has_failures:
            return self._beyond
        return min(value, self._beyond) if value >= RESOLUTION else self._zero


def _mark_break(axes: Axes, height: float) -> None:
    """Without it, a short logarithmic axis above a zero reads as a linear one."""
    axes.annotate(
        "//",
        (0, height),
        xycoords=("axes fraction", "data"),
        ha="center",
        va="center",
        rotation=-45,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": -1},
        zorder=5,
    )


def log_x(axes: Axes, values: Sequence[float], most: int = 4) -> None:
    low, high = _padded(values)
    axes.set_xscale("log")
    axes.set_xlim(low, high)
    ticks = _log_ticks(low, high, most)
    _label(axes.xaxis, ticks, _tick_labels(ticks))


def parameter_x(axes: Axes, key: str, values: Iterable[float], room: int) -> None:
    """An x axis ticked at a parameter's own values, as many as `room` characters allow."""
    ordered = sorted(set(values))
    is_log = ordered[0] > 0 and (key in ("kappa", "mu", "steps") or ordered[-1] / ordered[0] > 12)
    if any(show(key, value) != show(key, value, 6) and value % 1 for value in ordered):
        # The values that a search found would make odd ticks.
        if is_log:
            log_x(axes, ordered)
        return
    places = np.log(ordered) if is_log else np.array(ordered)
    places = (places - places[0]) / (np.ptp(places) or 1) * room
    ticks: dict[float, str] = {}
    edge = -math.inf
    for value, place in zip(ordered, places, strict=True):
        text = show(key, int(value) if value.is_integer() else value)
        if len(text) > 4 and "/" not in text:
            if 0 < value == float(f"{value:.0e}"):
                text = _tick_labels([value])[0]
            elif len(text) > 6:
                text = f"{value:.3g}"
        if place - len(text) / 2 >= edge:
            ticks[value] = text
            edge = place + len(text) / 2 + 1
    if is_log:
        axes.set_xscale("log")
    axes.margins(x=0.08)
    _label(axes.xaxis, list(ticks), ticks.values())


def draw_ranges(
    axes: Axes,
    points: Iterable[tuple[float, Sequence[float]]],
    style: dict[str, Any],
    scale: LogScale | None = None,
) -> None:
    """Medians over seeds joined by a line, with a bar over each range."""
    place = scale or float
    every = list(points)
    # The line breaks at a point with no score, where it would otherwise suggest one.
    medians = [place(estimate(seeds).median) if seeds else math.nan for _, seeds in every]
    axes.plot([x for x, _ in every], medians, **style)
    for x, seeds in every:
        if finite := [place(value) for value in seeds if math.isfinite(value)]:
            axes.plot([x, x], [min(finite), max(finite)], color=style["color"], linewidth=0.7)


def draw_band(
    axes: Axes, curve: Band, style: dict[str, Any], scale: LogScale | None = None
) -> None:
    """The median over seeds, with their range shaded."""
    middle, low, high = (
        [(scale or float)(value) for value in summary(curve.seeds, axis=0)]
        for summary in (np.median, np.min, np.max)
    )
    marked = list(range(len(middle) - 1, -1, -max(len(middle) // 4, 1)))
    axes.plot(curve.x, middle, markevery=marked, **style)
    axes.fill_between(curve.x, low, high, color=style["color"], alpha=0.2, linewidth=0)
