"""Where a user's code went wrong, and the `xp` way to write it."""

import re
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

from fbsde_bench.api.arrays import same_function

_HARNESS = Path(__file__).parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_LIBRARIES = {"numpy", "scipy", "pydantic", "torch", "tensorflow", "jax", "array_api_compat"}
_LIBRARIES |= {"fbsde_jax", "fbsde_tf", "fbsde_torch"}

IN_GENERAL = "compute with operators and xp's functions, which docs/xp.md lists"
FINITE_SLOPES = (
    "a root has no slope at zero, and the branch that xp.where or a mask drops must have a finite "
    "slope too, so clip the argument first, as in xp.sqrt(xp.clip(x, min=1e-12))"
)
_BY_WORDS = {
    r"truth value|Boolean value|Python `bool`": (
        "`if`, `and`, `or`, max and min take one number, not an array; write xp.where(condition, "
        "a, b), & and |, xp.maximum or xp.minimum"
    ),
    r"item assignment|read-only|in-place operation": (
        "an array cannot be changed in place; write a = a + b for a += b, and build it with "
        "xp.stack, xp.concat or xp.where"
    ),
    r"inhomogeneous|array element with a sequence": (
        "join arrays of one shape with xp.stack([...], axis=-1), and write a constant entry c as "
        "c * xp.ones_like(x[..., 0])"
    ),
    r"boolean subtract|boolean negative": "turn a mask into numbers first, with xp.asarray(mask)",
    r"ufunc '(bitwise_\w+|invert)'": (
        "&, | and ~ take masks, but xp.where, xp.maximum and xp.minimum give numbers; write "
        "xp.logical_and, xp.logical_or or xp.logical_not"
    ),
    r"valid indices|used as indices|step must be": (
        "pick entries with xp.take(x, indices, axis=-1), and reverse them with xp.flip(x, axis=-1)"
    ),
}
_ONE_NUMBER = r"Python scalars|must be a real number|must be real number"
_ANOTHER_LIBRARY = r"Tensor|ndarray' object has no attribute"
# What follows is advice that would break a coefficient on NumPy.
_FOR_JAX_ALONE = ". Instead of x[idx] = y"


class CoefficientError(ValueError):
    """A coefficient cannot run. The message names it, its line and the remedy."""


class MissingExtra(CoefficientError, ImportError):
    """No coefficient can run, since the framework is not installed. The message says how to."""


def located(error: BaseException) -> str:
    """An exception with the last line outside the harness and its libraries that led to it."""
    if isinstance(error, CoefficientError):
        return str(error)
    text = " ".join(str(error).split()).partition(_FOR_JAX_ALONE)[0]
    line = users_line(traceback.extract_tb(error.__traceback__))
    return f"{type(error).__name__}: {text}{place(line)}"


def users_line(frames: Iterable[traceback.FrameSummary]) -> traceback.FrameSummary | None:
    return next((frame for frame in reversed(list(frames)) if _is_users(frame.filename)), None)


def place(frame: traceback.FrameSummary | None) -> str:
    return f" ({Path(frame.filename).name}, line {frame.lineno})" if frame else ""


def remedy_for(error: BaseException, in_framework: bool) -> str:
    """The `xp` way, where the exception shows that there is one; else ""."""
    text, frame = str(error), users_line(traceback.extract_tb(error.__traceback__))
    if text.startswith(("xp ", "xp.")):
        return ""
    for words, remedy in _BY_WORDS.items():
        if re.search(words, text):
            return remedy
    if re.search(_ONE_NUMBER, text):
        way = xp_way(frame) or "write xp.exp, xp.sqrt and so on"
        return f"float() and math's functions take one number, not an array of paths; {way}"
    if in_framework or re.search(_ANOTHER_LIBRARY, text):
        named = re.findall(r"^(\w+)\(\)|attribute '(\w+)'", text)
        way = same_function("".join(named[0])) if named else ""
        way = f"write {way}" if way else xp_way(frame) or IN_GENERAL
        return f"a coefficient must run on NumPy and on every framework alike; {way}"
    return ""


def xp_way(frame: traceback.FrameSummary | None) -> str:
    """The functions of `xp` for those that a line calls elsewhere, or ""."""
    calls = re.findall(
        r"(?<!\bxp)(?<!\bself)(?<!xp\.linalg)\.(\w+)\(", (frame and frame.line) or ""
    )
    ways = dict.fromkeys(filter(None, map(same_function, calls)))
    return f"write {' and '.join(ways)}" if ways else ""


def _is_users(filename: str) -> bool:
    file = Path(filename)
    standard = file.is_relative_to(_STANDARD_LIBRARY) and "site-packages" not in file.parts
    # A folder of the user's may have a library's name.
    named = (sys.modules.get(name) for name in _LIBRARIES.intersection(file.parts))
    homes = [_HARNESS, *(home for module in named for home in getattr(module, "__path__", ()))]
    return not (standard or any(map(file.is_relative_to, homes)))
