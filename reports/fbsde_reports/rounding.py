"""Numbers with as many digits as their uncertainty supports."""

import math
from decimal import Decimal

from fbsde_reports.document import Cell, Math, Number, Text

RESOLUTION = 1e-10
"""Errors smaller than this are rounding in the scoring, and count as zero."""

_MOST_DIGITS = 8
_PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"


def significant(value: float, digits: int = 2) -> Text:
    if math.isinf(value):
        return Math(r"\infty", "∞") if value > 0 else Math(r"-\infty", "−∞")
    if value == 0:
        return Number("0")
    rounded = f"{value:.{digits - 1}e}"
    mantissa, exponent = rounded.split("e")
    if -2 <= int(exponent) <= 3:
        return Number(f"{Decimal(rounded):f}")
    return Number(mantissa, int(exponent))


def scientific(value: float) -> Text:
    """Two digits and a power of ten, so that a column lines up. From 1 to 99 they need none."""
    if value == 0 or math.isinf(value) or 0.995 < abs(value) < 99.5:
        return significant(value)
    mantissa, exponent = f"{value:.1e}".split("e")
    return Number(mantissa, int(exponent))


def to_uncertainty(value: float, uncertainty: float | None) -> Text:
    """Round at the uncertainty's first digit; to five digits where it is unknown."""
    if uncertainty is None or value == 0 or math.isinf(value) or math.isinf(uncertainty):
        return significant(value, 5)
    if uncertainty == 0:
        return significant(value, _MOST_DIGITS)
    digits = Decimal(repr(value)).adjusted() - Decimal(repr(uncertainty)).adjusted() + 1
    return significant(value, min(max(digits, 1), _MOST_DIGITS))


def real_error(standard_error: float, value: float) -> float | None:
    """None for an error beyond the digits that single-precision training can mean."""
    return standard_error if standard_error > 1e-7 * abs(value) else None


def with_error(value: float, standard_error: float) -> Text:
    """`value ± error`, to the error's first digit, or to its second if the first is 1."""
    if not real_error(standard_error, value) or math.isinf(standard_error):
        return significant(value, 6)
    decimals = -math.floor(math.log10(standard_error / 1.95))
    if 0 <= decimals <= 6 and abs(value) < 1e5:
        return [
            Number(f"{value:.{decimals}f}"),
            _PLUS_MINUS,
            Number(f"{standard_error:.{decimals}f}"),
        ]
    return [to_uncertainty(value, standard_error), _PLUS_MINUS, significant(standard_error, 1)]


def order_text(order: float, standard_error: float) -> Text:
    """A third decimal of an order of convergence says more than the method can know."""
    return with_error(order, standard_error) if standard_error >= 0.02 else Number(f"{order:.2f}")


def error_text(value: float) -> Text:
    return Math(r"\approx 0", "≈ 0") if abs(value) < RESOLUTION else significant(value)


def error_cell(value: float | None) -> Cell:
    if value is None:
        return Cell()
    return Cell(error_text(value) if abs(value) < RESOLUTION else scientific(value), value)


def number_cell(value: float | None, digits: int = 2) -> Cell:
    return Cell() if value is None else Cell(significant(value, digits), value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 4) -> str:
    """`a, b and c`, cut short after `most` names."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
