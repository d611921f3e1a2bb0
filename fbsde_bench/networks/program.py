"""A function of t and x as a list of array operations: data that NumPy alone can evaluate.

A program names only the operations of one fixed table, so reading one runs no code of its author's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fbsde_bench.api.arrays import NUMPY, Array

ROWS = 256
"""A program has fixed shapes, for this many paths. A batch is cut and padded to fit."""

_UFUNCS = (
    *("add", "subtract", "multiply", "divide", "floor_divide", "remainder", "power", "matmul"),
    *("negative", "absolute", "sign", "sqrt", "exp", "expm1", "log", "log1p", "logaddexp"),
    *("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "arcsinh"),
    *("floor", "ceil", "rint", "trunc", "maximum", "minimum"),
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
    *("logical_and", "logical_or", "logical_not"),
)
_KINDS = {"bool": np.bool, "int": np.int64, "float": np.float64}


def _elementwise(ufunc: np.ufunc, *operands: Array) -> Array:
    # With `out` named, no further operand can be taken for it.
    return ufunc(*operands, out=None)


def _reduce(function: Callable[..., Array], a: Array, axes: Sequence[int], keep: bool) -> Array:
    return function(a, axis=tuple(axes), keepdims=keep)


def _cut(a: Array, axis: int, start: int | None, stop: int | None, step: int | None) -> Array:
    return a[(slice(None),) * (axis % a.ndim) + (slice(start, stop, step),)]


# Stored files rely on these names and meanings, so the table may only grow.
_OPERATIONS: dict[str, Callable[..., Array]] = {
    **{name: partial(_elementwise, getattr(np, name)) for name in _UFUNCS},
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "mean", "prod", "max", "min")},
    "erf": NUMPY.erf,
    "sigmoid": NUMPY.sigmoid,
    "softmax": lambda a, axis: NUMPY.softmax(a.swapaxes(axis, -1)).swapaxes(axis, -1),
    "argmax": lambda a, axis, keep: np.argmax(a, axis, keepdims=keep),
    "argmin": lambda a, axis, keep: np.argmin(a, axis, keepdims=keep),
    "cumsum": lambda a, axis: np.cumsum(a, axis),
    "where": lambda mask, a, b: np.where(mask, a, b),
    "cast": lambda a, kind: np.asarray(a).astype(_KINDS[kind]),
    "reshape": lambda a, shape: np.reshape(a, shape),
    "broadcast": lambda a, shape: np.broadcast_to(a, shape),
    "permute": lambda a, axes: np.transpose(a, axes),
    "concat": lambda arrays, axis: np.concatenate(arrays, axis),
    "stack": lambda arrays, axis: np.stack(arrays, axis),
    "take": lambda a, indices, axis: np.take(a, indices, axis),
    "cut": _cut,
}


@dataclass(frozen=True)
class Program:
    """Values are numbered: t, x, then the result of each step. The last is the function's.

    Attributes:
        steps: Each is an operation's name and its operands: numbers, lists, `{"value": number}`,
            or `{"array": name}` for one of `arrays`.
    """

    steps: list[list[Any]]
    arrays: dict[str, Array]

    def __call__(self, t: Array, x: Array) -> Array:
        """For t `(rows, 1)` and x `(rows, n)`."""
        count = len(x)
        padding = ((0, -count % ROWS if count else ROWS), (0, 0))
        t, x = (np.pad(each, padding, "edge" if count else "constant") for each in (t, x))
        pieces = [self._run(t[at : at + ROWS], x[at : at + ROWS]) for at in range(0, len(x), ROWS)]
        return np.concatenate(pieces, dtype=float)[:count]

    def _run(self, *inputs: Array) -> Array:
        values = list(inputs)

        def filled(item: Any) -> Any:
            if isinstance(item, dict):
                return values[item["value"]] if "value" in item else self.arrays[item["array"]]
            return list(map(filled, item)) if isinstance(item, list) else item

        for name, *operands in self.steps:
            values.append(_apply(name, filled(operands)))
        return values[-1]


class Traced(NDArrayOperatorsMixin):
    """An array that depends on t or x. Arithmetic on it is written down by its `Writer`."""

    def __init__(self, writer: "Writer", number: int, example: Array) -> None:
        self._writer, self.number, self.example = writer, number, example
        self.shape, self.ndim = np.shape(example), np.ndim(example)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        return self._writer.apply(ufunc.__name__, *operands)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        raise ValueError("it computes a shape, an axis or a bound from the values of t or x")

    __bool__ = __index__ = __array__


class Writer:
    """Makes a program from what is done with its `t` and `x`. Each operation is a method."""

    def __init__(self, t: Array, x: Array, arrays: dict[str, Array]) -> None:
        """Constants are added to `arrays`, which programs may share."""
        self.t, self.x = Traced(self, 0, t), Traced(self, 1, x)
        self._steps: list[list[Any]] = []
        self._arrays = arrays

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self.apply, name)

    def apply(self, name: str, *operands: Any) -> Any:
        """An operation on constants alone is not written down."""
        if name not in _OPERATIONS:
            raise ValueError(f"it uses {name}, which a policy file cannot hold")
        leaves: list[Any] = []
        result = _apply(name, _mapped(operands, partial(_example, leaves)))
        if not any(isinstance(leaf, Traced) for leaf in leaves):
            return result
        self._steps.append([name, *_mapped(operands, self._written)])
        return Traced(self, len(self._steps) + 1, result)

    def program(self, result: Any) -> Program:
        return Program([*self._steps, ["cast", self._written(result), "float"]], self._arrays)

    def _written(self, leaf: Any) -> Any:
        if isinstance(leaf, Traced):
            return {"value": leaf.number}
        if not isinstance(leaf, np.ndarray | np.generic):
            return leaf
        if leaf.ndim == 0:
            return leaf.item()
        name = sha256(repr((leaf.shape, leaf.dtype)).encode() + leaf.tobytes()).hexdigest()[:16]
        self._arrays[name] = leaf
        return {"array": name}


def _apply(name: str, operands: Sequence[Any]) -> Array:
    # As in a framework, a branch that `where` drops may overflow.
    with np.errstate(all="ignore"):
        return _OPERATIONS[name](*operands)


def _example(seen: list[Any], leaf: Any) -> Any:
    seen.append(leaf)
    return leaf.example if isinstance(leaf, Traced) else leaf


def _mapped(nest: Sequence[Any], change: Callable[[Any], Any]) -> list[Any]:
    return [_mapped(x, change) if isinstance(x, list | tuple) else change(x) for x in nest]
