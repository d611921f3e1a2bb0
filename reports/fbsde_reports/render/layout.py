"""Fits a table to a journal's column or page in 8 pt type, which is never scaled.

In turn it wraps headings, takes the page's width, wraps long text, writes 1e−5 for 1×10⁻⁵, and
splits the columns. Widths are in points, and are upper estimates for Computer Modern.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from fbsde_reports.document import Cell, Math, Number, Strong, Table, Text, plain
from fbsde_reports.render.latex_text import LONGEST_UNBROKEN, escape

COLUMN, PAGE, GAP = 228.0, 468.0, 7.0
_EM = 8.5
_LONGEST_FOR_POWERS = 1.3
"""Powers of ten are kept unless they make the table longer by this factor."""
_NARROWEST_TEXT, _MOST_EXTRA_GAP = 72.0, 4
_PAGE_HEIGHT, _ROW, _CAPTION_LINE, _RULES = 548, 9.6, 12, 22
_SHORT_TABLE = 160
_EMS = {
    **dict.fromkeys("il.,:;'![]|", 0.28),
    **dict.fromkeys(" -fj", 0.34),
    **dict.fromkeys("trsI()", 0.4),
    **dict.fromkeys("acegovxyzkq0123456789–*†‡/", 0.51),
    **dict.fromkeys("bdhnpuκμν", 0.58),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹₀", 0.44),
    **dict.fromkeys("MW∞—…", 1.05),
}


@dataclass(frozen=True)
class Part:
    """Some of a table's columns, with their widths. A band's own columns have none."""

    table: Table
    widths: list[float]
    limit: float
    gap: float = GAP

    @cached_property
    def lines(self) -> list[int]:
        """How many each row takes."""
        rows = (zip(row, self.widths, strict=True) for row in self.table.rows)
        return [max(_lines(c.text, room) + len(c.notes) for c, room in row if room) for row in rows]


@cache
def _character(character: str) -> float:
    is_code_point = "allowbreak" in escape(character)
    return _EM * (5.2 if is_code_point else _EMS.get(character, 0.8))


def width(text: Text) -> float:
    match text:
        case str():
            return sum(map(_character, text))
        case Strong():
            return 1.17 * width(text.text)
        case Math():
            return width(text.plain) + 0.4 * _EM
        case Number():
            return width(plain(text))
        case _:
            return sum(map(width, text))


def _lines(text: Text, room: float) -> int:
    return 1 if width(text) <= room else math.ceil(1.15 * width(text) / room)


def _longest_word(text: Text) -> float:
    words = (word for word in plain(text).split(" ") if len(word) <= LONGEST_UNBROKEN)
    pieces = (piece for word in words for piece in re.split("(?<=[-\u0400-\U0010ffff])", word))
    return max(3 * _EM, *map(width, pieces), 0)


def band(table: Table, index: int) -> Text:
    """The line above a block of rows."""
    texts: list[Text] = []
    for column, cell in zip(table.columns[: table.stubs], table.rows[index], strict=False):
        if cell != Cell():
            name = f"{plain(column.heading).lower()} " * column.numeric
            texts += ["; " * bool(texts), name, cell.text]
    return texts


def _cell_width(cell: Cell) -> float:
    return max(map(width, (cell.text, *cell.notes)))


def _candidates(table: Table, limit: float, wraps: bool) -> Iterator[list[float]]:
    """Widths of the columns, from the most generous down."""
    columns = list(zip(*table.rows, strict=True))
    body = [max(map(_cell_width, cells)) for cells in columns]
    headings = [column.heading for column in table.columns]
    yield [max(own, width(text)) for own, text in zip(body, headings, strict=True)]
    least = [min(width(text), _longest_word(text)) for text in headings]
    yield list(map(max, body, least))
    if wraps:
        words = [
            max(_longest_word([c.text, *([" ", n] for n in c.notes)]) for c in own)
            for own in columns
        ]
        for cap in range(int(limit), int(_NARROWEST_TEXT), -6):
            yield [max(min(b, max(cap, w)), h) for b, w, h in zip(body, words, least, strict=True)]


def _fit(table: Table, limit: float, wraps: bool = True) -> Part | None:
    hidden = table.stubs * table.banded
    bands = [width(band(table, index)) for index in range(len(table.rows)) if hidden]
    if limit == COLUMN and max(bands, default=0) > limit:
        return None
    for widths in _candidates(table, limit, wraps):
        widths = [0.0] * hidden + widths[hidden:]
        spans = itertools.groupby(range(hidden, len(widths)), lambda i: table.columns[i].over)
        needs = (max(sum(widths[i] + GAP for i in own), width(over) + GAP) for over, own in spans)
        if (slack := limit + GAP - sum(needs)) >= 0:
            return Part(table, widths, limit, GAP + min(slack // len(widths), _MOST_EXTRA_GAP))
    return None


def _compact(text: Text) -> Text:
    match text:
        case Number(digits, int(exponent)):
            return f"{digits}e{exponent}".replace("-", "–")
        case Strong():
            return Strong(_compact(text.text))
        case str() | Math() | Number():
            return text
        case _:
            return list(map(_compact, text))


def parts(table: Table) -> list[Part]:
    blocks = sum(starts_block(table, index) for index in range(len(table.rows)))
    flat = replace(table, banded=False)
    # A band above every row or two would double the table's length.
    if not table.stubs or (2.5 * blocks > len(table.rows) and _fit(flat, PAGE, wraps=False)):
        table = flat
    rows = [[replace(cell, text=_compact(cell.text)) for cell in row] for row in table.rows]
    compact = replace(table, rows=rows)
    if narrow := _fit(table, COLUMN, wraps=False):
        return [narrow]
    if wide := [part for own in (table, compact) if (part := _fit(own, PAGE))]:
        return [wide[sum(wide[0].lines) > _LONGEST_FOR_POWERS * sum(wide[-1].lines)]]
    # Each part repeats the columns that say what a row is about.
    naming = itertools.takewhile(lambda column: not column.numeric, table.columns[table.stubs :])
    keys = list(range(min(table.stubs + len(list(naming)), table.stubs + 2)))
    found: list[Part] = []
    taken: list[int] = []
    for index in range(len(keys), len(table.columns)):
        if taken and (part := _fit(table.select([*keys, *taken, index]), PAGE)):
            found[-1] = part
            taken.append(index)
        else:
            taken = [index]
            narrowest = table.select([*keys, index])
            found.append(_fit(narrowest, PAGE) or _forced(narrowest))
    return [_without_blank_rows(part, len(keys)) for part in found] or [_forced(table)]


def _without_blank_rows(part: Part, keys: int) -> Part:
    table = part.table
    body = len(table.rows) - table.totals
    filled = [row for row in table.rows[:body] if any(cell != Cell() for cell in row[keys:])]
    return (
        replace(part, table=replace(table, rows=[*filled, *table.rows[body:]])) if filled else part
    )


def _forced(table: Table) -> Part:
    count = len(table.columns)
    return Part(replace(table, banded=False), [PAGE / count - GAP] * count, PAGE)


def height(part: Part, rows: Sequence[int]) -> float:
    """That of a float with these rows, without its caption."""
    columns = [pair for pair in zip(part.table.columns, part.widths, strict=True) if pair[1]]
    lines = max(_lines(column.heading, room) + 1.6 * bool(column.over) for column, room in columns)
    return _RULES + _ROW * lines + body_height(part, rows)


def body_height(part: Part, rows: Sequence[int]) -> float:
    table, lines = part.table, 0.0
    for index in rows:
        lines += part.lines[index]
        if index == rows[0] or starts_block(table, index):
            lines += 0.35 + (_lines(band(table, index), part.limit) if table.banded else 0)
    return _ROW * lines


def _room(part: Part) -> float:
    caption_lines = math.ceil(1 + 1.15 * width(part.table.caption) / part.limit)
    return _PAGE_HEIGHT - _CAPTION_LINE * caption_lines


def blocks(part: Part) -> list[list[int]]:
    """Row numbers that stay on one page. A short table, or one with totals, is not divided."""
    table, every, room = part.table, list(range(len(part.table.rows))), _room(part)
    if height(part, every) <= (room if table.totals else _SHORT_TABLE):
        return [every]
    found: list[list[int]] = []
    for index in every:
        if starts_block(table, index) or height(part, [*found[-1], index]) > room:
            found.append([])
        found[-1].append(index)
    return found


def floats(part: Part) -> list[list[int]]:
    """Row numbers for each float: of even length, and broken between blocks."""
    room, total = _room(part), height(part, range(len(part.table.rows)))
    even = total / math.ceil(total / max(room, _ROW))
    pages: list[list[int]] = []
    for block in blocks(part):
        if not pages or height(part, pages[-1]) >= even or height(part, pages[-1] + block) > room:
            pages.append([])
        pages[-1] += block
    return pages


def starts_block(table: Table, index: int) -> bool:
    return table.repeated_stubs(index) < (table.stubs if table.banded else 1)
