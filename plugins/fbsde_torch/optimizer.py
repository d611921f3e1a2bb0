"""Weights with their optimiser."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adam import adam

from fbsde_bench.api import NetworkSolver
from fbsde_torch.denormals import flushing


class Weights:
    """Weights that move against given gradients.

    It calls torch's functional Adam: the `Optimizer` classes cost more for each step than the
    arithmetic does, and import the whole compiler.

    Attributes:
        clips: Whether a gradient is cut back to twice the size of the recent ones.
    """

    def __init__(self, values: Tensor, optimizer: str, unit: float = 1) -> None:
        """Gradients are measured in this `unit`."""
        self.values, self._optimizer, self._unit = values, optimizer, unit
        self._skipped = self._taken = 0
        self.clips, self._usual_size = False, 0.0
        self._mean, self._square = torch.zeros_like(values), torch.zeros_like(values)
        self._steps = torch.zeros((), device=values.device)

    def descend(self, gradient: Tensor, rate: float) -> None:
        gradient = gradient if self._unit == 1 else gradient / self._unit
        size = math.sqrt(gradient.dot(gradient))
        if not math.isfinite(size):
            if not NetworkSolver.may_skip(self._skipped, self._taken):
                self.values.fill_(math.nan)
            self._skipped += 1
            return
        self._taken += 1
        if self.clips and size > 2 * self._usual_size > 0:
            gradient, size = gradient * (2 * self._usual_size / size), 2 * self._usual_size
        self._usual_size = 0.9 * self._usual_size + 0.1 * size if self._usual_size else size
        if self._optimizer == "sgd" or self.values.numel() == 0:
            self.values.sub_(gradient, alpha=rate)
            return
        beta1, beta2, epsilon = NetworkSolver.adam_constants
        adam(
            *([self.values], [gradient], [self._mean], [self._square], [], [self._steps]),
            fused=True,
            amsgrad=False,
            beta1=beta1,
            beta2=beta2,
            lr=rate,
            weight_decay=0,
            eps=epsilon,
            maximize=False,
        )


class Descent:
    """What `fbsde_torch.descent` returns. It moves its parameters as one vector of `Weights`."""

    def __init__(self, parameters: Iterable[Tensor], optimizer: str, unit: float) -> None:
        if optimizer not in ("adam", "sgd"):
            raise ValueError(f'optimizer must be "adam" or "sgd", not {optimizer!r}')
        self._parameters = [parameters] if isinstance(parameters, Tensor) else list(parameters)
        if not self._parameters or not all(each.is_leaf for each in self._parameters):
            raise ValueError("descent needs one or more weights, such as model.parameters()")
        self._optimizer, self._unit = optimizer, unit
        self._weights: Weights | None = None

    def __call__(self, rate: float) -> None:
        parameters = self._parameters
        if all(each.grad is None for each in parameters):
            return
        gradients = [torch.zeros_like(p) if p.grad is None else p.grad for p in parameters]
        with torch.no_grad(), flushing():
            values = _joined(parameters)
            self._weights = self._weights or Weights(values, self._optimizer, self._unit)
            self._weights.values = values
            self._weights.descend(_joined(gradients), rate)
            pieces = torch.split(values, [each.numel() for each in parameters])
            for parameter, piece in zip(parameters, pieces, strict=True):
                parameter.copy_(piece.view_as(parameter))
                parameter.grad = None


def _joined(tensors: list[Tensor]) -> Tensor:
    return torch.cat([tensor.reshape(-1) for tensor in tensors])
