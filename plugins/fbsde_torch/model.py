"""A `torch.nn.Module` as a policy."""

from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor, nn

from fbsde_bench.api import Feedback, ModelPolicy, Namespace, System
from fbsde_torch.translation import translate


class ModulePolicy(ModelPolicy):
    def __init__(self, model: nn.Module, xp: Namespace, system: System, **parts: Any) -> None:
        if not isinstance(model, nn.Module):
            raise TypeError(f"the model must be a torch.nn.Module, not a {type(model).__name__}")
        like = xp.zeros(())
        self._model = model.to(like.device, like.dtype)
        parts |= {name: list(it) for name, it in parts.items() if isinstance(it, nn.ModuleList)}
        super().__init__(xp, system, **parts)

    def _call(
        self, network: Callable[..., Tensor], inputs: Sequence[Tensor], train: bool
    ) -> Tensor:
        if train:
            return network(*inputs)
        # `train()` afterwards would also wake the layers that the user keeps in eval mode.
        owner = network if isinstance(network, nn.Module) else self._model
        awake = [layer for layer in owner.modules() if layer.training]
        try:
            for layer in awake:
                layer.training = False
            return network(*inputs)
        finally:
            for layer in awake:
                layer.training = True

    def _translate(self, function: Feedback, writer: Any) -> Any:
        example = [self._xp.asarray(each.example) for each in (writer.t, writer.x)]
        return translate(function, example, writer)
