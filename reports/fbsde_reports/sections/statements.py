"""Each problem in words and equations, with the values of its parameters that were run."""

import re
from collections.abc import Mapping, Sequence

from fbsde_bench.statement import Statement
from fbsde_reports.analysis.settings import Settings, grouped, show
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Block, Equation, Heading, Math, Paragraph, Section, Text

_INTRODUCTION = (
    "B is a Brownian motion, and the equations are solved by Euler's scheme with N steps. Each"
    " problem has its own symbols: a κ or μ here is not the setting of a method."
)


def section(study: Study) -> Section:
    ran = grouped((g.instance for g in study.groups if g.records), lambda instance: instance.name)
    is_stated = any(name in study.results.statements for name in ran)
    blocks: list[Block] = [Paragraph(_INTRODUCTION)] if is_stated else []
    for name, instances in ran.items():
        statement = study.results.statements.get(name, Statement())
        blocks.append(Heading(name))
        blocks += [Paragraph(_with_mathematics(statement.summary))] * bool(statement.summary)
        blocks += map(Equation, statement.equations)
        source = f" Source: {statement.source.rstrip('.')}." * bool(statement.source)
        blocks.append(Paragraph([_parameters(instances, statement.symbols), source]))
    return Section("The problems", blocks)


def _with_mathematics(summary: str) -> Text:
    pieces = summary.split("$")
    return [Math(piece, piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _parameters(instances: Sequence[Settings], symbols: Mapping[str, str]) -> Text:
    texts: list[Text] = []
    for key in instances[0].keys:
        ordered = sorted(instances, key=lambda instance: instance.number(key) or 0)
        values = ", ".join(dict.fromkeys(show(key, instance.get(key)) for instance in ordered))
        values = re.sub(r"(?<!\w)-(?=\d)", "−", values)
        name: Text = key
        if tex := symbols.get(key):
            name = [Math(tex, tex), f" ({key})" * (re.sub(r"[\\_{}]", "", tex) != key)]
        texts += ["; " * bool(texts), name, f" = {values}"]
    return ["Parameters as run: ", texts, "."] if texts else "It has no parameters."
