"""The verdict of one check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fbsde_bench.api.remedies import located
from fbsde_bench.checks.probing import Fault


@dataclass(frozen=True)
class Finding:
    """A "note" is neither a pass nor a fault: the check does not apply, or cannot tell."""

    topic: str
    verdict: Literal["ok", "FAIL", "note"]
    detail: str = ""


class Undecided(Exception):
    """Why a check can say neither yes nor no."""


def examine(topic: str, check: Callable[[], str]) -> Finding:
    """Run a check that returns what it saw, or raises `Fault` or `Undecided`."""
    try:
        return Finding(topic, "ok", check())
    except Undecided as reason:
        return Finding(topic, "note", str(reason))
    except Fault as fault:
        return Finding(topic, "FAIL", str(fault))
    except Exception as error:
        return Finding(topic, "FAIL", located(error))
