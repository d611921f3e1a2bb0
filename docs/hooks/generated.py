"""The pages that are made from the code: one for each built-in problem and public module."""

import importlib
import inspect
import json
import re
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from fbsde_bench.api import Problem, System
from fbsde_bench.catalog.inspection import describe
from fbsde_bench.catalog.location import DISTRIBUTION, Location, installed_locations

_PROBLEMS = {
    each.name: each
    for each in sorted(installed_locations(), key=lambda each: each.name)
    if each.built_in and each.kind == "problem"
}
_BACKENDS = metadata.distribution(DISTRIBUTION).entry_points.select(group="fbsde_bench.backends")
_MODULES = {
    name: importlib.import_module(name).__all__
    for name in ("fbsde_bench", "fbsde_bench.api", *sorted(each.module for each in _BACKENDS))
}
_NAMING_MEMBERS = ("api.md", "add-a-problem.md", "add-a-solver.md", "xp.md")


def on_config(config: MkDocsConfig) -> None:
    sections = {title: pages for entry in config["nav"] for title, pages in entry.items()}
    sections["Problems"] += [{name: f"problems/{name}.md"} for name in _PROBLEMS]
    sections["Python API"] += [{name: f"api/{name}.md"} for name in _MODULES]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {f"problems/{name}.md": _problem_page(each) for name, each in _PROBLEMS.items()}
    pages |= {f"api/{name}.md": _module_page(name, files) for name in _MODULES}
    for path, paragraphs in pages.items():
        files.append(File.generated(config, path, content="\n\n".join(paragraphs)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Link the names in two pages' tables. The Markdown cannot, since GitHub lacks the targets."""
    targets = {
        "problems.md": {name: f"problems/{name}.md" for name in _PROBLEMS},
        "api.md": {
            name: f"api/{module}.md#{module}.{name}"
            for module, names in _MODULES.items()
            for name in names
        },
    }.get(page.file.src_uri, {})

    def link(cell: re.Match[str]) -> str:
        return f"[{cell[0]}]({targets[cell[1]]})" if cell[1] in targets else cell[0]

    return re.sub(r"(?<=^\| )`([\w-]+)[^`]*`", link, markdown, flags=re.MULTILINE)


def _module_page(module: str, files: Files) -> Iterator[str]:
    """Of a class's members it shows those that the manual names, since only they are public."""
    text = "".join(files.src_uris[page].content_string for page in _NAMING_MEMBERS)
    named = set(re.findall(r"`(?:\w+\.)?(\w+)", text))
    yield f"# `{module}`"
    yield "This page is made from the docstrings. The [overview](../api.md) says what is public."
    for name in _MODULES[module]:
        value = getattr(importlib.import_module(module), name)
        members = sorted(named & vars(value).keys()) if inspect.isclass(value) else []
        only = json.dumps([f"^({'|'.join(members)})$"])
        yield f"::: {module}.{name}\n    options:\n      filters: {only}"


def _problem_page(location: Location) -> Iterator[str]:
    problem: Problem = location.load()()
    statement = problem.statement()
    if statement is None:
        raise ValueError(f"the built-in problem {location.name} needs a statement()")
    yield f"# `{location.name}`"
    yield statement.summary
    yield from (f"```math\n{equation}\n```" for equation in statement.equations)
    yield f"*Source:* {statement.source}"
    yield "[The problems and the ideas](../concepts.md) explains the notation and the terms."

    yield "## Parameters"
    rows = ["| Name | Symbol | Default | Meaning |", "| --- | --- | --- | --- |"]
    for each in describe(location).parameters:
        symbol = f"${statement.symbols[each.name]}$" if each.name in statement.symbols else ""
        rows.append(
            f"| `{each.name}` | {symbol} | {json.dumps(each.default)} | {each.description} |"
        )
    yield "\n".join(rows)

    yield "## At the defaults"
    yield "\n".join(f"- {fact}" for fact in _facts(problem))

    yield "## The solution"
    yield inspect.cleandoc(type(problem).__doc__ or "").partition("\n\n")[2]


def _facts(problem: Problem) -> Iterator[str]:
    system, reference = System(problem), problem.reference()
    yield f"The state has length {system.n}, and the Brownian motion has length {system.d}."
    if system.m:
        kind = "coupled" if system.coupled else "decoupled"
        yield f"The system is {kind}, and $y$ has length {system.m}."
    if blocks := [f"`{name}`, of length {each.size}" for name, each in system.controls.items()]:
        yield f"The control is {', and '.join(blocks)}."
        yield f"The problem has {'a' if system.classical else 'no'} classical form."
    if reference:
        kind = "in continuous time" if reference.kind == "continuous" else "of the N-step problem"
        yield f"The reference value is ${reference.value:.7g}$. It is the value {kind}."
