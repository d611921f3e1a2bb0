"""What a statement lets through is typeset by pdflatex and by latex2mathml; the rest is refused."""

import contextlib
import random
import re
import subprocess
from xml.etree import ElementTree

import pytest
from latex2mathml.converter import convert

from fbsde_bench.api import Statement
from fbsde_bench.checks.statement import statement_findings
from fbsde_bench.statement import vocabulary as known
from fbsde_bench.statement.formula import checked_formula
from fbsde_bench.statement.mathml import to_mathml
from tests.checks.support import built_in
from tests.reports.reading import tool

PARTS = {"mfrac": 2, "msub": 2, "msup": 2, "mover": 2, "munder": 2, "msubsup": 3, "munderover": 3}


def compiled(lines, folder):
    start = [r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"]
    (folder / "all.tex").write_text("\n".join([*start, *lines, r"\end{document}"]), "ascii")
    command = [tool("pdflatex"), "-draftmode", "-halt-on-error", "-interaction=batchmode", "all"]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    log = (folder / "all.log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert not re.search("Missing character|invalid in math mode", log)
    return log


def assert_is_mathml(tex):
    for mathml in (convert(tex), to_mathml(tex, block=True)):
        tree = ElementTree.fromstring(mathml)
        assert not re.search(r"[\\&$]", "".join(tree.itertext())), tex
        for node in tree.iter():
            assert len(node) == PARTS.get(node.tag.partition("}")[2], len(node)), tex
            assert not (node.tag.endswith("mn") and re.search("[a-z]", node.text)), tex


def whole_vocabulary():
    yield from (f"a {each} b_{each}" for each in [*known.SYMBOLS, *known.UNICODE])
    yield from (f"a{each} b{each}" for each in known.SPACES)
    yield from (rf"\left{each} x \right{each}" for each in known.BRACKETS)
    yield from (f"{size}{bracket} x" for size in known.SIZES for bracket in "()[]|")
    yield from (command + "{x}" * count for command, count in known.ARGUMENTS.items())
    yield from (f"{command}{{E}}^2" for command in known.WORDS)
    yield from (rf"\begin{{{name}}} [a] & b \\ *c & d \end{{{name}}}" for name in known.COLUMNS)


def accepted_at_random(count, seed=0):
    pieces = [
        *"x12.{{}}^^__''  ()[*&αpc",
        *(
            r"\frac",
            r"\hat",
            r"\sqrt",
            r"\binom",
            r"\mathrm{d}",
            r"\sum",
            r"\lim",
            r"\sin",
            r"\,",
            "\\ ",
            r"\left(",
            "\\\\",
        ),
        *(r"\right.", r"\bigl(", r"\mathbb E", r"\text{a b}", r"\operatorname{tr}", r"\overline"),
        *(r"{\hat x_1}", r"\begin{cases}", r"\end{cases}", r"\begin{pmatrix}a\end{pmatrix}"),
    ]
    rng, found = random.Random(seed), set()
    while len(found) < count:
        with contextlib.suppress(ValueError):
            found.add(checked_formula("".join(rng.choices(pieces, k=rng.randint(2, 9)))))
    return sorted(found)


def test_all_that_is_let_through_is_typeset_by_both(tmp_path):
    formulas = [*map(checked_formula, whole_vocabulary()), *accepted_at_random(1000)]
    for tex in formulas:
        assert checked_formula(tex) == tex
        assert_is_mathml(tex)
    compiled([rf"${tex}$ \[{tex}\]\par" for tex in formulas], tmp_path)


def test_each_built_in_problem_is_stated_in_lines_that_fit_a_page(tmp_path):
    lines = []
    for name, cls in built_in("problem").items():
        statement = cls().statement()
        assert [finding.verdict for finding in statement_findings(cls())] == ["ok"], name
        assert statement.summary and statement.source, name
        assert set(cls.model_fields) - set(statement.symbols) <= {"dim", "form"}, name
        shown = " ".join([statement.summary, *statement.equations])
        for parameter, symbol in statement.symbols.items():
            assert parameter == "steps" or symbol in shown, (name, parameter)
        assert len(set(statement.symbols.values())) == len(statement.symbols), name
        inline = [*statement.summary.split("$")[1::2], *statement.symbols.values()]
        for tex in (*statement.equations, *inline):
            assert_is_mathml(tex)
        lines += [rf"\hbox to\textwidth{{$\displaystyle {e}$\hfil}}" for e in statement.equations]
        lines += [rf"${tex}$\par" for tex in inline]
    assert "Overfull" not in compiled(lines, tmp_path)


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        (r"\int_0^T \frac{x}{2}\,dt", r"\int_0^T \frac{x}{2}\,dt"),
        ("αx ≤ −β", r"\alpha x \le -\beta"),
        ("x\n    + y", "x + y"),
        (r"\sqrt 23 + x^\frac12", r"\sqrt{2}3 + x^{\frac{1}{2}}"),
        (r"\mathrm{d}x", r"\mathrm dx"),
        ("2pc", "2{}pc"),
    ],
)
def test_a_formula_keeps_its_meaning(typed, kept):
    statement = Statement(summary=f"So ${typed}$.", equations=[typed], symbols={"a": typed})
    assert statement.equations == (kept,)
    assert (statement.summary, statement.symbols) == (f"So ${kept}$.", {"a": kept})


@pytest.mark.parametrize(
    ("tex", "named"),
    [
        (r"\input{notes}", r"\input is not"),
        (r"\def\x{1}", r"\def is not"),
        (r"\href{a}{b}", r"\href is not"),
        (r"\begin{document}", r"\begin{document} is not"),
        (r"x \end{equation}", r"\end{equation} is not"),
        (r"x \] y", r"\] is not"),
        ("^^5cinput", "stands where"),
        ("x^^5c", "stands where"),
        ("{x", "{ has no }"),
        ("x}", "} has no {"),
        (r"\left( x", r"has no \right"),
        (r"\left( {x \right)}", "{ has no }"),
        ("x % y", "comment"),
        ("x $ y", "$"),
        ("x # y", "# is not"),
        (r"x \\ y", "equation of its own"),
        ("x &= y", "cases and matrices"),
        (r"\begin{cases} a & b & c \end{cases}", "at most 2 columns"),
        (r"\text{<b>x</b>}", r"\text takes only"),
        (r"\text{&lt;}", r"\text takes only"),
        (r"\mathbb{1}", "one capital letter"),
        (r"\big\{", r"\big must be followed"),
        ("x^a^b", "double superscript"),
        ("x^a'", "double superscript"),
        ("x_a^b_c", "double subscript"),
        (r"\frac{a}", "ends too early"),
        ("x\\", "\\ is not"),
        ("\beta", "raw string"),
        ("\theta", "raw string"),
        ("\nu", "raw string"),
        ("x²", "² is not"),
        ("x+" * 400, "longer than"),
        ("{" * 200 + "}" * 200, "nested"),
        (r"\hat" * 100 + " x", "nested"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_anything_else_is_refused_by_name(tex, named):
    for fields in ({"equations": [tex]}, {"symbols": {"a": tex}}):
        with pytest.raises(ValueError) as refusal:
            Statement(**fields)
        assert named in refusal.value.errors()[0]["msg"]
    with pytest.raises(ValueError):
        Statement(summary=f"So ${tex}$.")


@pytest.mark.parametrize("summary", ["It costs $5.", r"It costs \$5 or \$6.", "$$x$$", "a\x1bb"])
def test_a_summary_with_a_stray_sign_is_refused(summary):
    with pytest.raises(ValueError, match=r"\$|control character"):
        Statement(summary=summary)


def test_mathml_is_spaced_as_tex_would():
    (row,) = ElementTree.fromstring(to_mathml(r"a = -b\sin x - |c| < \Delta"))
    assert [node.text or " " for node in row] == [*"a=−b ", "sin", *" x−|c|<Δ"]
    tight = [node.text for node in row if node.get("lspace") == "0"]
    assert tight == ["−", "|", "|"]
    assert row[-1].get("mathvariant") == "normal"
