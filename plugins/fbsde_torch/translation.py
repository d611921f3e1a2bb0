"""From torch's operations to those of a policy file."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch._decomp import decomposition_table
from torch.utils._python_dispatch import TorchDispatchMode

from fbsde_bench.api import Feedback
from fbsde_torch.recorder.tape import Slot, Unrepeatable, flatten
from fbsde_torch.recorder.watching import watch

_ELEMENTWISE = {
    **{name: name for name in ("exp", "expm1", "log", "log1p", "sqrt", "sign", "floor", "ceil")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "sigmoid")},
    **{name: name for name in ("maximum", "minimum", "remainder", "floor_divide", "where")},
    **{name: name for name in ("logical_and", "logical_or", "logical_not", "trunc")},
    **{f"bitwise_{name}": f"logical_{name}" for name in ("and", "or", "not")},
    **dict.fromkeys(("mm", "bmm", "mv", "dot"), "matmul"),
    "mul": "multiply",
    "pow": "power",
    "neg": "negative",
    "abs": "absolute",
    "sgn": "sign",
    "atan": "arctan",
    "asinh": "arcsinh",
    "round": "rint",
    "eq": "equal",
    "ne": "not_equal",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
    "clamp_min": "maximum",
    "clamp_max": "minimum",
    "permute": "permute",
}
# The shape of the result says all.
_RESHAPES = {"view", "_unsafe_view", "squeeze", "unsqueeze", "clone", "_to_copy"}


def translate(function: Feedback, example: Sequence[Tensor], writer: Any) -> Any:
    """Do to the writer's t and x what `function` does to tensors like the example."""

    def in_known_operations(t: Tensor, x: Tensor) -> list[Tensor]:
        with _Decomposing():
            return [function(t, x)]

    try:
        tape, _ = watch(in_known_operations, example, freeze_weights=True)
    except Unrepeatable as obstacle:
        raise ValueError(f"it {obstacle}") from None
    values = dict(zip(tape.inputs, (writer.t, writer.x), strict=True))

    def filled(item: Any) -> Any:
        if isinstance(item, Tensor):
            return item.detach().cpu().numpy()
        if isinstance(item, list):
            return list(map(filled, item))
        return values[item] if isinstance(item, Slot) else item

    for operation in tape.operations:
        name, first = _name(operation.function), operation.results[0]
        arguments = filled(list(operation.arguments))
        if name in _ELEMENTWISE and not operation.keywords:
            results = writer.apply(_ELEMENTWISE[name], *arguments)
        elif name in _RESHAPES:
            results = writer.reshape(arguments[0], first.shape)
        elif name == "expand":
            results = writer.broadcast(arguments[0], first.shape)
        elif name in _COMPOSED:
            keywords = {key: filled(value) for key, value in operation.keywords.items()}
            results = _COMPOSED[name](writer, *arguments, **keywords)
        else:
            raise ValueError(f"it uses torch's {name}, which a policy file cannot hold")
        for slot, result in zip(operation.results, flatten([results]), strict=True):
            is_float = slot.dtype.is_floating_point
            kind = "float" if is_float else "bool" if slot.dtype == torch.bool else "int"
            # torch's types may differ from NumPy's, as for a division that rounds.
            converts = name == "_to_copy" or not is_float
            values[slot] = writer.cast(result, kind) if converts else result
    return filled(tape.outputs[0])


class _Decomposing(TorchDispatchMode):
    """torch knows how to write most of its operations, such as activations, in simpler ones."""

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        # Two operations may each be written in terms of the other.
        self._open: set[Any] = set()

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        name, kwargs = _name(func), kwargs or {}
        known = any(name in table for table in (_ELEMENTWISE, _RESHAPES, _COMPOSED, _KEPT))
        if (known and func.namespace == "aten") or func._schema.is_mutable or func in self._open:
            return func(*args, **kwargs)
        pieces = getattr(func, "impl_aten", None) or decomposition_table.get(func, func.decompose)
        self._open.add(func)
        with self:
            results = pieces(*args, **kwargs)
        self._open.remove(func)
        return func(*args, **kwargs) if results is NotImplemented else results


def _name(function: Any) -> str:
    name: str = function.overloadpacket.__name__
    return name


def _reduce(
    name: str, w: Any, a: Any, dim: Any = None, keepdim: bool = False, dtype: Any = None
) -> Any:
    axes = np.ravel(dim).tolist() if dim or dim == 0 else range(a.ndim)
    return w.apply(name, a, list(axes), keepdim)


def _extreme(name: str, w: Any, a: Any, dim: Any = None, keepdim: bool = False) -> Any:
    """Along an axis, torch gives the indices too."""
    values = _reduce(name, w, a, dim, keepdim)
    return values if dim is None else [values, w.apply(f"arg{name}", a, dim, keepdim)]


def _divide(w: Any, a: Any, b: Any, rounding_mode: str | None = None) -> Any:
    return a / b if rounding_mode is None else w.apply(rounding_mode, a / b)


def _clamp(w: Any, a: Any, low: Any = None, high: Any = None) -> Any:
    a = a if low is None else w.maximum(a, low)
    return a if high is None else w.minimum(a, high)


def _transpose(w: Any, a: Any, first: int = 0, second: int = -1) -> Any:
    axes = list(range(a.ndim))
    axes[first], axes[second] = axes[second], axes[first]
    return w.permute(a, axes)


def _split(w: Any, a: Any, sizes: Sequence[int], dim: int = 0) -> list[Any]:
    return [w.cut(a, dim, *ends, 1) for ends in pairwise(accumulate(sizes, initial=0))]


def _index(w: Any, a: Any, indices: list[Any]) -> Any:
    *whole, last = indices
    if any(index is not None for index in whole):
        raise ValueError("it indexes two axes at once with arrays, which a policy file cannot hold")
    is_mask = isinstance(last, np.ndarray) and last.dtype == bool
    return w.take(a, np.flatnonzero(last) if is_mask else last, len(whole))


def _variance_and_mean(
    w: Any, a: Any, dim: Any = None, correction: float | None = None, keepdim: bool = False
) -> list[Any]:
    mean = _reduce("mean", w, a, dim, keepdim)
    count = np.prod(a.shape) / np.prod(mean.shape) - (1 if correction is None else correction)
    squares = (a - _reduce("mean", w, a, dim, True)) ** 2
    return [_reduce("sum", w, squares, dim, keepdim) / count, mean]


# The recorder leaves these out, or they have a rule in `translate`.
_KEPT = {"expand", "detach", "alias", "lift_fresh", "zeros_like", "ones_like", "full_like"}
_COMPOSED: dict[str, Callable[..., Any]] = {
    **{name: partial(_reduce, name) for name in ("sum", "mean", "prod")},
    **{name: partial(_extreme, name) for name in ("max", "min")},
    "amax": partial(_reduce, "max"),
    "amin": partial(_reduce, "min"),
    "add": lambda w, a, b, alpha=1: a + (b if alpha == 1 else alpha * b),
    "sub": lambda w, a, b, alpha=1: a - (b if alpha == 1 else alpha * b),
    "div": _divide,
    "reciprocal": lambda w, a: 1 / a,
    "rsqrt": lambda w, a: a**-0.5,
    "addmm": lambda w, c, a, b, beta=1, alpha=1: beta * c + a @ (alpha * b),
    "relu": lambda w, a: w.maximum(a, 0),
    "silu": lambda w, a: a * w.sigmoid(a),
    "softplus": lambda w, a, beta=1, threshold=20: w.where(
        a * beta > threshold, a, w.logaddexp(a * beta, 0) / beta
    ),
    "clamp": _clamp,
    "_softmax": lambda w, a, dim, _: w.softmax(a, dim),
    "cumsum": lambda w, a, dim, dtype=None: w.cumsum(a, dim),
    "var": lambda *given, **named: _variance_and_mean(*given, **named)[0],
    "var_mean": _variance_and_mean,
    "t": _transpose,
    "transpose": _transpose,
    "cat": lambda w, arrays, dim=0: w.concat(arrays, dim),
    "stack": lambda w, arrays, dim=0: w.stack(arrays, dim),
    "slice": lambda w, a, dim=0, start=None, end=None, step=1: w.cut(a, dim, start, end, step),
    "select": lambda w, a, dim, index: w.take(a, index, dim),
    "unbind": lambda w, a, dim=0: [w.take(a, index, dim) for index in range(a.shape[dim])],
    "split_with_sizes": _split,
    "index": _index,
    "index_select": lambda w, a, dim, index: w.take(a, index, dim),
}
