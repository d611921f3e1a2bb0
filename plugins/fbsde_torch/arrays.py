"""`xp` for torch."""

from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace
from typing import Any

import array_api_compat.torch
import numpy as np
import torch
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from fbsde_bench.api import Array, Namespace
from fbsde_torch.detours import Watch, through_numpy
from fbsde_torch.gradients import gradients

# These take the place of functions that look at values, which a tape cannot replay.
_REPLAYABLE = {
    "clip": torch.clamp,
    "linalg": SimpleNamespace(
        solve=lambda matrix, right: torch.linalg.solve_ex(matrix, right).result,
        cholesky=lambda matrix: torch.linalg.cholesky_ex(matrix).L,
    ),
    "searchsorted": lambda edges, values, side: torch.searchsorted(
        edges.contiguous(), values.contiguous(), side=side
    ),
}
_LIBRARY = SimpleNamespace(**vars(array_api_compat.torch) | _REPLAYABLE)


class _Indexing(TorchFunctionMode):
    """Sends `tensor[key]` through a wrapper, without touching the class."""

    def __init__(self, wrap: Callable[[Any], Any]) -> None:
        super().__init__()
        self._wrap = wrap

    def __torch_function__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        is_indexing = getattr(func, "__name__", "") == "__getitem__"
        return (self._wrap(func) if is_indexing else func)(*args, **(kwargs or {}))


class TorchNamespace(Namespace):
    def __init__(self, dtype: str, device: str) -> None:
        super().__init__(dtype, _LIBRARY)
        self._cuda_index(device, "torch", torch.cuda.device_count)
        self._device = device.lower()
        self._harmless: set[Hashable] = set()

    def _convert(self, values: Any, dtype: str) -> Array:
        if isinstance(values, torch.Tensor):
            return values.to(self._device, getattr(torch, dtype))
        return torch.tensor(np.array(values, dtype=dtype), device=self._device)

    def to_numpy(self, array: Array) -> Array:
        is_tensor = isinstance(array, torch.Tensor)
        return super().to_numpy(array.detach().cpu().numpy() if is_tensor else array)

    def erf(self, x: Array) -> Array:
        return torch.erf(self._floats(x))

    def erfc(self, x: Array) -> Array:
        return torch.erfc(self._floats(x))

    def sigmoid(self, x: Array) -> Array:
        return torch.sigmoid(self._floats(x))

    def linear(self, inputs: Array, weight: Array, bias: Array) -> Array:
        return torch.addmm(bias, inputs, weight)

    def relu(self, array: Array) -> Array:
        return torch.relu(self._floats(array))

    def silu(self, array: Array) -> Array:
        return functional.silu(self._floats(array))

    def softplus(self, array: Array) -> Array:
        return functional.softplus(self._floats(array), threshold=40)

    def softmax(self, array: Array) -> Array:
        return torch.softmax(self._floats(array), dim=-1)

    def split(self, vector: Array, sizes: Sequence[int]) -> Sequence[Array]:
        return torch.split(vector, list(sizes))

    def _evaluate(self, coefficient: Any, arguments: tuple[Array, ...]) -> Array:
        """Watching costs time, so it ends once a call has shown that torch alone is right."""
        tracked = (getattr(each, "requires_grad", False) for each in arguments)
        call = (coefficient, torch.is_grad_enabled(), *tracked)
        if call in self._harmless:
            return coefficient.compute(self, *arguments)
        operators, watch = self._operators(torch.Tensor), Watch()
        try:
            with operators.installed(), watch, _Indexing(operators.indexing):
                result = coefficient.compute(self, *arguments)
        except Exception:
            if not watch.cut:
                raise
        if watch.cut:
            coefficient.detour(watch.cut)
            return through_numpy(self, coefficient, arguments)
        if not (operators.needed or watch.reads):
            self._harmless.add(call)
        return result

    def _unguarded(self, coefficient: Any, arguments: tuple[Array, ...]) -> Array:
        operators = self._operators(torch.Tensor)
        with operators.installed(), _Indexing(operators.indexing):
            return coefficient.compute(self, *arguments)

    def _gradients(self, loss: Callable[..., Array], arrays: tuple[Array, ...]) -> Sequence[Array]:
        return gradients(loss, *arrays)
