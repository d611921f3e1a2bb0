"""The look of every figure: one column wide, with one colour and marker for each method."""

import io
import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from fbsde_reports.analysis.study import Study
from fbsde_reports.document import COLUMN_INCHES, Figure, Text

DASHES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 3))]

_BUILT_IN = {
    "bilevel-torch": ("#0173b2", "o"),
    "penalty": ("#d55e00", "s"),
    "bilevel-implicit": ("#029e73", "^"),
    "han-e": ("#cc78bc", "D"),
    "bilevel-tf": ("#56b4e9", "v"),
    "bilevel-jax": ("#808080", "d"),
    "actor-critic": ("#332288", "P"),
    "dbdp": ("#e6a800", "X"),
    "deep-bsde": ("#882255", "*"),
}
# Five colours and six markers give thirty pairs before one repeats.
_OTHER_COLOURS = ("#222222", "#999933", "#ee6677", "#44aa99", "#8c510a")
_OTHER_MARKERS = "<>pHh8"
_CHINESE_FONTS = (
    "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Microsoft YaHei",
    "Arial Unicode MS",
)  # fmt: skip
_LEGEND_CHARACTERS = 50
_STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    "font.size": 7,
    "axes.labelsize": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    **{f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("size", 2.5), ("width", 0.6))},
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "fbsde",
}


def solver_style(solver: str, solvers: Sequence[str]) -> dict[str, Any]:
    """Built-in solvers look the same in every report, others throughout one report."""
    if solver in _BUILT_IN:
        colour, marker = _BUILT_IN[solver]
    else:
        index = [name for name in solvers if name not in _BUILT_IN].index(solver)
        colour = _OTHER_COLOURS[index % len(_OTHER_COLOURS)]
        marker = _OTHER_MARKERS[index % len(_OTHER_MARKERS)]
    # At the usual size and outline, a star or a cross is a blob.
    finer = {"markersize": 6 if marker == "*" else 5.2, "markeredgewidth": 0.3}
    return {"color": colour, "marker": marker, **(finer if marker in "PX*" else {})}


def method_style(study: Study, method: str) -> dict[str, Any]:
    """A solver's first method has the solver's style, and each further one a style of its own."""
    names: dict[str, str] = {}
    for own, (group, *_) in study.methods.items():
        names[own] = own if group.solver in names.values() else group.solver
    return solver_style(names[method], list(names.values()))


@cache
def _font_families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *[name for name in _CHINESE_FONTS if name in installed][:1]]


@cache
def _drawable() -> set[int]:
    paths = (font_manager.findfont(family) for family in _font_families())
    return {code for path in paths for code in font_manager.get_font(path).get_charmap()}


def label(text: str, width: int = 24, at_hyphens: bool = False, most: int = 4) -> str:
    """A user's text, wrapped. A character that no font has is shown as its code point."""
    shown = "".join(
        c if c.isprintable() and ord(c) in _drawable() else f"[U+{ord(c):04X}]"
        for c in " ".join(text.split())
    )
    if most == 1:
        return shown if len(shown) <= width else shown[: width - 1] + "…"
    return textwrap.fill(shown, width, break_on_hyphens=at_hyphens, max_lines=most, placeholder="…")


class Panels:
    """A grid of axes under a title, which names the problem, and above a shared legend."""

    def __init__(self, title: str, rows: int, columns: int, width: float, height: float) -> None:
        self._width, self._height = width, height or (1.75 if rows == 1 else 0.3 + 1.15 * rows)
        self._canvas = Canvas(layout="constrained")
        if title := label(title, _LEGEND_CHARACTERS):
            self._canvas.suptitle(title, fontsize=_STYLE["axes.labelsize"])
            self._height += 0.05 + 0.13 * len(title.splitlines())
        self._legend: dict[str, dict[str, Any]] = {}
        grid = self._canvas.subplots(rows, columns, squeeze=False, sharex="col", sharey="row")
        self.axes: list[list[Axes]] = grid.tolist()

    def name(self, text: str, style: dict[str, Any]) -> None:
        """Add a line to the legend, once."""
        self._legend.setdefault(text, style)

    def titles(self, columns: Iterable[str], rows: Iterable[str]) -> None:
        for axes, text in zip(self.axes[-1], columns, strict=True):
            axes.set_xlabel(label(text, 44 // len(self.axes[0])))
        for row, text in zip(self.axes, rows, strict=True):
            row[0].set_ylabel(label(text, 20))

    def finish(self, name: str, caption: Text, remark: str = "") -> Figure:
        texts = [label(text, _LEGEND_CHARACTERS) for text in self._legend]
        has_lines = any(style.get("linestyle") != "" for style in self._legend.values())
        room = (_LEGEND_CHARACTERS + 10) * self._width / COLUMN_INCHES
        longest = sorted((len(text) + 4 + 4 * has_lines for text in texts), reverse=True)
        columns = max(sum(total <= room for total in itertools.accumulate(longest)), 1)
        lines = math.ceil(sum(text.count("\n") + 1 for text in texts) / columns)
        size = self._width, self._height + 0.15 * lines
        self._canvas.set_size_inches(size)
        if texts:
            self._canvas.legend(
                [Line2D([], [], **style) for style in self._legend.values()],
                texts,
                loc="outside lower center",
                ncols=columns,
                frameon=False,
                handlelength=2.8 if has_lines else 0.8,
                columnspacing=1.0,
                labelspacing=0.35,
                borderpad=0,
            )
        self._canvas.align_ylabels()
        # Lay out once, not once for each format.
        if engine := self._canvas.get_layout_engine():
            engine.execute(self._canvas)
        self._canvas.set_layout_engine(None)
        svg, pdf = io.StringIO(), io.BytesIO()
        undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        self._canvas.savefig(svg, format="svg", metadata=undated)
        self._canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return Figure(name, caption, _compact(svg.getvalue()), pdf.getvalue(), *size, remark)


@contextmanager
def panels(
    title: str, rows: int, columns: int = 1, width: float = COLUMN_INCHES, height: float = 0
) -> Iterator[Panels]:
    """Draw in the report's style, whatever the user's own matplotlib settings are."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update({**_STYLE, "font.family": _font_families()})
        yield Panels(title, rows, columns, width, height)


def _compact(svg: str) -> str:
    """Drop the comments, spare digits and white space, which are half of the file."""
    svg = re.sub(r"<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r'(?<= d=")[^"]*', lambda d: re.sub(r"(\.\d\d)\d+", r"\1", d[0]), svg)
    svg = re.sub(r'<g id="\w+_\d+"', "<g", svg)
    return re.sub(r"\s+", " ", svg).replace("> <", "><").replace('"', "'")
