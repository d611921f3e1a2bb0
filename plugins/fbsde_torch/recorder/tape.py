"""The tensor operations of one call, gradients included, as a flat list.

An update is thousands of tiny operations, so its time goes to Python and autograd, not to
arithmetic. A tape needs neither. `torch.fx`'s `make_fx` gives the same list, but takes about ten
seconds over it; `torch.compile` takes longer still.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import torch
from torch import Tensor

aten = torch.ops.aten
SEQUENCES = (list, tuple)

TensorFunction: TypeAlias = Callable[..., Sequence[Tensor]]


class Unrepeatable(Exception):
    """A tape of the function would not hold for other inputs. The text says what it does."""


@dataclass(eq=False, slots=True)
class Slot:
    """Stands for a tensor that depends on the inputs. `shape` is empty if not known."""

    dtype: torch.dtype
    shape: tuple[int, ...] = ()

    @classmethod
    def like(cls, tensor: Tensor) -> "Slot":
        return cls(tensor.dtype, tuple(tensor.shape))


@dataclass(eq=False, slots=True)
class Operation:
    function: Callable[..., Any]
    arguments: Sequence[Any]
    keywords: dict[str, Any]
    results: Sequence[Slot]

    def reads(self) -> list[Slot]:
        return [item for item in self.operands() if type(item) is Slot]

    def operands(self) -> list[Any]:
        return flatten([*self.arguments, *self.keywords.values()])


@dataclass(frozen=True)
class Tape:
    inputs: Sequence[Slot]
    operations: Sequence[Operation]
    outputs: Sequence[Slot | Tensor]

    def play(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        values = dict(zip(self.inputs, inputs, strict=True))

        def fill(items: Any) -> list[Any]:
            return [
                values[item] if type(item) is Slot else fill(item) if type(item) is list else item
                for item in items
            ]

        for operation, spent in zip(self.operations, self._spent, strict=True):
            keywords = operation.keywords
            if keywords:
                keywords = dict(zip(keywords, fill(keywords.values()), strict=True))
            results = operation.function(*fill(operation.arguments), **keywords)
            if type(results) is Tensor:
                values[operation.results[0]] = results
            else:
                values.update(zip(operation.results, results, strict=True))
            for slot in spent:
                del values[slot]
        return tuple(values[out] if isinstance(out, Slot) else out.clone() for out in self.outputs)

    @cached_property
    def _spent(self) -> list[set[Slot]]:
        """For each operation, the slots that nothing needs after it."""
        needed = {output for output in self.outputs if isinstance(output, Slot)}
        spent = []
        for operation in reversed(self.operations):
            spent.append(set(operation.reads()) - needed)
            needed |= spent[-1]
        return spent[::-1]


def flatten(items: Sequence[Any]) -> list[Any]:
    flat = []
    for item in items:
        if isinstance(item, SEQUENCES):
            flat += flatten(item)
        else:
            flat.append(item)
    return flat
