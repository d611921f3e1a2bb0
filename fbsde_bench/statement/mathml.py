"""A formula as MathML that a browser spaces as TeX would."""

import html
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

from fbsde_bench.statement.formula import checked_formula

_ORDINARY = set("|‖/∂∇∞⊤.!")
_SIGNS = set("−+±∓")
_BEFORE_A_SIGN = set("=<>≤≥≈≠∈→([{⟨,;")
_SCRIPTED = ("msub", "msup", "msubsup")
_THIN = "0.167em"


def to_mathml(tex: str, *, block: bool = False) -> str:
    """Raises `ValueError` for a formula that a statement would refuse."""
    formula = checked_formula(tex)
    math = convert_to_element(formula, display="block" if block else "inline")
    for node in math.iter():
        node.text = html.unescape(node.text or "")
    for node in list(math.iter()):
        _mend(node)
        if node.tag in ("mrow", "mtd"):
            _space(node)
    math.set("alttext", formula)
    return tostring(math, encoding="unicode")


def _mend(node: Element) -> None:
    text = node.text or ""
    if node.tag == "mi" and text in ("±", ":", ";"):
        node.tag = "mo"
    if node.tag == "mi" and "Α" <= text <= "Ω":
        node.set("mathvariant", "normal")
    if node.tag == "mo" and text.isascii() and text.isalpha():
        node.tag = "mi"
        node.attrib = {"mathvariant": "normal"}
    if node.tag == "mo" and text in _ORDINARY:
        node.attrib |= {"lspace": "0", "rspace": "0"}
        node.attrib.setdefault("stretchy", "false")
    if node.tag == "mo" and "minsize" in node.attrib:
        node.attrib |= {"lspace": "0", "rspace": "0", "symmetric": "true"}
    if node.tag in _SCRIPTED and "minsize" in node[0].attrib:
        # A browser stretches a bracket only in a row.
        row = Element("mrow")
        row.extend([node[0], Element("mi")])
        node[0] = row
    if node.tag == "mover":
        # As accents, Chromium lets these touch the letter.
        node.attrib.pop("accent", None)


def _space(row: Element) -> None:
    """Tighten a sign that has nothing to its left, and set a function's name apart."""
    spaced: list[Element] = []
    before = None
    for node in row:
        if node.tag != "mspace":
            if node.text in _SIGNS and (before is None or before.text in _BEFORE_A_SIGN):
                node.attrib |= {"lspace": "0", "rspace": "0"}
            if before is not None and spaced[-1] is before and _need_space(before, node):
                spaced.append(Element("mspace", width=_THIN))
            before = node
        spaced.append(node)
    row[:] = spaced


def _need_space(left: Element, right: Element) -> bool:
    left, right = (node[0] if node.tag in _SCRIPTED else node for node in (left, right))
    if _is_function(left):
        return right.tag != "mo" or right.text in _ORDINARY
    return _is_function(right) and (left.tag != "mo" or left.text in (")", "]"))


def _is_function(node: Element) -> bool:
    text = node.text or ""
    return node.tag in ("mi", "mo") and len(text) > 1 and text.isalpha()
