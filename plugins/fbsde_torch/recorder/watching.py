"""Watch one call: write down its operations, and notice what a tape would freeze."""

from collections.abc import Hashable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch._decomp import decomposition_table
from torch.autograd.function import BackwardCFunction
from torch.utils._python_dispatch import TorchDispatchMode

from fbsde_torch.recorder.exits import Exits
from fbsde_torch.recorder.memory import Memory
from fbsde_torch.recorder.tape import (
    SEQUENCES,
    Operation,
    Slot,
    Tape,
    TensorFunction,
    Unrepeatable,
    aten,
    flatten,
)
from fbsde_torch.recorder.traits import Traits, traits

READS_VALUES = "reads values outside torch, as NumPy, `if` and indexing with a mask do"
WRITES = "writes in place to an array that is still in use"
RANDOM = "draws random numbers"
HIDDEN = "reads weights that the recorder cannot find in its closure"
OPAQUE = "has a backward pass of its own, which the recorder cannot watch"
# TorchScript cannot trace their lists of flags.
_IN_PIECES = {aten.native_layer_norm_backward.default, aten.native_batch_norm_backward.default}


def watch(
    function: TensorFunction, example: Sequence[Tensor], freeze_weights: bool = False
) -> tuple[Tape, Sequence[Tensor]]:
    """The tape of one call, and the call's outputs. Raises `Unrepeatable`."""
    recorder = _Recorder(freeze_weights)
    inputs = [tensor.detach().clone() for tensor in example]
    slots = [Slot.like(tensor) for tensor in inputs]
    for tensor, slot in zip(inputs, slots, strict=True):
        recorder.memory.name(tensor, slot)
    with recorder, Exits(recorder.leave):
        outputs = function(*inputs)
    tape = Tape(slots, recorder.operations, recorder.look_up(list(outputs)))
    # Raised only here, since the function might catch it.
    if recorder.obstacle:
        raise Unrepeatable(recorder.obstacle)
    return tape, outputs


class _Recorder(TorchDispatchMode):
    """Leaves out what is constant, what does nothing and what was computed before."""

    def __init__(self, freeze_weights: bool) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._freeze_weights = freeze_weights
        self.operations: list[Operation] = []
        self.memory = Memory()
        self.obstacle = ""
        self._seen: dict[Hashable, Sequence[Slot]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def refuse(self, obstacle: str) -> None:
        self.obstacle = self.obstacle or obstacle

    def leave(self, tensor: Tensor) -> None:
        self.memory.share(tensor)
        if self.memory.depends(tensor) or self.memory.is_borrowed(tensor):
            self.refuse(READS_VALUES)

    def look_up(self, argument: Any) -> Any:
        if isinstance(argument, SEQUENCES):
            return list(map(self.look_up, argument))
        if not isinstance(argument, Tensor):
            return argument
        if slot := self.memory.find(argument):
            return slot
        if self.memory.depends(argument):
            self.refuse(WRITES)
        elif self.memory.is_borrowed(argument):
            self.refuse(READS_VALUES)
        elif isinstance(argument, torch.nn.Parameter) and not self._freeze_weights:
            self.refuse(HIDDEN)
        return argument.detach()

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        kwargs = kwargs or {}
        # Setting a tensor's `data` asks this, of types only.
        if self.obstacle or func is aten._has_compatible_shallow_copy_type.default:
            return func(*args, **kwargs)
        if func in _IN_PIECES:
            with self:
                return decomposition_table[func](*args, **kwargs)
        kind = traits(func)
        arguments = list(map(self.look_up, args))
        keywords = (
            dict(zip(kwargs, self.look_up([*kwargs.values()]), strict=True)) if kwargs else {}
        )
        if kind.random:
            self.refuse(RANDOM)
        elif isinstance(torch._C._current_autograd_node(), BackwardCFunction):
            self.refuse(OPAQUE)
        elif kind.mutates or (kind.writes and not self.memory.is_scratch(args[0])):
            self.refuse(WRITES)
        elif kind.writes and isinstance(arguments[0], Tensor):
            arguments[0] = arguments[0].clone()
        results = func(*args, **kwargs)
        if not self.obstacle:
            self._note(kind, Operation(kind.pure, arguments, keywords, ()), results)
        return results

    def _note(self, kind: Traits, operation: Operation, given: Any) -> None:
        if type(given) is Tensor:
            results = tensors = [given]
        else:
            results = flatten([given])
            tensors = [result for result in results if isinstance(result, Tensor)]
        for tensor in tensors if kind.allocates else ():
            self.memory.allocate(tensor)
        operands = operation.operands()
        if kind.shape_only or kind.only_checks or Slot not in map(type, operands):
            return
        if len(tensors) < len(results) or (kind.reads_values and not _gathers(operation)):
            self.refuse(READS_VALUES)
            return
        first = operation.arguments[0]
        if kind.no_op or (kind.reshapes and tensors[0].shape == first.shape):
            self.memory.name(tensors[0], first)
            return

        for operand in operands:
            if type(operand) is not Slot and isinstance(operand, Tensor):
                self.memory.share(operand)
        if kind.writes:
            self.memory.forget_views(tensors[0])
        named = self._key([*map(list, operation.keywords.items())]) if operation.keywords else ()
        key = (id(operation.function), self._key(operation.arguments), named)
        slots = self._seen.get(key)
        if slots is None:
            slots = self._seen[key] = operation.results = list(map(Slot.like, tensors))
            self.operations.append(operation)
        for tensor, slot in zip(tensors, slots, strict=True):
            self.memory.name(tensor, slot)

    def _key(self, argument: Any) -> Hashable:
        if type(argument) is Slot:
            return argument
        if isinstance(argument, list):
            return tuple(map(self._key, argument))
        if isinstance(argument, Tensor):
            return self.memory.identity(argument)
        return type(argument).__name__, argument


def _gathers(operation: Operation) -> bool:
    """Indexing gives a fixed shape unless it is with a mask that depends on the inputs."""
    return operation.function is aten.index.Tensor and not any(
        isinstance(index, Slot) and index.dtype in (torch.bool, torch.uint8)
        for index in operation.arguments[1]
    )
