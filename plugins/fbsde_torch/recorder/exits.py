"""The ways in which a tensor's values reach Python without any operation to record."""

from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor
from torch.overrides import TorchFunctionMode

from fbsde_torch.recorder.tape import flatten

_READ_TENSORS = frozenset(
    {"numpy", "__array__", "__dlpack__", "tolist", "apply_", "map_", "map2_", "tensor_split"}
    | {"item", "__bool__", "__int__", "__index__", "__float__", "__complex__"}
    | {"data_ptr", "storage", "untyped_storage", "__deepcopy__", "__repr__", "__format__"}
)
# These make a tensor out of a list, and read the tensors in it one number at a time.
_READ_LISTS = frozenset({"tensor", "as_tensor", "asarray", "new_tensor", "new"})
_INDEXING = frozenset({"__getitem__", "__setitem__"})
_SUSPECTS = _READ_TENSORS | _READ_LISTS | _INDEXING


class Exits(TorchFunctionMode):
    """Calls `leave` with each tensor whose values leave torch. It is off in a backward pass."""

    def __init__(self, leave: Callable[[Tensor], None]) -> None:
        self._leave = leave

    def __torch_function__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        kwargs = kwargs or {}
        if (name := getattr(func, "__name__", "")) in _SUSPECTS:
            for item in flatten(_read(name, [*args, *kwargs.values()])):
                if isinstance(item, Tensor):
                    self._leave(item)
        return func(*args, **kwargs)


def _read(name: str, arguments: Sequence[Any]) -> Sequence[Any]:
    if name in _READ_TENSORS:
        return arguments
    if name in _INDEXING:
        arguments = arguments[1] if isinstance(arguments[1], tuple) else arguments[1:2]
    return [list(argument) for argument in arguments if isinstance(argument, Sequence)]
