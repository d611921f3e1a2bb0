"""A policy as a NumPy `.npz` archive, without pickle.

Format 2 adds to format 1 a scale for each coordinate, the shared branch, the network for y, and
weights for each time step. Each has a default that means what format 1 did. In place of the
standard networks, it may hold a user's model as programs.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from fbsde_bench.api.arrays import Array
from fbsde_bench.api.controls import Box, Free, NonNegative, Simplex
from fbsde_bench.networks.standard import Architecture, Networks

_FORMAT = 2
_CONTROL_SETS = {kind.__name__: kind for kind in (Box, Free, NonNegative, Simplex)}
_DAMAGE = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, RecursionError),
    *(TypeError, ValueError, zipfile.BadZipFile, zlib.error),
)

T = TypeVar("T")


def archive_bytes(description: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    text = json.dumps({"format": _FORMAT, **description}, default=lambda a: a.tolist())
    file = io.BytesIO()
    np.savez_compressed(file, description=np.array(text), **arrays)
    return file.getvalue()


def read_archive(
    path: str | PathLike[str], build: Callable[[dict[str, Any], dict[str, Array]], T]
) -> T:
    """What `build` makes of the description and the arrays."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        description = json.loads(str(arrays.pop("description")))
        if 1 <= (version := description["format"]) <= _FORMAT:
            return build(description, arrays)
    except _DAMAGE as error:
        raise ValueError(f"{path} is not a saved policy, or is damaged") from error
    raise ValueError(f"{path} has policy format {version}; upgrade fbsde-bench to read it")


def describe(networks: Networks) -> dict[str, Any]:
    description = asdict(networks)
    description["controls"] = []
    for name, block in networks.controls.items():
        if type(block) not in _CONTROL_SETS.values():
            raise ValueError(f"cannot save block {name!r}: its control set is not built in")
        description["controls"].append([name, type(block).__name__, asdict(block)])
    return description


def described(description: dict[str, Any]) -> Networks:
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in description.items()
    }
    fields["architecture"] = Architecture(**fields["architecture"])
    fields["controls"] = {
        name: _CONTROL_SETS[kind](**block) for name, kind, block in fields["controls"]
    }
    return Networks(**fields)
