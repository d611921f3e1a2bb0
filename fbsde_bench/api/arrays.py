"""`xp`: the array functions that work alike on NumPy, torch, TensorFlow and JAX."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fbsde_bench.api.forwarded import FORWARDED
from fbsde_bench.api.functions import Functions
from fbsde_bench.api.kinds import (
    PLAIN_DATA,
    Array,
    Arrays,
    Kind,
    holds_tensors,
    kind_of,
    kind_of_dtype,
    widest,
)
from fbsde_bench.api.linalg import LinearAlgebra
from fbsde_bench.api.operators import Operators, standing_in

__all__ = ["FUNCTIONS", "NUMPY", "Array", "Arrays", "Namespace", "same_function"]

Step: TypeAlias = Callable[[Arrays, Arrays], tuple[Arrays, Arrays]]

_DTYPES = ("bool", "float32", "float64", "int32", "int64")
_ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("cos", "cosh", "sin", "sinh", "tan", "tanh", "tan2")},
    "absolute": "abs",
    "amax": "max",
    "amin": "min",
    "array": "asarray",
    "cat": "concat",
    "cdf": "ndtr",
    "clamp": "clip",
    "concatenate": "concat",
    "dot": "matmul",
    "power": "pow",
    "expit": "sigmoid",
    "norm": "linalg.vector_norm",
    "normal_cdf": "ndtr",
    "mod": "remainder",
    "transpose": "matrix_transpose",
    "unsqueeze": "expand_dims",
    "norm_cdf": "ndtr",
}


class Namespace(Functions):
    """A subset of the Python array API standard, bound to one dtype and device.

    This class serves NumPy. A framework subclasses it, passes a `library` with the standard's
    functions that `FORWARDED` names, and overrides `_convert` and the methods that call NumPy.
    """

    def __init__(self, dtype: str = "float64", library: Any = np) -> None:
        self.dtype = dtype
        self._library = library
        self.linalg = LinearAlgebra(self, library)

    def __getattr__(self, name: str) -> Any:
        if name in _DTYPES:
            return name
        if name not in FORWARDED:
            raise AttributeError(_no_such_function(name))
        function = partial(FORWARDED[name], self, getattr(self._library, name))
        setattr(self, name, function)
        return function

    def asarray(self, values: Any, dtype: Any = None, device: Any = None) -> Array:
        """Numbers or arrays, as floats of this namespace's dtype on its device.

        Of `dtype` only the kind counts: it may ask for integers or a mask.
        """
        if isinstance(values, list | tuple) and self._library is not np and holds_tensors(values):
            return self.stack([self.asarray(item, dtype) for item in values])
        kind = "float" if dtype is None else kind_of_dtype(dtype)
        return self._convert(values, {"float": self.dtype, "int": "int64", "bool": "bool"}[kind])

    def to_numpy(self, array: Array) -> Array:
        """A float64 NumPy copy."""
        return np.array(array, dtype=np.float64)

    def erf(self, x: Array) -> Array:
        return _special().erf(self._floats(x))

    def erfc(self, x: Array) -> Array:
        return _special().erfc(self._floats(x))

    def sigmoid(self, x: Array) -> Array:
        return _special().expit(self._floats(x))

    # Networks and the Euler scheme use the next ones, so that each framework can bring its own
    # fast form.

    def linear(self, inputs: Array, weight: Array, bias: Array) -> Array:
        """`inputs @ weight + bias`, for inputs with two axes."""
        outputs = inputs @ weight
        outputs += bias
        return outputs

    def relu(self, array: Array) -> Array:
        return np.maximum(self._floats(array), 0)

    def silu(self, array: Array) -> Array:
        array = self._floats(array)
        # Most of the scoring's time goes here, and NumPy's tanh takes three times as long.
        with np.errstate(over="ignore", under="ignore"):
            divisor = np.negative(array, out=np.empty_like(array))
            np.exp(divisor, out=divisor)
            divisor += 1
            return np.divide(array, divisor, out=divisor)[()]

    def softplus(self, array: Array) -> Array:
        return np.logaddexp(self._floats(array), 0)

    def softmax(self, array: Array) -> Array:
        array = self._floats(array)
        weights = np.exp(array - array.max(axis=-1, keepdims=True))
        return weights / weights.sum(axis=-1, keepdims=True)

    def split(self, vector: Array, sizes: Sequence[int]) -> Sequence[Array]:
        """Consecutive pieces of a vector."""
        return np.split(vector, np.cumsum(sizes)[:-1])

    def scan(self, step: Step, carry: Arrays, inputs: Arrays) -> Arrays:
        """Loop `carry, outputs = step(carry, row)` over the inputs' first axis; stack outputs."""
        rows = []
        for row in zip(*inputs, strict=True):
            carry, outputs = step(carry, row)
            rows.append(outputs)
        return tuple(self.stack(column) for column in zip(*rows, strict=True))

    def _evaluate(self, coefficient: Any, arguments: Arrays) -> Array:
        """Call a `Coefficient`. A framework sees to it here that no gradient is cut."""
        return self._unguarded(coefficient, arguments)

    _standing_in = staticmethod(standing_in)

    def _operators(self, tensor_class: type) -> Operators:
        return Operators(self, tensor_class)

    def _unguarded(self, coefficient: Any, arguments: Arrays) -> Array:
        """As `_evaluate`, but a cut gradient stays cut, for `check` to see."""
        return coefficient.compute(self, *arguments)

    def _gradients(self, loss: Callable[..., Array], arrays: Arrays) -> Sequence[Array]:
        """The gradient of `loss(*arrays)` in each array, for `check`."""
        raise NotImplementedError(f"{type(self).__name__} defines no _gradients")

    @classmethod
    @contextmanager
    def _in_float64(cls) -> Iterator["Namespace"]:
        """A framework's `xp` in float64, which leaves no setting of the process changed."""
        yield cls("float64", "cpu")

    @staticmethod
    def _missing(framework: str, extra: str, cause: ImportError) -> ImportError:
        """What to raise for a framework that an extra brings. A run then ends without traceback."""
        from fbsde_bench.api.remedies import MissingExtra

        remedy = f"install it with pip install 'fbsde-bench[{extra}]'"
        return MissingExtra(f"{framework} cannot be imported ({cause}); {remedy}")

    @staticmethod
    def _cuda_index(device: str, framework: str, count: Callable[[], int]) -> int | None:
        """Which CUDA device is meant, or None for another kind. Raises if it is not there."""
        kind, _, number = device.lower().partition(":")
        if kind != "cuda":
            return None
        if int(number or 0) >= (found := count()):
            there = f"only {found} CUDA device{'s' * (found > 1)}" if found else "no CUDA device"
            choices = ["cpu", *(f"cuda:{index}" for index in range(found))]
            remedy = " or ".join(f'"{choice}"' for choice in choices)
            raise RuntimeError(
                f'device = "{device}", but {framework} finds {there}; use device = {remedy}'
            )
        return int(number or 0)

    def _convert(self, values: Any, dtype: str) -> Array:
        return np.asarray(values, dtype=dtype)

    def _owns(self, value: Any) -> bool:
        if self._library is np:
            return isinstance(value, np.ndarray | np.generic)
        return not isinstance(value, PLAIN_DATA)

    def _as(self, kind: Kind, value: Any) -> Array:
        if self._owns(value) and kind_of_dtype(value.dtype) == kind:
            return value
        return self.asarray(value) if kind == "float" else self.asarray(value, kind)

    def _floats(self, value: Any) -> Array:
        return self._as("float", value)

    def _alike(self, *values: Any, least: Kind = "bool") -> list[Array]:
        """Arrays of one kind, as NumPy would promote them; plain numbers alone become floats."""
        if all(self._owns(each) and kind_of_dtype(each.dtype) == "float" for each in values):
            return list(values)
        kind = widest(least, *map(kind_of, values))
        if kind == "int" and self._library is not np and not any(map(self._owns, values)):
            kind = "float"
        return [self._as(kind, value) for value in values]


FUNCTIONS = frozenset(name for name in (*FORWARDED, *dir(Namespace)) if not name.startswith("_"))


def same_function(name: str) -> str:
    """The function of `xp` that does what `name` does in another library, or ""."""
    if name in FUNCTIONS or name in _ALIASES:
        return f"xp.{_ALIASES.get(name, name)}"
    return f"xp.linalg.{name}" if name in vars(LinearAlgebra) else ""


def _no_such_function(name: str) -> str:
    close = difflib.get_close_matches(name, FUNCTIONS, n=1, cutoff=0.8)
    hint = f"did you mean xp.{close[0]}?" if close else "docs/xp.md lists those that it has"
    way = same_function(name)
    return f"xp has no function {name!r}; {f'write {way}' if way else hint}"


def _special() -> Any:
    """SciPy takes a while to import, and most problems do without it."""
    from scipy import special

    return special


NUMPY = Namespace()
