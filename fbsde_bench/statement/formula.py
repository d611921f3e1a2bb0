"""Reading a formula, to let through only what LaTeX and latex2mathml take in the same sense."""

import re

from fbsde_bench.statement import vocabulary as known

RAW_STRING = 'write LaTeX in a raw string, as in r"\\beta"'

_LONGEST, _DEEPEST = 600, 10
_TOKEN = re.compile(r"\\(?:begin|end) ?\{[A-Za-z]*\*?\}|\\[A-Za-z]+|\\?.")
# In a string that is not raw, Python has made these of \beta, \theta, \nu and the like.
_PYTHON_ESCAPE = re.compile(r"[\x00-\x09\x0b-\x1f]|\n(?=[a-z])")
_ENDS = ("", "}", "&", "\\\\", "\\right")
_SCRIPTS = ("^", "_", "'")
_REMEDIES = {
    "": "it ends too early",
    "$": "$ is not allowed; a formula needs no dollar signs",
    "%": "% is not allowed, since it starts a comment",
    "}": "a } has no {",
    "&": "& is allowed only in cases and matrices",
    "\\\\": "\\\\ is allowed only in cases and matrices; give each line as an equation of its own",
    "\\right": "a \\right has no \\left",
    "√": "√ is not allowed; write \\sqrt{x}",
    **dict.fromkeys(_SCRIPTS, "^, _ or ' stands where a symbol or a {group} must"),
}
# latex2mathml would read the product 2pc as a length.
_LIKE_A_LENGTH = re.compile(r"\d ?(in|mm|cm|pt|em|ex|pc|bp|dd|cc|sp|mu)")


class _Refusal(Exception):
    pass


def checked_formula(tex: str) -> str:
    """The formula in ASCII, with braces wherever the two typesetters would differ without them.

    Raises:
        ValueError: It holds anything but the mathematics of `vocabulary`, or is ill-formed.
    """
    try:
        if found := _PYTHON_ESCAPE.search(tex):
            raise _Refusal(f"it has the control character {found[0]!r}; {RAW_STRING}")
        if not tex.strip():
            raise _Refusal("it is empty")
        checked = _Reader(tex).whole() if len(tex) <= _LONGEST else tex
        if len(checked) > _LONGEST:
            raise _Refusal(f"it is longer than {_LONGEST} characters; split it")
    except _Refusal as refusal:
        shown = tex if len(tex) <= 60 else f"{tex[:59]}…"
        raise ValueError(f"cannot typeset `{' '.join(shown.split())}`: {refusal}") from None
    return checked


def _as_base(atom: str) -> str:
    """An atom that a subscript or a superscript can follow."""
    if atom.startswith(("\\begin", "\\binom")):
        # latex2mathml would put the script on the opening bracket.
        return f"{{{atom}}}"
    if re.match(r"[ {]+\\(bar|hat|tilde|d?dot|vec|wide).*[_^']", atom):
        # TeX drops the braces around a lone accent, so that {\hat x_1}_2 has a double subscript.
        return "{{}" + atom[1:]
    return atom


class _Reader:
    """Each method consumes tokens and returns their text."""

    def __init__(self, tex: str) -> None:
        self._tokens: list[str] = _TOKEN.findall(re.sub(r"\s+", " ", tex))[::-1]
        self._depth = 0

    def whole(self) -> str:
        text = self._row()
        if self._peek():
            raise self._unexpected()
        # The space of a last "\ " must not be stripped.
        return re.sub(r"\\$", r"\\ {}", text.strip())

    def _peek(self) -> str:
        token = next((each for each in reversed(self._tokens) if each != " "), "")
        return known.UNICODE.get(token, token)

    def _space(self) -> str:
        return self._tokens.pop() if self._tokens[-1:] == [" "] else ""

    def _take(self) -> str:
        token = self._peek()
        self._space()
        if token:
            self._tokens.pop()
        return token

    def _expect(self, token: str, complaint: str) -> None:
        if self._peek() != token:
            raise self._unexpected() if self._peek() in ("&", "\\\\") else _Refusal(complaint)
        self._take()

    def _unexpected(self) -> _Refusal:
        token = self._peek()
        unknown = f"{token} is not among the mathematics that a statement may use"
        return _Refusal(_REMEDIES.get(token, unknown))

    def _row(self) -> str:
        text = ""
        while self._peek() not in _ENDS and not self._peek().startswith("\\end"):
            piece = self._space()
            piece += self._take() if self._peek() in known.SPACES else self._with_scripts()
            glued = piece[0].isalpha() and re.search(r"\\[A-Za-z]+$", text)
            text += f" {piece}" if glued else piece
        return text + self._space()

    def _with_scripts(self) -> str:
        text, above, below = self._atom(), "", ""
        if self._peek() in _SCRIPTS:
            text = _as_base(text)
        while (mark := self._peek()) in _SCRIPTS:
            self._take()
            if below if mark == "_" else above and not mark == above == "'":
                kind = "subscript" if mark == "_" else "superscript"
                raise _Refusal(f"it has a double {kind}; use braces, as in {{x^a}}^b")
            if mark == "_":
                below, above = mark, above and "^"
            else:
                above = mark
            text += mark if mark == "'" else mark + self._argument(bare=True)
        if _LIKE_A_LENGTH.match(text[-1] + "".join(self._tokens[:-4:-1])):
            return f"{text}{{}}"
        return text

    def _argument(self, bare: bool = False) -> str:
        if self._peek() == "{":
            return self._group()
        text = self._atom()
        return text if bare and re.fullmatch(r"[A-Za-z0-9*+-]", text) else f"{{{text}}}"

    def _atom(self) -> str:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise _Refusal(f"it is nested more than {_DEEPEST} deep")
        text = self._construct(self._peek())
        self._depth -= 1
        return text

    def _construct(self, token: str) -> str:
        if token in known.SYMBOLS or re.fullmatch("[0-9]", token):
            return self._take()
        if token == "{":
            return self._group()
        if token in known.ARGUMENTS:
            self._take()
            if token == "\\sqrt" and self._peek() == "[":
                raise _Refusal("\\sqrt[n] is not allowed; write a power, as in x^{1/3}")
            return token + "".join(self._argument() for _ in range(known.ARGUMENTS[token]))
        if token in known.WORDS:
            return self._word(self._take())
        if token in known.SIZES:
            return self._take() + self._bracket(token, set("()[]|"))
        if token == "\\left":
            opening = self._take() + self._bracket(token, {*known.BRACKETS, "."})
            inside = self._row().lstrip()
            self._expect("\\right", "a \\left has no \\right")
            return f"{opening} {inside}\\right{self._bracket(token, {*known.BRACKETS, '.'})}"
        if token.startswith("\\begin") and token.partition("{")[2][:-1] in known.COLUMNS:
            return self._table(self._take().partition("{")[2][:-1])
        raise self._unexpected()

    def _group(self) -> str:
        self._take()
        inside = self._row()
        self._expect("}", "a { has no }")
        return f"{{{inside}}}"

    def _bracket(self, command: str, allowed: set[str]) -> str:
        if self._peek() not in allowed:
            raise _Refusal(f"{command} must be followed by one of {' '.join(sorted(allowed))}")
        return self._take()

    def _word(self, command: str) -> str:
        pattern, in_words = known.WORDS[command]
        word = self._take()
        if word == "{":
            word = ""
            while self._tokens and self._tokens[-1] != "}":
                word += self._tokens.pop()
            self._expect("}", "a { has no }")
        if not re.fullmatch(pattern, word):
            raise _Refusal(f"{command} takes only {in_words}, not `{word}`")
        if command == "\\mathrm" and len(word) == 1:
            # With braces, latex2mathml would leave one letter in italics.
            return f"{command} {word}"
        return f"{command}{{{word}}}"

    def _table(self, name: str) -> str:
        text, columns = "", 1
        while True:
            cell = self._row().lstrip()
            # At the start of a row, [ and * would be read as options.
            text += f" {{}}{cell}" if cell[:1] in ("", "[", "*") else f" {cell}"
            if self._peek() not in ("&", "\\\\"):
                break
            columns = columns + 1 if self._peek() == "&" else 1
            if columns > known.COLUMNS[name]:
                raise _Refusal(f"{name} has at most {known.COLUMNS[name]} columns")
            text += self._take()
        self._expect(f"\\end{{{name}}}", f"\\begin{{{name}}} has no \\end{{{name}}}")
        return f"\\begin{{{name}}}{text}\\end{{{name}}}"
