"""Modules' digests without their prose.

Prose is what changes no run's numbers: docstrings, citations, parameters' descriptions, a
problem's statement and a solver's search space.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from fbsde_bench.catalog.syntax import digest, digest_of

_BIBTEX = re.compile(r"^\s*@\w+\s*[{(]", re.MULTILINE)
_DECLARATIONS = ("search_space", "statement")
# These do nothing by themselves, and the harness's own code names them too.
_IMPORTS_FOR_PROSE = {
    ("typing", "ClassVar"),
    ("fbsde_bench.api", "Range"),
    ("fbsde_bench.api", "Statement"),
    ("fbsde_bench.statement", "Statement"),
}
_TEXT_FUNCTIONS = {"cleandoc", "dedent", "format", "join", "lstrip", "rstrip", "strip"}
_TEXT_NODES = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.JoinedStr, ast.FormattedValue, ast.Subscript),
    *(ast.BinOp, ast.Add, ast.Tuple, ast.List, ast.Dict, ast.keyword, ast.Load),
)


@dataclass(frozen=True)
class _Statement:
    """At the top of a module. `defines` is the name of an import, or of what may be a text."""

    digest: str
    mentions: frozenset[str] = frozenset()
    defines: str = ""
    is_bibtex: bool = False


@dataclass(frozen=True)
class Source:
    """`in_prose` are the names that the module's citations and descriptions mention."""

    statements: tuple[_Statement, ...]
    imports: tuple[str, ...] = ()
    in_prose: frozenset[str] = frozenset()


@lru_cache(maxsize=1024)
def parse(content: bytes) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(content)
    except (SyntaxError, ValueError, RecursionError):
        return Source((_Statement(digest(content)),))
    in_prose = frozenset(name for prose in _remove_prose(tree) for name in _mentions(prose))
    declarations = _remove_declarations(tree)
    return Source(
        (*_statements(tree), *declarations),
        tuple(dict.fromkeys(_imports(tree))),
        in_prose | {each.defines for each in declarations},
    )


def digests(sources: Mapping[str, Source]) -> dict[str, str]:
    """A digest for each module that holds more than prose.

    A constant or an import that serves prose is left out, unless any module's code names it too.
    """
    statements = [each for source in sources.values() for each in source.statements]
    prose = _reached(
        statements,
        {name for source in sources.values() for name in source.in_prose}
        | {each.defines for each in statements if each.is_bibtex},
    )
    code = [each for each in statements if each.defines not in prose]
    prose -= _reached(statements, {name for each in code for name in each.mentions})
    kept = {
        module: [each.digest for each in source.statements if each.defines not in prose]
        for module, source in sources.items()
    }
    return {module: digest(" ".join(parts).encode()) for module, parts in kept.items() if parts}


def _reached(statements: Iterable[_Statement], names: set[str]) -> set[str]:
    """These names, and all that their definitions rest on."""
    named = [each for each in statements if each.defines]
    while more := {n for each in named if each.defines in names for n in each.mentions} - names:
        names = names | more
    return names


def _remove_prose(tree: ast.Module) -> list[ast.AST]:
    fields = {"pydantic.Field"} | {
        alias.asname or alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "pydantic"
        for alias in node.names
        if alias.name == "Field"
    }
    removed: list[ast.AST] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [each for each in node.body if not _does_nothing(each)]
        if isinstance(node, ast.ClassDef):
            citations = [each for each in node.body if _text_name(each) == "citation"]
            node.body = [each for each in node.body if each not in citations]
            removed += citations
        if isinstance(node, ast.Call) and _dotted(node.func) in fields:
            texts = [k for k in node.keywords if k.arg in ("description", "title") and _is_text(k)]
            node.keywords = [each for each in node.keywords if each not in texts]
            removed += texts
    return removed


def _remove_declarations(tree: ast.Module) -> list[_Statement]:
    """They become statements of their own, and so still count where any code reads them."""
    removed = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for member in [each for each in node.body if _name_of(each) in _DECLARATIONS]:
                node.body.remove(member)
                mentions = frozenset(_mentions(member))
                removed.append(_Statement(digest_of(member), mentions, _name_of(member)))
    return removed


def _name_of(member: ast.stmt) -> str:
    match member:
        case ast.FunctionDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
        case ast.AnnAssign(target=ast.Name(id=name), annotation=annotation):
            # With any other annotation it is a parameter.
            return name if "ClassVar" in _mentions(annotation) else ""
    return ""


def _statements(tree: ast.Module) -> Iterator[_Statement]:
    bibtex: set[str] = set()
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from _import_statements(node)
            continue
        name, mentions = _text_name(node), frozenset(_mentions(node))
        if name and (bibtex & mentions or any(map(_BIBTEX.search, _strings(node)))):
            bibtex.add(name)
        yield _Statement(digest_of(node), mentions, name, name in bibtex)


def _import_statements(node: ast.Import | ast.ImportFrom) -> Iterator[_Statement]:
    """One for each name, so that a citation's name can be left out by itself."""
    module = "." * node.level + (node.module or "") if isinstance(node, ast.ImportFrom) else ""
    for alias in node.names:
        if alias.asname or (module, alias.name) not in _IMPORTS_FOR_PROSE:
            yield _Statement(
                digest(f"{module} {alias.name} {alias.asname}".encode()),
                frozenset([alias.name] if alias.asname else []),
                alias.asname or alias.name.partition(".")[0],
            )


def _does_nothing(node: ast.stmt) -> bool:
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )


def _text_name(node: ast.stmt) -> str:
    match node:
        case ast.Assign(targets=[ast.Name(id=name)], value=value) if _is_text(value):
            return name
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value) if _is_text(value):
            return name
    return ""


def _is_text(expression: ast.AST) -> bool:
    """Whether it does no more than it takes to put a text together."""
    return all(
        _dotted(node.func).rpartition(".")[2] in _TEXT_FUNCTIONS
        if isinstance(node, ast.Call)
        else isinstance(node, _TEXT_NODES)
        for node in ast.walk(expression)
    )


def _dotted(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_dotted(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _strings(root: ast.AST) -> Iterator[str]:
    for node in ast.walk(root):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _mentions(root: ast.AST) -> Iterator[str]:
    # `getattr` takes a name as a string.
    yield from filter(str.isidentifier, _strings(root))
    for node in ast.walk(root):
        match node:
            case ast.Name(id=name, ctx=ast.Load()) | ast.Attribute(attr=name):
                yield name
            case ast.alias(name=name) | ast.AugAssign(target=ast.Name(id=name)):
                yield name


def _imports(tree: ast.AST) -> Iterator[str]:
    waiting = [tree]
    for node in waiting:
        children = list(ast.iter_child_nodes(node))
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                prefix = "." * level + (f"{module}." if module else "")
                yield from (prefix + alias.name for alias in names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if _dotted(function).rpartition(".")[2] in ("import_module", "__import__"):
                    yield name
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=otherwise):
                children = list(otherwise)
        waiting += children
