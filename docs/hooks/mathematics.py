"""Typesets mathematics as MathML while the site is built, so that a page needs no script for it."""

import html
import logging
import re
from typing import Any

from mkdocs.structure.pages import Page

from fbsde_bench.statement.mathml import to_mathml

_MARKED = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
# Equations that share a line become elements of their own, which a narrow screen can stack.
_SIDE_BY_SIDE = re.compile(r"(?<=,)\s*\\q?quad\b")


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, tex = match[1], html.unescape(match[2]).replace("\n", " ")
        try:
            if tag == "span":
                return to_mathml(tex)
            parts = "".join(to_mathml(part, block=True) for part in _SIDE_BY_SIDE.split(tex))
            return f'<div class="formula">{parts}</div>'
        except ValueError as error:
            logging.getLogger("mkdocs.hooks").warning("%s: %s", page.file.src_uri, error)
            return match[0]

    return _MARKED.sub(typeset, content)
