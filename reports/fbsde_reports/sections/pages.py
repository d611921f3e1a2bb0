"""How many pages some sections take in print: an estimate that errs on the high side."""

import itertools
import math
from collections.abc import Iterator, Sequence

from fbsde_reports.document import Block, Figure, Paragraph, Section, Table, Text, plain

MAIN_PAGES = 6
# In points, for the A4 page of main.tex.
_PAGE, _HEADING, _LINE, _ROW = 735, 42, 12, 9.6
_CHARACTERS_A_LINE = 110
_MOST_ROWS = 47


def page_count(sections: Sequence[Section]) -> int:
    pages, used = 1, 0.0
    for section in sections:
        for index, height in enumerate(_heights(section.blocks)):
            height += _HEADING * (index == 0)
            if used + height > _PAGE:
                pages, used = pages + 1, 0
            used += height
    return pages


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
            rows = sum(1 + max(len(cell.notes) for cell in row) for row in block.rows)
            depth = block.stubs if block.banded else 1
            starts = sum(block.repeated_stubs(i) < depth for i in range(len(block.rows)))
            lines = rows + starts * (1.35 if block.banded else 0.35)
            count = math.ceil(lines / (_MOST_ROWS))
            return [_ROW * lines / count + _text([block.caption, block.remark]) + 5 * _LINE] * count
        case Paragraph():
            return [_text(block.text) + _LINE / 2]
        case _:
            return [2.5 * _LINE]
