"""The LaTeX report: a file for each table and figure, and a `main.tex` that shows them all."""

import itertools
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from fbsde_bench.records import Results
from fbsde_reports.document import (
    Block,
    Equation,
    Figure,
    Heading,
    Listing,
    Paragraph,
    Section,
    Table,
    Text,
    plain,
)
from fbsde_reports.render.bibliography import to_bibtex
from fbsde_reports.render.latex_text import FALLBACK_MACRO, escape, render, with_fallback
from fbsde_reports.render.output import write_tree
from fbsde_reports.render.pages import divisible, document_for, room_for
from fbsde_reports.render.tabular import to_latex, to_longtable


def write(results: Results, folder: Path) -> Path:
    """Write `folder/latex/main.tex` with its tables, figures and references; return its path."""
    document = document_for(results)
    sections = [*document.main, *document.appendix]
    files: dict[str, str | bytes] = {"references.bib": to_bibtex(document.references)}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            files[f"tables/{block.name}.tex"] = to_latex(block)
        elif isinstance(block, Figure):
            files[f"figures/{block.name}.pdf"] = block.pdf
            files[f"figures/{block.name}.tex"] = _figure(block)
    templates = Environment(
        loader=PackageLoader("fbsde_reports.render"),
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        block_start_string="<%",
        block_end_string="%>",
        undefined=StrictUndefined,
        keep_trailing_newline=True,
    )
    files["main.tex"] = templates.get_template("main.tex").render(
        title=escape(document.title),
        fallback=FALLBACK_MACRO,
        # The first section needs no heading under the title.
        main="\n\n".join(map(_section, document.main)).partition("\n\n")[2],
        appendix="\n\n".join(map(_section, document.appendix)),
        has_references=bool(document.references),
    )
    write_tree(folder / "latex", files)
    return folder / "latex" / "main.tex"


def _figure(figure: Figure) -> str:
    kind, inches = "figure*" if figure.is_wide else "figure", f"{figure.width:g}in"
    lines = [
        rf"\begin{{{kind}}}",
        r"\centering",
        rf"\includegraphics[width=\ifdim\linewidth>{inches} {inches}\else\linewidth\fi]"
        rf"{{figures/{figure.name}.pdf}}",
        rf"\caption{{{render(figure.caption)}}}\label{{fig:{figure.name}}}",
        rf"\end{{{kind}}}",
    ]
    return with_fallback("\n".join(lines) + "\n")


def _section(section: Section) -> str:
    parts = [rf"\room{{{room_for(section.blocks, True)}}}\section{{{escape(section.title)}}}"]
    for in_pairs, run in itertools.groupby(
        section.blocks, lambda block: isinstance(block, Figure) and not block.is_wide
    ):
        texts = list(map(_block, run))
        if in_pairs:
            pairs = (texts[start : start + 2] for start in range(0, len(texts), 2))
            texts = [r"{\centering" + r"\hfill".join(pair) + r"\par}\medskip" for pair in pairs]
        parts += texts
    return "\n\n".join(parts)


def _block(block: Block) -> str:
    match block:
        case Paragraph():
            return render(block.text)
        case Heading():
            return rf"\subsection*{{{escape(block.text)}}}"
        case Equation():
            return rf"\equationline{{{block.tex}}}"
        case Listing():
            return _listing(block)
        case Table() if part := divisible(block):
            return rf"\room{{{room_for([block])}}}{to_longtable(part)}{_remark(block.remark)}"
        case Table():
            return rf"\input{{tables/{block.name}}}{_remark(block.remark)}"
        case Figure():
            share = 1 if block.is_wide else 0.485
            return rf"\inplace{{{share}}}{{\input{{figures/{block.name}}}{_remark(block.remark)}}}"


def _remark(text: Text) -> str:
    return rf"\remark{{{render(text).strip()}}}" if plain(text) else ""


def _listing(listing: Listing) -> str:
    # Not verbatim, which neither wraps lines nor takes Greek or Chinese.
    lines = (
        r"\mbox{}" + re.sub(" ", r"\\ ", escape(line)) + r"\par" if line else r"\smallskip"
        for line in listing.text.expandtabs(4).splitlines()
    )
    return "\n".join(
        [rf"\subsection*{{{escape(listing.title)}}}", r"\begin{listing}", *lines, r"\end{listing}"]
    )
