"""Coefficients that take values out of torch, where autograd would lose their gradient."""

import traceback
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from fbsde_bench.api import Array, Namespace

_EXITS = {"numpy", "__array__", "__dlpack__", "__float__", "item", "tolist"}
# After one of these, Python may take another branch on other values.
_READS = {*_EXITS, "__bool__", "__int__", "__index__", "equal", "allclose", "nonzero"}
# These methods have NumPy's names, but divide by n − 1, or give indices beside the values.
_OTHER_DIVISOR = (Tensor.std, Tensor.var)
_WITH_INDICES = (Tensor.max, Tensor.min)


class Watch(TorchFunctionMode):
    """Sees what a coefficient does with its tensors.

    Attributes:
        cut: The stack at which the first value lost its gradient, if one did.
        reads: Whether any value went to Python or NumPy.
    """

    def __init__(self) -> None:
        super().__init__()
        self.cut: Sequence[traceback.FrameSummary] = ()
        self.reads = False
        self._with_gradients = torch.is_grad_enabled()

    def __torch_function__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        self.reads |= name in _READS
        tracked = self._with_gradients and _has_gradient([*args, *kwargs.values()])
        if func in _OTHER_DIVISOR or (tracked and name in _EXITS):
            self._note_cut()
        result = func(*args, **kwargs)
        if func in _WITH_INDICES and isinstance(result, tuple):
            self._note_cut()
        by_shape = name.endswith(("_like", "_as")) or (
            name.startswith("new_") and name != "new_tensor"
        )
        is_float = isinstance(result, Tensor) and result.is_floating_point()
        if tracked and is_float and not (result.requires_grad or by_shape):
            self._note_cut()
        return result

    def _note_cut(self) -> None:
        self.cut = self.cut or traceback.extract_stack()


def through_numpy(xp: Namespace, coefficient: Any, arguments: Sequence[Tensor]) -> Array:
    """NumPy's result, with the gradient that finite differences give."""
    wanted = [
        at for at, each in enumerate(arguments) if _has_gradient(each) and torch.is_grad_enabled()
    ]
    value, *slopes = map(xp.asarray, coefficient.linearised(map(xp.to_numpy, arguments), wanted))
    for at, slope in zip(wanted, slopes, strict=True):
        slope = _FirstOrderOnly.apply(coefficient, slope, arguments[at])  # type: ignore[no-untyped-call]
        value = value + coefficient.change(xp, at, slope, arguments[at] - arguments[at].detach())
    return value


class _FirstOrderOnly(torch.autograd.Function):
    """A slope that refuses to be differentiated, where a constant would give a silent zero."""

    @staticmethod
    def forward(context: Any, coefficient: Any, slope: Tensor, argument: Tensor) -> Tensor:
        context.coefficient = coefficient
        return slope.clone()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, None, None]:
        if (gradient.abs() > 0).any():
            raise ValueError(context.coefficient.no_second_derivatives("torch"))
        return None, None, None


def _has_gradient(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_gradient, value))
    return isinstance(value, Tensor) and value.requires_grad
