"""Text for pdflatex. Any string comes out as ASCII that typesets as itself."""

import re
import unicodedata

from fbsde_reports.document import DIGIT_SPACE, TEX_ACCENTS, Math, Number, Strong, Text

FALLBACK_MACRO = r"\providecommand{\fbsdeHan}[1]{[U+#1]}"
"""Prints a Chinese character's code point, unless the preamble has defined something better."""

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho"
    " varsigma sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_MATHS = {
    **{chr(0x3B1 + i): "o" if n == "-" else "\\" + n for i, n in enumerate(_GREEK.split())},
    **{sign: "\\" + name for sign, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS.split(), strict=True)},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", (rf"\mathrm{{{c}}}" for c in "ABEZHIKMNOPTX"), strict=True)),
    **{chr(0x2080 + digit): f"{{}}_{digit}" for digit in range(10)},
    "µ": r"\mu", "ϑ": r"\vartheta", "ϕ": r"\phi", "ϵ": r"\epsilon", "−": "-",
    "×": r"\times", "±": r"\pm", "·": r"\cdot", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq",
    "≈": r"\approx", "∞": r"\infty", "→": r"\to", "←": r"\leftarrow", "†": r"\dagger",
    "√": r"\surd", "∫": r"\int", "∂": r"\partial", "∇": r"\nabla", "∈": r"\in", "°": r"{}^\circ",
    "‡": r"\ddagger",
}  # fmt: skip
_COMMANDS = {
    "\\": "textbackslash", "{": "textbraceleft", "}": "textbraceright", "<": "textless",
    ">": "textgreater", "|": "textbar", "~": "textasciitilde", "^": "textasciicircum",
    "`": "textasciigrave", "'": "textquotesingle", "–": "textendash", "—": "textemdash",
    "‘": "textquoteleft", "’": "textquoteright", "“": "textquotedblleft",
    "”": "textquotedblright", "…": "dots", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE",
    "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ı": "i", "®": "textregistered", "©": "copyright",
    "™": "texttrademark", "€": "texteuro", "£": "pounds", "§": "S",
}  # fmt: skip
_ESCAPES = {
    **{character: rf"\ensuremath{{{tex}}}" for character, tex in _MATHS.items()},
    **{character: rf"{{\{name}}}" for character, name in _COMMANDS.items()},
    **{character: "\\" + character for character in "_%&#$"},
    # After a row's \\ these would be read as its arguments.
    **{character: f"{{{character}}}" for character in "[]*"},
    DIGIT_SPACE: r"\hphantom{0}",
    '"': r"\texttt{\char34}",
}
_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
LONGEST_UNBROKEN = 24


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if " " <= character <= "~":
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and base.isalpha() and all(mark in TEX_ACCENTS for mark in marks):
        for mark in marks:
            base = rf"{{\{TEX_ACCENTS[mark]}{{{base}}}}}"
        return base
    code = f"{ord(character):04X}"
    # The font that main.tex loads for Chinese covers GB 2312.
    if ord(character) >= 0x3000 and character.encode("gb2312", "ignore"):
        return rf"{{\fbsdeHan{{{code}}}}}\allowbreak{{}}"
    return rf"{{[}}U+{code}{{]}}\allowbreak{{}}"


def _exponent(signs: str) -> str:
    return rf"\ensuremath{{{{}}^{{{signs.translate(str.maketrans(_RAISED, '-0123456789'))}}}}}"


def _word(word: str) -> str:
    joint = r"\allowbreak{}" if len(word) > LONGEST_UNBROKEN else ""
    word = re.sub(r"(?<=\w)'(?=s\b)|(?<=\ws)'$", "’", word)
    # An exponent of several signs is set as one.
    runs = re.findall(f"[{_RAISED}]+|.", word)
    pieces = [_exponent(run) if run[0] in _RAISED else _character(run) for run in runs]
    # A doubled hyphen or comma would become a ligature.
    return re.sub(r"([-,])(?=\1)", r"\1{}", joint.join(pieces))


def escape(text: str) -> str:
    words = re.split(rf"[^\S{DIGIT_SPACE}]", unicodedata.normalize("NFC", text))
    return " ".join(map(_word, words))


def with_fallback(source: str) -> str:
    return f"{FALLBACK_MACRO}\n{source}" if r"\fbsdeHan" in source else source


def render(text: Text) -> str:
    match text:
        case str():
            return escape(text)
        case Math():
            return f"${text.tex}$"
        case Strong():
            return rf"{{\bfseries\boldmath {render(text.text)}}}"
        case Number(digits, None):
            return f"${digits}$"
        case Number(digits, exponent):
            return rf"${digits}{{\times}}10^{{{exponent}}}$"
        case _:
            return "".join(render(part) for part in text)
