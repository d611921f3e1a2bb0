"""NumPy's meaning for the operators of a framework's tensors, while a coefficient runs.

Left alone, TensorFlow makes a mask of `(x > a) * (x - a)`, and torch takes no NumPy constant. A
wrapper class would mend that too, but code that asks for a real tensor would then break.
"""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np

from fbsde_bench.api.kinds import PLAIN_DATA, Array, kind_of, widest

_LOGIC = ("and", "or", "xor")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", *_LOGIC)
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_OF_TWO_MASKS = {"add": "logical_or", "mul": "logical_and"}
_METHODS = ("astype", "clip", "cumsum", "max", "mean", "min", "prod", "sum")
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def standing_in(cls: type, attributes: Iterator[tuple[str, Any]]) -> Iterator[None]:
    """Inside, the class has these. They are made once no other thread's stand-ins are there."""
    with _ONE_AT_A_TIME:
        stand_ins, own = dict(attributes), dict(vars(cls))
        try:
            for name, stand_in in stand_ins.items():
                setattr(cls, name, stand_in)
            yield
        finally:
            for name in stand_ins:
                if name in own:
                    setattr(cls, name, own[name])
                else:
                    delattr(cls, name)


class Operators:
    """Stand-ins for a tensor class's operators. `needed` says whether one changed anything."""

    def __init__(self, xp: Any, tensor_class: Any) -> None:
        self._xp, self._class = xp, tensor_class
        self.needed = False

    def installed(self) -> AbstractContextManager[None]:
        return standing_in(self._class, self._stand_ins())

    def _stand_ins(self) -> Iterator[tuple[str, Any]]:
        for name in (*_ARITHMETIC, *_COMPARISONS):
            yield f"__{name}__", self._binary(name, reflected=False)
        for name in _ARITHMETIC:
            yield f"__r{name}__", self._binary(name, reflected=True)
        # Replacing one that is written in C would make the class a sequence for good.
        if inspect.isfunction(self._class.__getitem__):
            yield "__getitem__", self.indexing(self._class.__getitem__)
        missing = {name: name for name in _METHODS} | dict.fromkeys(("T", "mT"), "matrix_transpose")
        for name, function in missing.items():
            if not hasattr(self._class, name):
                yield name, property(partial(self._attribute, name, function))

    def _attribute(self, name: str, function: str, tensor: Array) -> Any:
        self.needed = True
        if name == "T":
            return self._xp.permute_dims(tensor, tuple(reversed(range(len(tensor.shape)))))
        bound = partial(getattr(self._xp, function), tensor)
        return bound() if name == "mT" else bound

    def _binary(self, name: str, reflected: bool) -> Callable[[Array, Any], Array]:
        forward = getattr(self._class, f"__{name}__")
        native = getattr(self._class, f"__r{name}__") if reflected else forward

        def operate(tensor: Array, other: Any) -> Array:
            if getattr(other, "takes_over_operators", False):
                self.needed = True
                return NotImplemented
            if isinstance(other, np.generic):
                other, self.needed = other.item(), self.needed or not isinstance(other, float)
            if self._is_native(name, tensor, other):
                return native(tensor, other)
            self.needed = True
            return self._promoted(
                name, forward, *((other, tensor) if reflected else (tensor, other))
            )

        return operate

    def _is_native(self, name: str, tensor: Array, other: Any) -> bool:
        """Whether the framework's own operator is sure to do as NumPy's does."""
        known: tuple[Any, ...] = (self._class, *PLAIN_DATA)
        if not isinstance(other, known):
            return True
        kind = kind_of(tensor)
        if isinstance(other, self._class):
            fits = bool(tensor.dtype == other.dtype)
        else:
            fits = type(other) is int or (type(other) is float and kind == "float")
        if kind == "bool":
            return fits and name in _LOGIC and type(other) is not int
        if name == "matmul":
            return fits and kind == "float" and min(len(tensor.shape), len(other.shape)) > 1
        return fits and name != ("floordiv" if kind == "float" else "truediv")

    def _promoted(self, name: str, forward: Callable[..., Array], *pair: Any) -> Array:
        xp, kind = self._xp, widest(*map(kind_of, pair))
        if name == "matmul":
            return xp.matmul(*pair)
        if kind == "bool" and name in _OF_TWO_MASKS:
            return getattr(xp, _OF_TWO_MASKS[name])(*pair)
        if name == "truediv":
            kind = "float"
        elif name not in _LOGIC:
            kind = widest(kind, "int")
        if name == "floordiv" and kind == "float":
            return xp.floor_divide(*pair)
        return forward(*(xp.asarray(operand, kind) for operand in pair))

    def indexing(self, native: Callable[[Array, Any], Array]) -> Callable[[Array, Any], Array]:
        def index(tensor: Array, key: Any) -> Array:
            if isinstance(key, tuple) and len(key) == 2 and key[0] is Ellipsis:
                last = key[1]
                backwards = isinstance(last, slice) and isinstance(last.step, int) and last.step < 0
                listed = isinstance(last, list | np.ndarray) and np.ndim(last) == 1
                if backwards or listed:
                    self.needed = True
                    return self._xp.take(tensor, np.arange(tensor.shape[-1])[last], -1)
            return native(tensor, key)

        return index
