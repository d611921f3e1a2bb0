"""t as a table over the grid, for coefficients that compare it or round it.

At t = 0.3, `1 - t >= 0.7` and `floor(t / 0.1)` depend on the dtype and on the compiler. So what
follows from t and constants alone is worked out in NumPy for each time of the grid, ties decided
exactly, and is looked up only where it meets x, y, z or u.

Paths have the leading axes `(1, rows)` here, so that an array with fewer axes is a constant.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fbsde_bench.api.arrays import NUMPY, Array, Namespace
from fbsde_bench.api.kinds import holds_tensors, kind_of
from fbsde_bench.api.timegrid import exactly

_OPERATORS: dict[str, Callable[..., Array]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "matmul": operator.matmul,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "equal": operator.eq,
    "less": operator.lt,
    "less_equal": operator.le,
    "not_equal": operator.ne,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "bitwise_xor": operator.xor,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
}
_JUMPING = ("ceil", "floor", "floor_divide", "remainder", "round", "sign", "trunc")


@dataclass
class Lookup:
    """One call of a coefficient, in which t is a table that each path looks up.

    Attributes:
        step: The index of each path's time, `(1, rows)`.
        blur: A relative error for what is looked up, to test whether it matters.
        needed: Whether t was compared, rounded or given to NumPy.
    """

    xp: Namespace
    times: Array
    step: Array
    blur: float = 0.0
    needed: bool = False

    def run(self, method: Callable[..., Array], *others: Array) -> Array:
        t = Timed(self, self.times[None, :, None])
        result = method(_TimedNamespace(self, self.xp, NUMPY), t, *others)
        return result.looked_up() if isinstance(result, Timed) else result

    def apply(
        self, name: str, on_tables: Any, on_paths: Any, given: Any, options: dict[str, Any]
    ) -> Any:
        """A function of t and constants stays a table; any other is computed on the paths."""
        leaves = list(_leaves([given, list(options.values())]))
        timed = [leaf for leaf in leaves if isinstance(leaf, Timed)]
        in_numpy = any(leaf.in_numpy for leaf in timed)
        if all(map(_is_known, leaves)):
            tables, named = _mapped((given, options), lambda leaf: leaf.table)
            if timed and name in ("broadcast_to", "reshape") and np.size(tables[-1]) > 1:
                tables = [tables[0], (1, len(self.times), *tables[-1][2:])]
            with np.errstate(all="ignore"):
                table = exactly(self.times, name, partial(on_tables, **named), *tables)
            if isinstance(table, np.ndarray | np.generic):
                if timed and table.shape[:2] == (1, len(self.times)):
                    self.needed |= name in _JUMPING or kind_of(table) != "float"
                    return Timed(self, table, in_numpy)
                if not timed and table.ndim < 2:
                    return table
        in_numpy &= not any(holds_tensors(leaf) for leaf in leaves if not isinstance(leaf, Timed))
        given, options = _mapped((given, options), np.asarray if in_numpy else Timed.looked_up)
        return on_paths(*given, **options)


class Timed(NDArrayOperatorsMixin):
    """An array that depends on t alone. `table` has a row for each time, in place of each path."""

    takes_over_operators = True

    def __init__(self, lookup: Lookup, table: Array, in_numpy: bool = False) -> None:
        self._lookup, self.table, self.in_numpy = lookup, table, in_numpy
        self.shape, self.ndim = (*lookup.step.shape, *table.shape[2:]), table.ndim
        self.dtype = table.dtype

    def looked_up(self) -> Array:
        xp = self._lookup.xp
        return xp.take(xp.asarray(self._blurred(), self.dtype), self._lookup.step, 0)

    def for_numpy(self) -> "Timed":
        self._lookup.needed = True
        return Timed(self._lookup, self.table, in_numpy=True)

    def astype(self, dtype: Any) -> Any:
        return self._lookup.apply("astype", NUMPY.astype, None, (self, dtype), {})

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and key[0] is Ellipsis and self.table[key].ndim >= 2:
            return Timed(self._lookup, self.table[key], self.in_numpy)
        return self._plain()[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._plain(), name)

    def __bool__(self) -> bool:
        return bool(self._plain())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        self._lookup.needed = True
        step = self._lookup.xp.to_numpy(self._lookup.step).astype(int)
        return np.asarray(self._blurred()[step], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        # `t += 1` and the like make a new table.
        if all(isinstance(each, Timed) for each in options.get("out", [None])):
            del options["out"]
        name, function = ufunc.__name__ if method == "__call__" else method, getattr(ufunc, method)
        if not options and name in _OPERATORS:
            return self._lookup.apply(name, function, _OPERATORS[name], given, {})
        if name not in ("absolute", "invert", "negative", "positive"):
            given, options = _mapped((given, options), Timed.for_numpy)
        return self._lookup.apply(name, function, function, given, options)

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        given, options = _mapped((given, options), Timed.for_numpy)
        return self._lookup.apply(function.__name__, function, function, given, options)

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, given: Any, options: Any = None) -> Any:
        return function(*_mapped(given, cls.looked_up), **_mapped(options or {}, cls.looked_up))

    def __tf_tensor__(self, dtype: Any = None, name: Any = None) -> Array:
        return self.looked_up()

    def _plain(self) -> Array:
        return np.asarray(self) if self.in_numpy else self.looked_up()

    def _blurred(self) -> Array:
        table, blur = self.table[0], self._lookup.blur
        return table * (1 + blur) if blur and np.any(table != np.rint(table)) else table


class _TimedNamespace:
    """`xp`, or `xp.linalg`, for arguments that may be tables."""

    def __init__(self, lookup: Lookup, on_paths: Any, on_tables: Any) -> None:
        self._lookup, self._on_paths, self._on_tables = lookup, on_paths, on_tables

    def to_numpy(self, array: Array) -> Array:
        if isinstance(array, Timed):
            return array.astype(float).for_numpy()
        return self._on_paths.to_numpy(array)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._on_paths, name)
        if name == "linalg":
            return _TimedNamespace(self._lookup, found, NUMPY.linalg)
        if not callable(found):
            return found

        def call(*given: Any, **options: Any) -> Any:
            given = _mapped(given, lambda leaf: Timed(self._lookup, leaf.table))
            return self._lookup.apply(name, getattr(self._on_tables, name), found, given, options)

        return call


def _is_known(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray):
        return leaf.ndim < 2
    return isinstance(leaf, Timed | type) or not holds_tensors(leaf)


def _leaves(nest: Any) -> Iterator[Any]:
    for item in nest:
        yield from _leaves(item) if isinstance(item, list | tuple) else [item]


def _mapped(nest: Any, change: Callable[[Timed], Any]) -> Any:
    if isinstance(nest, dict):
        return {name: _mapped(item, change) for name, item in nest.items()}
    if type(nest) in (list, tuple):
        return type(nest)(_mapped(item, change) for item in nest)
    return change(nest) if isinstance(nest, Timed) else nest
