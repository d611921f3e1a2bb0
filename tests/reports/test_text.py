"""A user's text stays text in every format."""

import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pybtex.database import parse_string

from fbsde_reports.document import Cell, Column, Number, Table
from fbsde_reports.render.bibliography import to_bibtex
from fbsde_reports.render.latex_text import escape
from fbsde_reports.render.tabular import to_csv
from fbsde_reports.sections.references import references
from tests.reports.synthetic import CITATION

quick = settings(derandomize=True, max_examples=150, database=None, deadline=None)
texts = st.text(st.sampled_from("\\{}$&#^_%~=+-@,\"' \t\r\naé中κ") | st.characters(codec="utf-8"))


@quick
@given(texts)
def test_escaped_latex_is_one_ascii_line_with_balanced_braces_and_no_live_special(text):
    escaped = escape(text)
    assert re.fullmatch("[ -~]*", escaped)
    assert escaped.count("{") == escaped.count("}")
    assert not re.search(r"(?<!\\)[$&#%~]|\\\\", escaped)


def test_an_apostrophe_and_an_exponent_are_set_as_such():
    assert escape("leader's 'x'") == (
        r"leader{\textquoteright}s {\textquotesingle}x{\textquotesingle}"
    )
    assert escape("10⁻¹⁰") == r"10\ensuremath{{}^{-10}}"


@quick
@given(texts.filter(lambda text: text != "–" and "\0" not in text))
def test_csv_keeps_text_and_starts_no_formula(text):
    table = Table("t", "", [Column("a"), Column("b")], [[Cell(text), Cell(Number("-1"), -1.25)]])
    _, (field, number) = csv.reader(io.StringIO(to_csv(table), newline=""))
    assert field in (text, "'" + text)
    assert not field.lstrip().startswith(("=", "+", "-", "@"))
    assert number == "-1.25"


@quick
@given(texts, st.booleans())
def test_any_citation_becomes_valid_bibtex(text, as_title):
    citation = f"@misc{{k, title={{{text}}}, author={{{text}}}}}" if as_title else "x" + text
    assert len(parse_string(to_bibtex(references([citation])), "bibtex").entries) == 1


@pytest.mark.parametrize(
    ("source", "printed"),
    [
        (r"\emph{Deep} learning", "Deep learning"),
        (r"{\em Deep\/} {\bfseries and} \textbf{\textit{wide}}", "Deep and wide"),
        (r"$O(n \log n)$ in $\mathbb{R}^d$, $\alpha \leq 1$", "O(n log n) in R^d, α ≤ 1"),
        (r"\LaTeX\ and \TeX{} \mymacro{kept}", "LaTeX and TeX kept"),
        (r"\textcolor{red}{A} \href{https://a.org}{B} \url{a.org/~c}", "A B a.org/~c"),
        (
            r"Garc{\'\i}a, Stra\ss e, {\L}\k{a}ka, \v Sev\v{c}ovi\v{c}",
            "García, Straße, Łąka, Ševčovič",
        ),
        (r"R\&D: 5\% of \$5, or $5 or $6, 1--2", "R&D: 5% of $5, or $5 or $6, 1–2"),
    ],
)
def test_a_title_is_reduced_to_what_it_would_print(source, printed):
    assert references([f"@misc{{k, title={{{source}}}}}"])[0].fields["title"] == printed


def test_a_work_is_cited_once_and_a_shared_key_loses_neither_work():
    other = "@book{han2018, title={Something else}}"
    found = references([CITATION, CITATION.replace(", ", ",  "), other])
    assert [(entry.key, entry.fields["title"]) for entry in found] == [
        ("han2018", "On PDEs"),
        ("han2018b", "Something else"),
    ]
    assert found[0].persons["author"] == [("Han", "Jiequn"), ("Dagréou", "M.")]
