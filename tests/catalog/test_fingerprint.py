"""What a fingerprint ignores, and what it must not."""

import ast

import pytest

from fbsde_bench.catalog.fingerprint import Code, fingerprint, ingredients, read_code
from fbsde_bench.catalog.location import Location
from fbsde_bench.catalog.source import digests, parse
from fbsde_bench.catalog.syntax import digest_of
from tests.runner.support import edit

TRICKY = r"""
import a.b as c
from . import d
@wrap(1, *e, k=2, **f)
async def g(p, /, q=1e999, *r, s, t: "int" = -0.0, **u) -> None:
    v = u"old" "er", b"\xff", 1j, ..., "\U0001fae8 \U0002ebf0 \ud800 é", {**u, 1: None}
    w = f"{u['k']!r:>{q}} {p=} {q:{p}{s}} {q:} {{x}}" "tail" f'{"" f"{p:.2f}"}' f"" rf"\d{p}"
    match v:
        case [1, *rest] | {"k": None, **rest} if rest:
            return lambda: [x async for x in v if (y := x)][::2, 1]
    try:
        del v
    except* OSError:
        raise
class H(I, metaclass=J):
    k: int
"""
FILES = {
    "mine.py": """
import sources
from typing import ClassVar
from pydantic import Field, Field as F
from sources import ONE, MODE
from texts import HELP
NOTE = "Smith, 2020"
class Mine:
    citation: ClassVar[str] = ONE + sources.TWO + NOTE.strip() + "@misc{inline}"
    rate: float = Field(0.5, gt=0, description="Rate", title="Title")
    size: int = F(3, description=f"Size, {HELP}")
    "The size."
    def solve(self):
        return MODE, getattr(sources, "FORM"), dict(description="used")
""",
    "sources.py": 'ONE = "@misc{one}"\nTWO = "@misc{two}"\nMODE = "fast"\nFORM = "@form{x}"\n',
    "texts.py": 'HELP = "in cells"\n',
}


def digest(text):
    return digests({"m": parse(text.encode())})["m"]


def test_the_digest_is_the_same_on_every_python():
    assert digest(TRICKY) == "f1cec19caa3dd8d9"


def test_a_field_that_a_later_python_adds_counts_only_when_it_is_used():
    (function,) = ast.parse("def f(): return 1").body
    before = digest_of(function)
    function._fields = (*function._fields, "novelty", "novelties")
    function.novelty, function.novelties = None, []
    assert digest_of(function) == before
    function.novelties = [ast.Name("T")]
    assert digest_of(function) != before


def test_code_that_differs_has_another_digest():
    values = ["1", "1.0", "True", "'1'", "b'1'", "None", "[]", "[[]]", "[[], []]", "[[[]]]", "()"]
    values += ["a - (b - c)", "a - b - c", "a[1:]", "a[:1]", "f'{a}'", "f'{a!r}'", "f'{a:3}'"]
    values += ["{**a}", "{None: a}", "lambda *, a=1, b: 0", "lambda *, a, b=1: 0"]
    assert len({digest(f"x = {value}") for value in values}) == len(values)
    assert digest("x = u'a'") == digest('x = "a"')
    assert digest("x = " + "+".join("1" * 600)) != digest("x = " + "+".join("1" * 601))


@pytest.mark.parametrize(
    ("name", "old", "new", "matters"),
    [
        *(
            ("mine.py", word, "Other", False)
            for word in ("Rate", "Title", "Size,", "The size", "inline", "Smith")
        ),
        ("mine.py", ', description="Rate"', "", False),
        ("mine.py", "ONE", "TWO", False),
        ("mine.py", "from typing import ClassVar\n", "", False),
        ("texts.py", "cells", "nodes", False),
        ("sources.py", "{one}", "{uno}", False),
        ("sources.py", "{two}", "{dos}", False),
        ("sources.py", "MODE", 'NEW = """\n@book{new}"""\nBOTH = NEW + ONE\nMODE', False),
        ("mine.py", "0.5", "0.6", True),
        ("mine.py", "gt=0", "gt=1", True),
        ("mine.py", "used", "read", True),
        ("mine.py", '"Rate"', "set_precision()", True),
        ("mine.py", "NOTE.strip()", "set_precision()", True),
        ("sources.py", "fast", "slow", True),
        ("sources.py", "@form{x}", "@form{y}", True),
        ("texts.py", "HELP", "set_precision()\nHELP", True),
    ],
)
def test_prose_does_not_count_and_all_else_does(tmp_path, name, old, new, matters):
    for file, text in FILES.items():
        (tmp_path / file).write_text(text)
    location = Location("solver", "mine", "Mine", "", file=tmp_path / "mine.py")
    before = read_code(location)
    edit(tmp_path / name, old, new)
    after = read_code(location)
    assert (after.digests != before.digests) == matters
    assert after.siblings.keys() == {"sources", "texts"}


@pytest.mark.parametrize("reads_them", [False, True])
@pytest.mark.parametrize(
    "declaration",
    [
        "search_space = {'lr': Range(LOW, 1)}",
        "search_space: ClassVar[dict] = {'lr': [LOW, 1]}",
        "def statement(self): return Statement(summary=f'{LOW} {self.lr}')",
    ],
)
def test_a_space_or_a_statement_counts_only_if_code_reads_it(tmp_path, declaration, reads_them):
    file = tmp_path / "mine.py"
    location = Location("solver", "mine", "Mine", "", file=file)
    body = "self.search_space, self.statement()" if reads_them else "1"
    file.write_text(f"class Mine:\n  def solve(self): return {body}\n")
    before = read_code(location)
    head = "from fbsde_bench.api import Range, Statement\nLOW = 0.1\n"
    edit(file, "class Mine:", f"{head}class Mine:\n  {declaration}")
    assert (read_code(location).digests != before.digests) == reads_them


def test_a_constant_that_prose_and_code_share_counts_through_any_chain_of_names():
    def chain(value):
        texts = {
            "a": "from b import HALF as h\ndef f(): return h",
            "b": "from c import RATE\nHALF = RATE + 1\nclass B:\n  citation = f'{HALF} {RATE}'",
            "c": f"RATE = {value}",
        }
        return digests({name: parse(text.encode()) for name, text in texts.items()})

    assert chain(1)["c"] != chain(2)["c"]


def test_a_librarys_build_does_not_count_and_its_patch_release_does():
    def of(**versions):
        return fingerprint(ingredients(Code(), Code(versions=versions)))

    assert of(torch="2.13.0+cpu") == of(torch="2.13.0") == of(torch="2.13.0+cu130")
    assert of(tensorflow_cpu="2.20.0") == of(tensorflow="2.20.0")
    assert of(torch="2.13.0") != of(torch="2.13.1")
