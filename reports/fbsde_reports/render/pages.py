"""The document, with as much in its main part as six printed pages hold."""

import itertools
import math
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

from fbsde_bench.records import Results
from fbsde_reports.document import (
    Block,
    Document,
    Figure,
    Heading,
    Paragraph,
    Section,
    Table,
    Text,
    plain,
)
from fbsde_reports.render import layout
from fbsde_reports.sections.build import build

_MAIN_PAGES = 6
# In points, for the A4 page of main.tex.
_PAGE, _HEADING, _LINE = 735, 52, 12
_REPEATED_HEADING = 40
_CHARACTERS_A_LINE = 110
_built: WeakKeyDictionary[Results, Document] = WeakKeyDictionary()


def document_for(results: Results) -> Document:
    """Built once for all formats."""
    if results not in _built:
        _built[results] = build(results, lambda main: page_count(main) <= _MAIN_PAGES)
    return _built[results]


def page_count(sections: Sequence[Section]) -> int:
    """An estimate that errs on the high side."""
    pages, used = 1, 0.0
    for section in sections:
        for index, height in enumerate(_heights(section.blocks)):
            height += _HEADING * (index == 0)
            if used + height > _PAGE:
                pages, used = pages + 1, 0
            used += height
    return pages


def room_for(blocks: Sequence[Block], with_heading: bool = False) -> int:
    """The points that must be left on a page for these to start there, with their introduction."""
    # A problem's statement is not divided either.
    is_statement = any(isinstance(block, Heading) for block in blocks[:2])
    count = 8 if is_statement else 1 + isinstance(blocks[0], Paragraph)
    pieces = itertools.islice(_heights(blocks), count)
    return round(min(_HEADING * with_heading + sum(pieces), 0.9 * _PAGE))


def divisible(table: Table) -> layout.Part | None:
    """The table as main.tex runs it on over the pages, unless it is set as floats."""
    part, *others = layout.parts(table)
    return part if layout.blocks(part)[1:] and not others else None


def _text(text: Text, share: float = 1.0) -> float:
    return _LINE * math.ceil(len(plain(text)) / (_CHARACTERS_A_LINE * share))


def _heights(blocks: Sequence[Block]) -> Iterator[float]:
    """The height of each piece that a page break cannot divide."""
    for in_pairs, run in itertools.groupby(
        blocks, lambda b: isinstance(b, Figure) and not b.is_wide
    ):
        heights = [height for block in run for height in _pieces(block)]
        step = 2 if in_pairs else 1
        yield from (max(heights[start : start + step]) for start in range(0, len(heights), step))


def _pieces(block: Block) -> list[float]:
    match block:
        case Figure():
            words = _text([block.caption, block.remark], 1 if block.is_wide else 0.48)
            return [72 * block.height + words + 3 * _LINE]
        case Table():
            heights = _table_pieces(block)
            heights[0] += _text(block.caption)
            heights[-1] += _text(block.remark)
            return heights
        case Paragraph():
            return [_text(block.text) + _LINE / 2]
        case _:
            return [2.5 * _LINE]


def _table_pieces(table: Table) -> list[float]:
    if part := divisible(table):
        first, *rest = layout.blocks(part)
        bodies = [layout.body_height(part, rows) for rows in rest]
        bodies[-1] += _REPEATED_HEADING * math.ceil(sum(bodies) / _PAGE)
        return [layout.height(part, first) + 2 * _LINE, *bodies]
    floats = ((part, rows) for part in layout.parts(table) for rows in layout.floats(part))
    return [layout.height(part, rows) + 2.5 * _LINE for part, rows in floats]
