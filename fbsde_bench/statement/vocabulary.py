"""The LaTeX that pdflatex, with amsmath and amssymb, and latex2mathml both typeset correctly."""

import string


def _commands(names: str) -> list[str]:
    return [f"\\{name}" for name in names.split()]


def _spelt(characters: str, names: str) -> dict[str, str]:
    return dict(zip(characters, _commands(names), strict=True))


UNICODE = {
    **_spelt("αβγδεϵζηθ", "alpha beta gamma delta varepsilon epsilon zeta eta theta"),
    **_spelt("ϑικλμµνξπϖρϱ", "vartheta iota kappa lambda mu mu nu xi pi varpi rho varrho"),
    **_spelt("σςτυφϕχψω", "sigma varsigma tau upsilon varphi phi chi psi omega"),
    **_spelt("ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"),
    **_spelt(
        "≤≥≠≈∈→±×·⋅…∞∂∇", "le ge ne approx in to pm times cdot cdot ldots infty partial nabla"
    ),
    **_spelt("∑∏∫‖⟨⟩ℓ", "sum prod int | langle rangle ell"),
    "−": "-",
}
"""Characters that may be typed for a command."""

BRACKETS = {
    *"()[]|",
    *_commands("{ } | langle rangle lvert rvert lVert rVert lfloor rfloor lceil rceil"),
}
SYMBOLS = {
    *string.ascii_letters,
    *"+-*/=<>,.;:!?",
    *BRACKETS,
    *UNICODE.values(),
    *_commands("leq geq neq equiv sim simeq propto ll gg notin subset subseteq supset supseteq"),
    *_commands("mp div circ ast star odot otimes oplus wedge vee cup cap setminus mid perp top"),
    *_commands("mapsto rightarrow leftarrow Rightarrow Leftarrow Leftrightarrow uparrow downarrow"),
    *_commands("dots cdots vdots ddots forall exists emptyset prime dagger iint"),
    *_commands("exp ln log sin cos tan cot sinh cosh tanh arcsin arccos arctan"),
    *_commands("min max inf sup lim liminf limsup det dim Pr"),
}
SPACES = {"~", "\\ ", *_commands(", : ; ! quad qquad")}
SIZES = {f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")}
ARGUMENTS = {
    **dict.fromkeys(_commands("frac tfrac dfrac binom"), 2),
    **dict.fromkeys(_commands("sqrt bar hat tilde dot ddot vec overline underline"), 1),
    **dict.fromkeys(_commands("widehat widetilde"), 1),
}
"""How many formulas a command takes."""

WORDS = {
    **dict.fromkeys(_commands("mathbb mathcal"), ("[A-Z]", "one capital letter")),
    **dict.fromkeys(_commands("mathbf mathsf"), ("[A-Za-z]", "one letter")),
    "\\mathrm": ("[A-Za-z0-9]+", "letters and digits"),
    "\\operatorname": ("[A-Za-z]+", "letters"),
    "\\text": (r"[A-Za-z0-9 .,:;()=+/'-]+", "letters, digits, spaces and . , : ; ( ) = + / ' -"),
}
"""The commands that take plain characters: a pattern for those, and the same in words."""

COLUMNS = {"cases": 2, "matrix": 10, "pmatrix": 10, "bmatrix": 10}
"""The environments, each with the most columns that amsmath gives it."""
