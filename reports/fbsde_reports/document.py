"""What a report is made of, before it has a format.

A `str` is always literal text, which each format escapes. Only `Math` carries markup. It holds
our own, or what a problem's `Statement` has let through.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeAlias

COLUMN_INCHES = 3.3
DIGIT_SPACE = "\N{FIGURE SPACE}"

TEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip
"""The LaTeX command for each combining accent."""

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Math:
    tex: str
    plain: str


@dataclass(frozen=True)
class Number:
    """Rounded digits, times a power of ten if there is an exponent."""

    digits: str
    exponent: int | None = None


@dataclass(frozen=True)
class Strong:
    text: "Text"


Text: TypeAlias = "str | Math | Number | Strong | Sequence[Text]"


def plain(text: Text) -> str:
    """The text as Unicode, with no markup."""
    match text:
        case str():
            return text
        case Math():
            return text.plain
        case Strong():
            return plain(text.text)
        case Number(digits, None):
            return digits.replace("-", "−")
        case Number(digits, exponent):
            power = "10" + str(exponent).translate(_SUPERSCRIPTS)
            return f"{digits.replace('-', '−')}×{power}"
        case _:
            return "".join(plain(part) for part in text)


@dataclass(frozen=True)
class Cell:
    """`value` is the unrounded figure, for sorting and for CSV. `notes` go under the text."""

    text: Text = "–"
    value: float | None = None
    notes: tuple[Text, ...] = ()


@dataclass(frozen=True)
class Column:
    """Neighbouring columns with the same `over` share it as a spanning heading."""

    heading: Text
    over: Text = ""
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    """The first `stubs` columns name blocks of rows, and are printed once a block.

    On paper, a `banded` table has them in a line above the block. The last `totals` rows sum up
    the others. A `remark` is for the report's reader, and stays out of the table's own file.
    """

    name: str
    caption: Text
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    stubs: int = 0
    banded: bool = False
    totals: int = 0
    remark: Text = ""

    def repeated_stubs(self, index: int) -> int:
        """How many leading cells of a row only repeat the row above."""
        count = 0
        while index and count < self.stubs:
            if self.rows[index][count] != self.rows[index - 1][count]:
                break
            count += 1
        return count

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.columns)) if any(row[i] != Cell() for row in self.rows)]
        return self.select(kept)

    def select(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            columns=[self.columns[i] for i in kept],
            rows=[[row[i] for i in kept] for row in self.rows],
            stubs=sum(i < self.stubs for i in kept),
        )

    def without_constant_columns(self, *headings: str) -> "Table":
        """Of the columns named, one that is the same in every row is said once, in the caption."""
        constant = {
            index: cell
            for index, (column, cell) in enumerate(zip(self.columns, self.rows[0], strict=True))
            if column.heading in headings and all(row[index] == cell for row in self.rows)
        }
        remarks: list[Text] = [
            [" ", self.columns[index].heading, ": ", cell.text, "."]
            for index, cell in constant.items()
            if cell != Cell()
        ]
        rows = [[Cell() if i in constant else c for i, c in enumerate(row)] for row in self.rows]
        table = replace(self, caption=[self.caption, remarks], rows=rows).without_empty_columns()
        return table if len(table.columns) > table.stubs else self.without_empty_columns()


@dataclass(frozen=True)
class Figure:
    """The size is in inches. A `remark` stays out of the figure's own file."""

    name: str
    caption: Text
    svg: str
    pdf: bytes
    width: float = COLUMN_INCHES
    height: float = 0.0
    remark: Text = ""

    @property
    def is_wide(self) -> bool:
        return self.width > COLUMN_INCHES


@dataclass(frozen=True)
class Paragraph:
    text: Text
    warning: bool = False


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Equation:
    tex: str


Block: TypeAlias = Paragraph | Heading | Equation | Listing | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Reference:
    """A BibTeX entry whose fields are literal text. A person is (family name, given names)."""

    LITERAL_FIELDS: ClassVar[tuple[str, ...]] = ("url", "doi", "eprint")

    kind: str
    key: str
    fields: dict[str, str]
    persons: dict[str, list[tuple[str, str]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Document:
    title: str
    main: Sequence[Section]
    appendix: Sequence[Section]
    references: Sequence[Reference]
