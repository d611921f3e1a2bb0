"""Gradients as values, with no `grad` left behind."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor


def gradients(loss: Callable[..., Tensor], *weights: Tensor) -> Sequence[Tensor]:
    """The gradient of `loss(*weights)` in each of the weights."""
    leaves = [vector.detach().requires_grad_() for vector in weights]
    value = loss(*leaves)
    if not value.requires_grad:
        return [torch.zeros_like(vector) for vector in weights]
    return torch.autograd.grad(value, leaves, materialize_grads=True)
