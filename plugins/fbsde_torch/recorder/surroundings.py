"""Whether anything has changed that a function can read, and that its tape holds as it was."""

import gc
import pickle
from collections.abc import Callable
from operator import call, is_
from typing import Any

import numpy as np
import torch

from fbsde_torch.recorder.reach import PLAIN, Reach


class Surroundings(Reach):
    """A snapshot of all that the function reaches."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Flat lists, so that the usual check runs at the speed of C.
        self._readers = [read for _, read in self._entries]
        self._held = [holder for _, holder, _ in self._holders]
        self._mappings = [owner[1] for owner in self._owners]
        self._contents, self._sizes = self._read(), list(map(len, self._mappings))

    def drawn_from(self) -> str:
        """The label of a generator of random numbers that has been used since, or ""."""
        used = (label for label, each, state in self._generators if pickle.dumps(each) != state)
        return next(used, "")

    def changed(self) -> str:
        """The label of something that is not as it was, or ""."""
        for label, array, copy in self._arrays:
            if not _same_array(array, copy):
                return label
        if (sizes := list(map(len, self._mappings))) != self._sizes:
            for label, mapping, taken, _ in self._owners:
                if added := (self._names & mapping.keys()) - taken:
                    return f"{label}.{min(added)}"
            self._sizes = sizes
        now = self._read()
        if len(now) == len(self._contents) and all(map(is_, now, self._contents)):
            return ""
        for (label, _), value, before in zip(self._entries, now, self._contents, strict=False):
            if not _same(value, before):
                return label
        for label, holder, items in self._holders:
            found = gc.get_referents(holder)
            if len(found) != len(items) or not all(map(_same, found, items)):
                return label
        return ""

    def _read(self) -> list[Any]:
        return [*map(call, self._readers), *gc.get_referents(*self._held)]


def _same(now: object, before: object) -> bool:
    return now is before or (isinstance(now, PLAIN) and repr(now) == repr(before))


def _same_array(array: Any, copy: Any) -> bool:
    if isinstance(array, np.ndarray):
        return bool(array.tobytes() == copy)
    if (array.shape, array.dtype, array.device) != (copy.shape, copy.dtype, copy.device):
        return False
    if array.requires_grad and array.is_leaf:
        return False
    return torch.equal(array, copy) or torch.allclose(array, copy, 0, 0, equal_nan=True)
