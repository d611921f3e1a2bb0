"""A table as a file of its own: booktabs or CSV."""

import csv
import io
import itertools
from collections.abc import Sequence

from fbsde_reports.document import Cell, Table, Text, plain
from fbsde_reports.render import layout
from fbsde_reports.render.latex_text import render, with_fallback
from fbsde_reports.render.layout import Part

# On a narrower page than a journal's, a table is turned if that makes it fit.
_PLACE = (
    r"\ifdim\wd0>\linewidth\ifdim\dimexpr\ht0+\dp0<\linewidth\sbox0{\rotatebox{90}{\box0}}"
    r"\else\sbox0{\makebox[\linewidth]{\box0}}\fi\fi\usebox0"
)


def spans(table: Table) -> list[tuple[Text, int]]:
    """The spanning headings with their widths, or nothing if there are none."""
    runs = itertools.groupby(column.over for column in table.columns)
    found = [(over, len(list(run))) for over, run in runs]
    return found if any(over for over, _ in found) else []


def to_csv(table: Table) -> str:
    """Unrounded figures, and text that no spreadsheet takes for a formula."""
    columns: list[list[float | str]] = []
    for column, cells in zip(table.columns, zip(*table.rows, strict=True), strict=True):
        heading = _inert(f"{plain(column.over)} {plain(column.heading)}".strip())
        columns.append([heading, *map(_csv_field, cells)])
        if any(cell.notes for cell in cells):
            notes = (_inert("; ".join(map(plain, cell.notes))) for cell in cells)
            columns.append([f"{heading} (notes)", *notes])
    text = io.StringIO()
    csv.writer(text).writerows(zip(*columns, strict=True))
    return text.getvalue()


def _csv_field(cell: Cell) -> float | str:
    if cell.value is not None:
        return cell.value
    return "" if cell == Cell() else _inert(plain(cell.text))


def _inert(text: str) -> str:
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


def to_latex(table: Table) -> str:
    """Floats that need booktabs and graphicx. A long or wide table continues in further ones."""
    floats = []
    caption = _caption(table)
    for part in layout.parts(table):
        kind = "table" if part.limit == layout.COLUMN else "table*"
        for rows in layout.floats(part):
            lines = [
                rf"\begin{{{kind}}}",
                r"\centering",
                caption,
                rf"\par\smallskip{_type(part)}",
                rf"\sbox0{{\begin{{tabular}}{{{_alignment(part)}}}",
                *_heading(part),
                *_body(part, [rows], r" \\"),
                r"\bottomrule",
                r"\end{tabular}}",
                _PLACE,
                rf"\end{{{kind}}}",
            ]
            floats.append("\n".join(lines) + "\n")
            caption = _continued(table)
    return with_fallback("".join(floats))


def to_longtable(part: Part) -> str:
    """For main.tex, where a page may end between any two blocks of rows."""
    count = sum(map(bool, part.widths))
    lines = [
        rf"{{{_type(part)}",
        rf"\begin{{longtable}}{{{_alignment(part)}}}",
        _caption(part.table) + r" \\",
        *_heading(part),
        r"\endfirsthead",
        rf"\multicolumn{{{count}}}{{c}}{{{_continued(part.table)}}} \\[4pt]",
        *_heading(part),
        r"\endhead",
        r"\bottomrule\endfoot",
        *_body(part, layout.blocks(part), r" \\*"),
        r"\end{longtable}}",
    ]
    return "\n".join(lines)


def _caption(table: Table) -> str:
    return rf"\caption{{{render(table.caption)}}}\label{{tab:{table.name}}}"


def _continued(table: Table) -> str:
    return rf"{{\small\tablename~\ref{{tab:{table.name}}}, continued.}}"


def _type(part: Part) -> str:
    return rf"\fontsize{{8}}{{9.6}}\selectfont\setlength{{\tabcolsep}}{{{part.gap / 2:g}pt}}"


def _alignment(part: Part) -> str:
    shown = (column for column, room in zip(part.table.columns, part.widths, strict=True) if room)
    return "@{}" + "".join("r" if column.numeric else "l" for column in shown) + "@{}"


def _heading(part: Part) -> list[str]:
    lines = [r"\toprule"]
    table = part.table.select([index for index, room in enumerate(part.widths) if room])
    if spanning := spans(table):
        ends = itertools.accumulate(width for _, width in spanning)
        cells = (rf"\multicolumn{{{width}}}{{c}}{{{render(over)}}}" for over, width in spanning)
        rules = (
            rf"\cmidrule(l){{{end - width + 1}-{end}}}"
            for (over, width), end in zip(spanning, ends, strict=True)
            if over
        )
        lines += [" & ".join(cells) + r" \\", "".join(rules)]
    headings = [Cell(column.heading) for column in part.table.columns]
    return [*lines, _row(part, headings, "b") + r" \\", r"\midrule"]


def _body(part: Part, blocks: list[list[int]], inner_end: str) -> list[str]:
    """Each block names its stubs anew. `inner_end` ends all its lines but the last."""
    table, lines = part.table, []
    rows = [(index, block) for block in blocks for index in block]
    has_stubs = any(table.repeated_stubs(index) for index, _ in rows)
    is_stacked = not table.stubs and any(part.lines[index] > 1 for index, _ in rows)
    for index, block in rows:
        is_first, is_new = index == block[0], layout.starts_block(table, index)
        if table.totals and index == len(table.rows) - table.totals:
            lines.append(r"\midrule")
        elif is_new and lines and (has_stubs or is_stacked or table.banded):
            lines.append(r"\addlinespace[3pt]")
        if table.banded and (is_new or is_first):
            band = _boxed(Cell(layout.band(table, index)), part.limit, False, "t")
            count = len(table.columns) - table.stubs
            lines.append(rf"\multicolumn{{{count}}}{{@{{}}l@{{}}}}{{\itshape {band}}}{inner_end}")
        repeated = 0 if is_first else table.repeated_stubs(index)
        row = _row(part, [*[Cell("")] * repeated, *table.rows[index][repeated:]], "t")
        lines.append(row + (r" \\" if index == block[-1] else inner_end))
    return lines


def _row(part: Part, cells: Sequence[Cell], anchor: str) -> str:
    placed = zip(cells, part.widths, part.table.columns, strict=True)
    boxes = (_boxed(cell, room, column.numeric, anchor) for cell, room, column in placed if room)
    return " & ".join(boxes)


def _boxed(cell: Cell, room: float, numeric: bool, anchor: str) -> str:
    lines = [render(cell.text), *map(render, cell.notes)]
    if max(map(layout.width, (cell.text, *cell.notes))) > room:
        side = r"\raggedleft" if numeric else r"\raggedright"
        text = r"\\".join(lines)
        return rf"\parbox[{anchor}]{{{room:.1f}pt}}{{{side}\strut {text}\strut}}"
    if not cell.notes:
        return lines[0]
    stack = r"\\".join(lines)
    return rf"\begin{{tabular}}[t]{{@{{}}{'r' if numeric else 'l'}@{{}}}}{stack}\end{{tabular}}"
