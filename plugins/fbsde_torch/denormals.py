"""Numbers such as e^(−100) are denormal in float32, and arithmetic on those is slow."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import torch


def set_flushing(on: bool) -> bool:
    """Whether this thread takes them for zero. Returns the setting before."""
    # torch has no way to ask, but the setting is the processor's, and so holds for Python too.
    before = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(on)
    return before


@contextmanager
def flushing() -> Iterator[None]:
    before = set_flushing(True)
    try:
        yield
    finally:
        set_flushing(before)
