"""A problem in words and equations, for reports and the manual."""

import re

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fbsde_bench.statement.formula import RAW_STRING, checked_formula

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


class Statement(BaseModel):
    """What a report prints about a problem.

    Only mathematics that both LaTeX and a browser can typeset is let through. Anything else raises
    a `ValueError` that names it. Greek letters and common signs may be typed as they are.

    Attributes:
        summary: A few sentences. They are text, apart from mathematics between dollar signs.
        equations: LaTeX mathematics, one displayed line each, without dollar signs.
        symbols: For a parameter's name, its symbol in the equations.
        source: Where the problem comes from, as text.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    summary: str = Field("", max_length=3000)
    equations: tuple[str, ...] = Field((), max_length=24)
    symbols: dict[str, str] = Field(default_factory=dict, max_length=100)
    source: str = Field("", max_length=600)

    @field_validator("summary")
    @classmethod
    def _check_summary(cls, summary: str) -> str:
        pieces = summary.split("$")
        if len(pieces) % 2 == 0 or "\\$" in summary:
            raise ValueError("has a stray $; a pair of them encloses mathematics, and money is USD")
        if not all(pieces[1::2]):
            raise ValueError("has $$; use single dollar signs, or put the line in `equations`")
        pieces[1::2] = map(checked_formula, pieces[1::2])
        return _one_paragraph("$".join(pieces))

    @field_validator("equations")
    @classmethod
    def _check_equations(cls, equations: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(checked_formula, equations))

    @field_validator("symbols")
    @classmethod
    def _check_symbols(cls, symbols: dict[str, str]) -> dict[str, str]:
        return {_one_paragraph(name): checked_formula(tex) for name, tex in symbols.items()}

    @field_validator("source")
    @classmethod
    def _check_source(cls, source: str) -> str:
        return _one_paragraph(source)


def _one_paragraph(text: str) -> str:
    if found := _CONTROL.search(text):
        raise ValueError(f"has the control character {found[0]!r}; {RAW_STRING}")
    return " ".join(text.split())
