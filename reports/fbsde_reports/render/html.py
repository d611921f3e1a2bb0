"""The HTML report: one file that asks nothing of the network."""

import base64
import math
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from fbsde_bench.records import Results
from fbsde_bench.statement.mathml import to_mathml
from fbsde_reports.document import Math, Number, Strong, Text, plain
from fbsde_reports.render.bibliography import to_bibtex
from fbsde_reports.render.output import write_file
from fbsde_reports.render.pages import document_for
from fbsde_reports.render.tabular import spans, to_csv, to_latex


def write(results: Results, folder: Path) -> Path:
    """Write `folder/index.html` and return its path."""
    templates = Environment(
        loader=PackageLoader("fbsde_reports.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(
        rich=_render,
        plain=plain,
        mathml=_mathml,
        kind=lambda block: type(block).__name__,
        spans=spans,
        csv=to_csv,
        latex=to_latex,
        bibtex=to_bibtex,
        data_url=_data_url,
        sort_value=_sort_value,
    )
    page = folder / "index.html"
    write_file(page, templates.get_template("page.html").render(document=document_for(results)))
    return page


def _render(text: Text) -> Markup:
    match text:
        case str():
            return escape(text)
        case Math():
            return _mathml(text.tex)
        case Strong():
            return Markup("<b>{}</b>").format(_render(text.text))
        case Number(_, None):
            return escape(plain(text))
        case Number(digits, exponent):
            power = f"{digits}×10<sup>{exponent}</sup>"
            return Markup(f"<span class=number>{power.replace('-', '−')}</span>")
        case _:
            return Markup().join(_render(part) for part in text)


def _mathml(tex: str, block: bool = False) -> Markup:
    return Markup(to_mathml(tex, block=block))


def _data_url(content: str | bytes, media_type: str) -> str:
    if isinstance(content, bytes):
        return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
    # Percent-encoding only what must be keeps text a quarter smaller than base64.
    body = quote(content, safe=" !$'()*+,/:;=<>@[]\\^{|}", errors="replace")
    return Markup("data:{};charset=utf-8,{}").format(media_type, Markup(body))


def _sort_value(value: float) -> str:
    return "Infinity" if math.isinf(value) else f"{value:.10g}"
