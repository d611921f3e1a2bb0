"""A function that is replayed for as long as its tape holds, and else runs as written."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils import _pytree as pytree

from fbsde_torch.denormals import flushing
from fbsde_torch.recorder.reach import Reach
from fbsde_torch.recorder.replay import replayed, warn_of_slowness
from fbsde_torch.recorder.surroundings import Surroundings
from fbsde_torch.recorder.tape import TensorFunction, Unrepeatable

_STREAM = "takes random numbers or other changing values from `{}` (pass them as arguments)"
_form = attrgetter("shape", "dtype", "device", "requires_grad")


class Recorded:
    """What `fbsde_torch.recorded` returns.

    The weights that the function reaches are further inputs of its tape, and the gradients that it
    leaves in them are further outputs.
    """

    def __init__(self, function: Callable[..., Any], example: Sequence[Any]) -> None:
        self._function = function
        self._replay: TensorFunction | None = None
        try:
            with flushing():
                self._replay = self._record([_as_tensor(each) for each in example])
        except Unrepeatable as obstacle:
            warn_of_slowness(str(obstacle))

    def __call__(self, *given: Any) -> Any:
        inputs = [_as_tensor(each) for each in given]
        if self._replay and (obstacle := self._obstacle(inputs)):
            self._replay = None
            warn_of_slowness(obstacle)
        with flushing():
            if self._replay is None:
                return pytree.tree_map_only(Tensor, Tensor.detach, self._function(*inputs))
            results = self._replay(*inputs, *self._parameters)
        # Autograd and updates in place refuse a replay's own tensors.
        copies = (result.clone() for result in results)
        for parameter in self._cleared:
            parameter.grad = None
        for parameter in self._differentiated:
            parameter.grad = next(copies)
        leaves = [None if is_none else next(copies) for is_none in self._nones]
        return pytree.tree_unflatten(leaves, self._structure)

    def _record(self, example: list[Tensor]) -> TensorFunction:
        self._parameters = Reach(self._function).parameters
        self._values = [parameter.data for parameter in self._parameters]
        inputs = [*example, *self._values]
        self._forms = [*map(_form, example), *map(_form, self._parameters)]
        # This call also fills the caches that would look like a change.
        self._on_stand_ins(*(tensor.clone() for tensor in inputs), probing=True)
        self._surroundings = Surroundings(self._function)
        if stream := self._surroundings.stream:
            raise Unrepeatable(_STREAM.format(stream))
        if list(map(id, self._surroundings.parameters)) != list(map(id, self._parameters)):
            raise Unrepeatable("makes or replaces weights (call the model once beforehand)")
        replay = replayed(self._on_stand_ins, *inputs)
        if stream := self._surroundings.drawn_from():
            raise Unrepeatable(_STREAM.format(stream))
        if changed := self._surroundings.changed():
            raise Unrepeatable(f"changes `{changed}` in place")
        return replay

    def _on_stand_ins(self, *inputs: Tensor, probing: bool = False) -> list[Tensor]:
        """Call the function with the last inputs in place of the weights, which stay untouched."""
        parameters = self._parameters
        count = len(inputs) - len(parameters)
        kept = [parameter.grad for parameter in parameters]
        marks = [torch.zeros_like(each) if probing else None for each in parameters]
        try:
            for parameter, values, mark in zip(parameters, inputs[count:], marks, strict=True):
                parameter.data, parameter.grad = values, mark
            leaves, self._structure = pytree.tree_flatten(self._function(*inputs[:count]))
            if probing:
                self._probe(leaves, marks)
            self._differentiated = [each for each in parameters if each.grad is not None]
            gradients = [each.grad for each in self._differentiated]
        finally:
            for parameter, values, gradient in zip(parameters, self._values, kept, strict=True):
                parameter.data, parameter.grad = values, gradient
        self._nones = [leaf is None for leaf in leaves]
        return [each.detach() for each in (*gradients, *leaves) if each is not None]

    def _probe(self, leaves: list[Any], marks: list[Any]) -> None:
        """See which gradients the function clears, and which it adds to."""
        pairs = list(zip(self._parameters, marks, strict=True))
        self._cleared = [each for each, mark in pairs if each.grad is not mark]
        self._added_to = [each for each, mark in pairs if mark._version and each.grad is mark]
        attached = any(isinstance(leaf, Tensor) and leaf.requires_grad for leaf in leaves)
        differentiates = self._added_to or any(each.grad is not None for each in self._cleared)
        if attached and pairs and not differentiates:
            raise ValueError(
                "the results of a recorded function cannot be differentiated afterwards; call "
                "backward() inside it, or detach() what it returns"
            )
        if not all(leaf is None or isinstance(leaf, Tensor) for leaf in leaves):
            raise Unrepeatable("reads values outside torch, to return what is not a tensor")

    def _obstacle(self, inputs: list[Tensor]) -> str:
        if [*map(_form, inputs), *map(_form, self._parameters)] != self._forms:
            return "got arguments or weights of another shape, dtype, device or requires_grad"
        if any(parameter.grad is not None for parameter in self._added_to):
            return "adds to the gradients of an earlier call (set them to None before it)"
        if changed := self._surroundings.changed():
            return f"reads `{changed}`, which has changed (pass it as an argument)"
        return ""


def _as_tensor(argument: Any) -> Tensor:
    if not isinstance(argument, Tensor | np.ndarray | np.number | float | int):
        raise TypeError(
            "a recorded function takes tensors, NumPy arrays and numbers, not a "
            f"{type(argument).__name__}; let it read that from its closure"
        )
    tensor = argument if isinstance(argument, Tensor) else torch.as_tensor(np.array(argument))
    if tensor.requires_grad:
        raise ValueError(
            "an argument of a recorded function cannot require a gradient; detach() it, or, if it "
            "is a weight, let the function read it from its closure"
        )
    return tensor
