"""Policies that have a file format, and the one that is read from a model's programs."""

from abc import ABC, abstractmethod
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array
from fbsde_bench.api.solver import Policy
from fbsde_bench.networks.feedback import by_step, easy
from fbsde_bench.networks.policy_file import archive_bytes
from fbsde_bench.networks.program import Program

NO_FORMAT = "only a NetworkPolicy and what model_policy returns have a file format"


class StorablePolicy(Policy, ABC):
    """Its functions also take one t for all x, and lists."""

    @abstractmethod
    def to_bytes(self) -> bytes:
        """The content of its file. Raises `ValueError` if this one cannot be stored."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write the policy as a NumPy `.npz` archive."""
        Path(path).write_bytes(self.to_bytes())


class ProgramPolicy(StorablePolicy):
    """A user's model as it is stored, evaluated in float64 with NumPy alone."""

    def __init__(self, model: dict[str, Any], arrays: dict[str, Array]) -> None:
        """`model` has `n`, `dt`, `y0`, and under `programs` one or a list for u, z and y."""
        self._model, self._arrays = model, arrays
        wide = {name: a.astype(float) if a.dtype.kind == "f" else a for name, a in arrays.items()}
        functions = {}
        for name, listed in model["programs"].items():
            programs = [Program(steps, wide) for steps in listed]
            for program in programs:
                # A damaged program is to fail now, and not when it is first needed.
                program(np.zeros((1, 1)), np.zeros((1, model["n"])))
            functions[name] = easy(partial(by_step, NUMPY, programs, model["dt"]), model["n"])
        y0 = None if model["y0"] is None else np.array(model["y0"], dtype=float)
        super().__init__(y0=y0, **functions)

    def to_bytes(self) -> bytes:
        return archive_bytes({"model": self._model}, self._arrays)
